//! Numbers as a physicist writes them, in the notation of [`Text::styled`](super::text::Text::styled).

use crate::stats::Estimate;

/// `value` to at most `digits` significant digits: `0.25`, `38`, `6.5×10^{−4}`, `10^{6}`.
pub(crate) fn significant(value: f64, digits: usize) -> String {
    if !value.is_finite() {
        return "–".into();
    }
    let (mantissa, exponent) = scientific(value, digits);
    if (-3..4).contains(&exponent) {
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

/// A mean with the error of its last digits: `0.1063(21)`, `6.51(33)×10^{−4}`.
pub(crate) fn with_error(estimate: Estimate) -> String {
    if !estimate.is_known() {
        return "–".into();
    }
    let written = minus(&estimate.to_string());
    match written.split_once('e') {
        Some((mantissa, exponent)) => format!("{mantissa}×10^{{{exponent}}}"),
        None => written,
    }
}

pub(crate) fn power_of_ten(exponent: i32) -> String {
    format!("10^{{{}}}", minus(&exponent.to_string()))
}

/// Puts a true minus sign for each hyphen.
pub(crate) fn minus(number: &str) -> String {
    number.replace('-', "−")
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
    fn an_estimate_gets_a_typeset_sign_and_exponent() {
        for (value, error, expected) in [
            (-0.106_31, 0.002_14, "−0.1063(21)"),
            (6.512e-7, 3.3e-8, "6.51(33)×10^{−7}"),
            (f64::NAN, f64::NAN, "–"),
        ] {
            assert_eq!(with_error(Estimate { value, error }), expected);
        }
    }
}
