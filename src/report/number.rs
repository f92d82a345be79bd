//! Numbers as a physicist writes them, in the notation of [`Text::styled`](super::text::Text::styled).

/// `value` to at most `digits` significant digits: `0.25`, `38`, `6.5×10^{−4}`, `10^{6}`.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return "–".into();
    }
    let (mantissa, exponent) = scientific(value, digits);
    if is_ordinary(exponent) {
        let rounded: f64 = format!("{mantissa}e{exponent}").parse().unwrap_or(value);
        return minus(&(rounded + 0.0).to_string());
    }
    match mantissa.parse::<f64>().unwrap_or(value) {
        1.0 => power_of_ten(exponent),
        mantissa => format!(
            "{}×{}",
            minus(&mantissa.to_string()),
            power_of_ten(exponent)
        ),
    }
}

/// A mean with its error, rounded to two digits of the error: `0.1063 ± 0.0021`.
pub(crate) fn with_error(value: f64, error: f64) -> String {
    if !(value.is_finite() && error.is_finite() && error > 0.0) {
        return significant(value, 3);
    }
    let (_, exponent) = scientific(value.abs().max(error), 15);
    let (_, error_exponent) = scientific(error, 2);
    let shift = if is_ordinary(exponent) && error_exponent < 2 {
        0
    } else {
        exponent
    };
    let decimals = (shift - error_exponent + 1).clamp(0, 9) as usize;
    let [value, error] = [value, error].map(|x| x / 10f64.powi(shift));
    let pair = minus(&format!("{value:.decimals$} ± {error:.decimals$}"));
    match shift {
        0 => pair,
        _ => format!("({pair})×{}", power_of_ten(shift)),
    }
}

pub(crate) fn power_of_ten(exponent: i32) -> String {
    format!("10^{{{}}}", minus(&exponent.to_string()))
}

/// Puts a true minus sign for each hyphen.
pub(crate) fn minus(number: &str) -> String {
    number.replace('-', "−")
}

fn is_ordinary(exponent: i32) -> bool {
    (-3..4).contains(&exponent)
}

fn scientific(value: f64, digits: usize) -> (String, i32) {
    let written = format!("{value:.*e}", digits - 1);
    let (mantissa, exponent) = written.split_once('e').unwrap_or((&written, "0"));
    (mantissa.into(), exponent.parse().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_only_the_digits_asked_for() {
        for (value, expected) in [
            (0.25, "0.25"),
            (-0.0, "0"),
            (-37.96, "−38"),
            (6.5e-4, "6.5×10^{−4}"),
            (999_960.0, "10^{6}"),
            (f64::NAN, "–"),
        ] {
            assert_eq!(significant(value, 3), expected);
        }
    }

    #[test]
    fn the_error_sets_the_last_digit() {
        for (value, error, expected) in [
            (0.106_31, 0.002_14, "0.1063 ± 0.0021"),
            (-0.531_27, 0.000_099_7, "−0.53127 ± 0.00010"),
            (6.512e-4, 3.3e-5, "(6.51 ± 0.33)×10^{−4}"),
            (7512.0, 340.0, "(7.51 ± 0.34)×10^{3}"),
            (38.123, f64::NAN, "38.1"),
        ] {
            assert_eq!(with_error(value, error), expected);
        }
    }
}
