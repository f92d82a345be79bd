//! Decimal numbers as people and scripts write them, and as messages should show them.

use super::words::{Parsed, quoted};

/// Numbers that differ by less than this fraction differ only by rounding.
const ROUNDING: f64 = 1e-13;

/// Refuses a list such as `1,000` or `0,05`, whose comma is part of one number.
pub(in crate::study) fn check_commas(list: &str) -> Parsed<()> {
    let is_padded = |item: &str| matches!(item.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let mut items = list.split(',');
    // `seq -w` pads the first value too.
    if items.next().is_some_and(is_padded) || !items.any(is_padded) {
        return Ok(());
    }
    Err(format!(
        "{} looks like one number, but commas separate values; write thousands as 1000 and \
         decimals as 0.05",
        quoted(list)
    ))
}

/// What to say if `argument` is a value that a space has parted from its list.
pub(crate) fn stray_value_advice(argument: &str) -> Option<String> {
    let is_number = |item: &str| item.parse::<f64>().is_ok();
    let is_stray = argument.trim_matches(',').split(',').all(is_number);
    is_stray.then(|| {
        "this number follows no flag; a list takes commas and no spaces, as in \
         --temperature 0.3,0.4"
            .into()
    })
}

/// Warnings about the values of `key`, in either order, that a user would take for others. The
/// values stay as they are, because they seed the replicas and scripts select by them.
pub(in crate::study) fn rounding_warnings(key: &str, values: &[f64]) -> Vec<String> {
    let is_near = |a: f64, b: f64| a != b && (a - b).abs() <= ROUNDING * a.abs();
    let mut warnings = Vec::new();
    if let Some(pair) = values.windows(2).find(|pair| is_near(pair[0], pair[1])) {
        warnings.push(format!(
            "{key} {:?} and {:?} differ only by rounding, but are kept apart; round the values in \
             the script that makes them",
            pair[0], pair[1]
        ));
    }
    let meant = |&value: &f64| {
        let short: f64 = format!("{value:.8e}").parse().ok()?;
        (is_near(value, short) && !values.contains(&short)).then_some((value, short))
    };
    let mut unrounded = values.iter().filter_map(meant);
    if let Some((value, short)) = unrounded.next() {
        let others = match unrounded.count() {
            0 => String::new(),
            count => format!(" (and {count} more like it)"),
        };
        warnings.push(format!(
            "{key} {value:?}{others} differs from {short:?} only by rounding, but is kept as it is, \
             so selecting {short:?} will not find it; round the values in the script that makes them"
        ));
    }
    warnings
}

/// `message`, with an exponent for each number that `{}` has spelled out in dozens of digits.
pub(in crate::study) fn with_exponents(message: &str) -> String {
    const LONGEST: usize = 24;
    let is_separator = |character: char| !(character.is_ascii_digit() || character == '.');
    let mut short = String::new();
    for piece in message.split_inclusive(is_separator) {
        let digits = piece.trim_end_matches(|character: char| !character.is_ascii_digit());
        // What the user typed is quoted, and stays as it was typed.
        let is_long = digits.len() > LONGEST && short.matches('`').count().is_multiple_of(2);
        match digits.parse::<f64>() {
            Ok(number) if is_long => short += &format!("{number:e}{}", &piece[digits.len()..]),
            _ => short += piece,
        }
    }
    short
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_comma_within_a_number_is_told_from_one_between_two() {
        for list in ["1,000", "0,05", "10,000.5", "1,000,000", "2,1,050"] {
            assert!(check_commas(list).is_err(), "{list}");
        }
        for list in ["1,0", "0,0.5", "1,100", "05,06,10", "1e-03,1e-02", "007"] {
            assert_eq!(check_commas(list), Ok(()), "{list}");
        }
    }

    #[test]
    fn only_values_that_rounding_has_moved_get_a_warning() {
        let warnings = |values: &[f64]| rounding_warnings("temperature", values).join("\n");
        assert_eq!(warnings(&[1e-7, 0.123456789012, 0.3, 1.0 / 3.0]), "");
        assert!(warnings(&[0.2, 0.1 + 0.2]).contains("0.30000000000000004 differs from 0.3 "));
        assert!(warnings(&[0.3, 0.1 + 0.2]).contains("0.3 and 0.30000000000000004 differ"));
        assert!(warnings(&[1.0 / 3.0, 1.0 - 2.0 / 3.0]).contains("kept apart"));
    }

    #[test]
    fn long_numbers_get_an_exponent_unless_they_are_quoted() {
        let (large, small, typed) = (1e300, -2.5e-200, "9".repeat(40));
        let message = format!("not {large}, {small}. `{typed}` 0.30000000000000004 τ");
        let expected = format!("not 1e300, -2.5e-200. `{typed}` 0.30000000000000004 τ");
        assert_eq!(with_exponents(&message), expected);
    }
}
