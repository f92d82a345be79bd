//! Ranges such as `log:0.01:1:5`, whose values are the round decimals that a user would type.
//!
//! A value seeds its replicas and names their files, so this rounding must never change.

use super::scalar::{self, expected, number};
use super::value::Value;
use super::words::{Parsed, quoted};

/// In one list, however it is written.
pub(in crate::study) const MOST_VALUES: usize = 1000;
const FORMS: &str =
    "a range such as linear:FROM:TO:COUNT, log:FROM:TO:COUNT or inverse:FROM:TO:COUNT";

/// A value with no more digits than this is taken as it is.
const MOST_EXACT_DIGITS: usize = 6;
/// Any other gets this many digits, or as many more as keep it within [`SLACK`].
const FEWEST_DIGITS: usize = 3;
/// As a fraction of the distance to the nearer neighbour.
const SLACK: f64 = 0.1;

#[derive(Clone, Copy, PartialEq)]
enum Spacing {
    Linear,
    Logarithmic,
    Inverse,
}

/// Whether `text` is meant as a range, even if in a form that there is not.
pub(in crate::study) fn is_range(text: &str) -> bool {
    text.contains(':') || text.contains("..")
}

/// The values of a range, with both its ends.
pub(in crate::study) fn values(text: &str) -> Parsed<Vec<f64>> {
    let lower = text.to_lowercase();
    let parts: Vec<&str> = lower.split(':').map(str::trim).collect();
    let (spacing, [from, to, count]) = match parts[..] {
        ["linear", from, to, count] => (Spacing::Linear, [from, to, count]),
        ["log", from, to, count] => (Spacing::Logarithmic, [from, to, count]),
        ["inverse", from, to, count] => (Spacing::Inverse, [from, to, count]),
        _ => return Err(expected(FORMS, text)),
    };
    let refuse = |reason: String| Err(format!("the range {} {reason}", quoted(text)));
    let (from, to) = (number(from)?, number(to)?);
    let Ok(count @ 2..) = scalar::count(count, MOST_VALUES) else {
        return refuse(format!(
            "must end in the number of its values, from 2 to {MOST_VALUES}"
        ));
    };
    // The order of the ends must not change the rounding.
    let (low, high) = (from.min(to), from.max(to));
    if spacing != Spacing::Linear && low <= 0.0 {
        return refuse("needs both ends above 0; list any other value beside it".into());
    }
    let exact = |index: usize| {
        let fraction = index as f64 / (count - 1) as f64;
        let between = |first: f64, last: f64| first * (1.0 - fraction) + last * fraction;
        match spacing {
            Spacing::Linear => between(low, high),
            Spacing::Logarithmic => libm::exp(between(libm::log(low), libm::log(high))),
            Spacing::Inverse => 1.0 / between(1.0 / low, 1.0 / high),
        }
    };
    let inner = (1..count - 1).map(|index| {
        let value = exact(index);
        rounded(
            value,
            (value - exact(index - 1)).min(exact(index + 1) - value),
        )
    });
    let values: Vec<f64> = [low].into_iter().chain(inner).chain([high]).collect();
    if values.is_sorted_by(|a, b| a < b) {
        Ok(values)
    } else {
        refuse("is too narrow for so many values; move its ends apart".into())
    }
}

/// The round decimal for `value`, whose nearer neighbour is `gap` away.
fn rounded(value: f64, gap: f64) -> f64 {
    if value.abs() < 1e-9 * gap {
        return 0.0;
    }
    let with_digits = |digits: usize| format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    let short: f64 = with_digits(MOST_EXACT_DIGITS);
    if (short - value).abs() <= (1e-12 * value.abs()).min(SLACK * gap) {
        return short;
    }
    let mut candidates = (FEWEST_DIGITS..17).map(with_digits);
    (candidates.find(|near| (near - value).abs() <= SLACK * gap)).unwrap_or(value)
}

/// Reads a list in which ranges stand among single values, which `parse` reads. `convert` is given
/// a range's numbers. A range may repeat other values, since two ranges often share an end.
pub(in crate::study) fn list<T: PartialEq>(
    value: &Value,
    parse: impl Fn(&str) -> Parsed<T>,
    convert: impl Fn(f64) -> Parsed<T>,
) -> super::error::Result<Vec<T>> {
    let items = value.many(|text| Ok(text.to_owned()))?;
    let (ranges, singles): (Vec<_>, Vec<_>) = items.iter().partition(|text| is_range(text));
    let read = || {
        let mut all = singles
            .into_iter()
            .map(|text| parse(text))
            .collect::<Parsed<Vec<T>>>()?;
        let mut in_ranges = 0;
        for range in ranges {
            let values = values(range)?;
            in_ranges += values.len();
            if all.len().max(in_ranges / 2) > MOST_VALUES {
                return Err(format!("has too many values; the limit is {MOST_VALUES}"));
            }
            for number in values {
                let new = convert(number)?;
                if !all.contains(&new) {
                    all.push(new);
                }
            }
        }
        Ok(all)
    };
    read().map_err(|reason: String| value.error(reason))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_give_the_decimals_that_one_would_type() {
        let cases: [(&str, &[f64]); 8] = [
            ("linear:0.1:0.5:5", &[0.1, 0.2, 0.3, 0.4, 0.5]),
            ("linear:0.3:-0.3:7", &[-0.3, -0.2, -0.1, 0.0, 0.1, 0.2, 0.3]),
            ("linear:0.1:0.15:5", &[0.1, 0.1125, 0.125, 0.1375, 0.15]),
            ("linear:0:1:4", &[0.0, 0.333, 0.667, 1.0]),
            ("linear:0.25:0.251:4", &[0.25, 0.2503, 0.2507, 0.251]),
            ("log:1e-3:0.1:5", &[0.001, 0.00316, 0.01, 0.0316, 0.1]),
            ("LOG: 16 : 128 : 4", &[16.0, 32.0, 64.0, 128.0]),
            ("inverse:0.2:0.5:4", &[0.2, 0.25, 0.333, 0.5]),
        ];
        for (text, wanted) in cases {
            assert_eq!(values(text).unwrap(), wanted, "{text}");
        }
    }

    #[test]
    fn halving_the_step_keeps_the_old_values() {
        for ends in ["linear:0.17:0.5", "log:0.005:0.8", "inverse:0.17:0.5"] {
            let [coarse, fine] = [7, 13].map(|count| values(&format!("{ends}:{count}")).unwrap());
            assert!(
                coarse.iter().eq(fine.iter().step_by(2)),
                "{coarse:?} {fine:?}"
            );
        }
    }

    #[test]
    fn a_wrong_range_says_what_is_wrong() {
        for (text, advice) in [
            ("0.2:0.5:0.1", "linear:FROM:TO:COUNT"),
            ("0.2..0.5", "linear:FROM:TO:COUNT"),
            ("linear:0.2:0.5:0.1", "number of its values"),
            ("linear:0.2:0.5:1e9", "from 2 to 1000"),
            ("log:0:1:3", "above 0"),
            ("linear:1:1:3", "too narrow"),
            ("inverse:1e-320:1:3", "too narrow"),
            ("linear:nan:1:3", "finite"),
        ] {
            let error = values(text).unwrap_err();
            assert!(error.contains(advice), "{text}: {error}");
        }
    }
}
