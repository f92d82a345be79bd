//! Parsers for single values, each with the printer that it reads back exactly.

use std::time::Duration;

use strum::{VariantArray, VariantNames};

use super::words::{Parsed, closest, quoted};

pub(in crate::study) fn expected(what: &str, text: &str) -> String {
    if text.is_empty() {
        format!("expected {what}, but a value is missing")
    } else {
        format!("expected {what}, not {}", quoted(text))
    }
}

/// A finite number.
pub(in crate::study) fn number(text: &str) -> Parsed<f64> {
    match text.replace('−', "-").parse::<f64>() {
        // Adding zero turns -0 into 0, so that equal settings print alike.
        Ok(number) if number.is_finite() => Ok(number + 0.0),
        Ok(_) => Err(expected("a finite number", text)),
        Err(_) => Err(expected("a number", text)),
    }
}

pub(in crate::study) fn positive(text: &str) -> Parsed<f64> {
    let number = number(text)?;
    (number > 0.0)
        .then_some(number)
        .ok_or_else(|| expected("a number above 0", text))
}

pub(in crate::study) fn not_negative(text: &str) -> Parsed<f64> {
    let number = number(text)?;
    (number >= 0.0)
        .then_some(number)
        .ok_or_else(|| expected("0 or more", text))
}

/// The shortest text that reads back as the same bits.
pub(in crate::study) fn show_number(number: f64) -> String {
    format!("{number:?}")
}

/// A whole number, also as `100.0` or `1e4`. The digits are shifted, never rounded through a
/// float, so that a long seed cannot silently become its neighbour.
pub(in crate::study) fn whole(text: &str) -> Parsed<u64> {
    let digits = text.replace('_', "").to_ascii_lowercase();
    let radix = [("0x", 16), ("0o", 8), ("0b", 2)]
        .into_iter()
        .find_map(|(prefix, radix)| Some((digits.strip_prefix(prefix)?, radix)));
    let value = match radix {
        Some((digits, radix)) => u64::from_str_radix(digits, radix).ok(),
        None => whole_decimal(&digits),
    };
    value.ok_or_else(|| match digits.parse::<f64>() {
        Ok(number) if number >= u64::MAX as f64 => expected("a whole number below 2^64", text),
        _ => expected("a whole number that is not negative", text),
    })
}

fn whole_decimal(text: &str) -> Option<u64> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (integer, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let fraction = fraction.trim_end_matches('0');
    let digits: u128 = format!("{integer}{fraction}").parse().ok()?;
    let shift = i64::from(exponent.parse::<i32>().ok()?) - fraction.len() as i64;
    let scale = 10u128.checked_pow(shift.unsigned_abs().try_into().ok()?)?;
    let value = if shift >= 0 {
        digits.checked_mul(scale)?
    } else {
        digits.is_multiple_of(scale).then(|| digits / scale)?
    };
    value.try_into().ok()
}

/// A whole number from 1 to `most`.
pub(crate) fn count(text: &str, most: usize) -> Parsed<usize> {
    let count = whole(text).ok().and_then(|n| usize::try_from(n).ok());
    count
        .filter(|count| (1..=most).contains(count))
        .ok_or_else(|| expected(&format!("a whole number from 1 to {most}"), text))
}

pub(in crate::study) fn switch(text: &str) -> Parsed<bool> {
    match text.to_ascii_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Ok(true),
        "false" | "no" | "off" | "0" => Ok(false),
        _ => Err(expected("true or false", text)),
    }
}

/// The values of an enum, each with its word.
pub(in crate::study) struct Choice<T: 'static> {
    pub names: &'static [&'static str],
    pub values: &'static [T],
}

impl<T: VariantArray + VariantNames> Choice<T> {
    pub const ALL: Self = Self {
        names: <T as VariantNames>::VARIANTS,
        values: <T as VariantArray>::VARIANTS,
    };
}

impl<T: Copy + PartialEq> Choice<T> {
    pub fn parse(&self, text: &str) -> Parsed<T> {
        let word = text.to_lowercase().replace(['_', ' '], "-");
        let position = self.names.iter().position(|&name| name == word);
        position
            .map(|position| self.values[position])
            .ok_or_else(|| {
                let message = expected(&format!("one of {}", self.names.join(", ")), text);
                match closest(&word, self.names) {
                    Some(near) => format!("{message}; did you mean `{near}`?"),
                    None => message,
                }
            })
    }

    pub fn name(&self, value: T) -> &'static str {
        let position = self.values.iter().position(|&other| other == value);
        self.names[position.expect("every value has a name")]
    }
}

/// Wall time, with units (`500ms`, `1h30m`) or as schedulers write it (`12:00:00`, `1-12:00:00`).
pub(in crate::study) fn duration(text: &str) -> Parsed<Duration> {
    const SHORTEST: Duration = Duration::from_millis(1);
    const LONGEST: Duration = Duration::from_secs(3650 * 86_400);
    if text.parse::<f64>().is_ok_and(|n| n > 0.0 && n.is_finite()) {
        return Err(format!("{} needs a unit: s, m or h", quoted(text)));
    }
    if text.matches(':').count() == 1 && !text.contains('-') {
        return Err(format!(
            "{} could be hours or minutes; write HH:MM:SS, or use units as in 1h30m",
            quoted(text)
        ));
    }
    // In lower case, because `10M` would be ten months.
    let parsed = scheduler_time(text).or(humantime::parse_duration(&text.to_lowercase()).ok());
    match parsed {
        Some(duration) if (SHORTEST..=LONGEST).contains(&duration) => Ok(duration),
        Some(_) => Err(expected("a duration from 1ms to 3650 days", text)),
        None => Err(expected(
            "a duration such as 500ms, 30s, 10m, 24h or 1-12:00:00",
            text,
        )),
    }
}

/// `HH:MM:SS`, or Slurm's `D-HH`, `D-HH:MM` and `D-HH:MM:SS`.
fn scheduler_time(text: &str) -> Option<Duration> {
    let (days, clock) = match text.split_once('-') {
        Some(parts) => parts,
        None if text.contains(':') => ("0", text),
        None => return None,
    };
    let fields = std::iter::once(days).chain(clock.split(':'));
    let fields: Vec<u32> = fields.map(|f| f.parse().ok()).collect::<Option<_>>()?;
    let seconds = fields.iter().zip([86_400, 3_600, 60, 1]);
    let seconds = seconds.map(|(&field, unit)| u64::from(field) * unit).sum();
    (fields.len() <= 4).then(|| Duration::from_secs(seconds))
}

pub(in crate::study) fn show_duration(duration: Duration) -> String {
    humantime::format_duration(duration).to_string()
}

/// Largest first. A bare letter is binary, as in Slurm's `--mem`.
const BYTE_UNITS: [(&str, u64, u64); 4] = [
    ("t", 1 << 40, 1_000_000_000_000),
    ("g", 1 << 30, 1_000_000_000),
    ("m", 1 << 20, 1_000_000),
    ("k", 1 << 10, 1_000),
];

/// An amount of memory: `512MiB`, `2GB`, `4G`, or a number of bytes.
pub(in crate::study) fn bytes(text: &str) -> Parsed<u64> {
    let lower = text.to_ascii_lowercase();
    let amount = lower.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let scale = match &lower[amount.len()..] {
        "" | "b" => Some(1),
        unit => BYTE_UNITS.iter().find_map(|&(letter, binary, decimal)| {
            match unit.strip_prefix(letter)? {
                "" | "ib" => Some(binary),
                "b" => Some(decimal),
                _ => None,
            }
        }),
    };
    let amount = amount.trim().parse::<f64>().ok();
    let bytes = amount
        .zip(scale)
        .map(|(amount, scale)| amount * scale as f64);
    bytes
        .filter(|bytes| (1.0..=(1u64 << 50) as f64).contains(bytes))
        .map(|bytes| bytes as u64)
        .ok_or_else(|| expected("a memory size up to 1024TiB, such as 512MiB or 2GB", text))
}

pub(in crate::study) fn show_bytes(bytes: u64) -> String {
    let units = BYTE_UNITS
        .iter()
        .flat_map(|&(letter, binary, decimal)| [(letter, "iB", binary), (letter, "B", decimal)]);
    let mut exact = units.filter(|&(_, _, size)| bytes.is_multiple_of(size));
    match exact.next() {
        Some((letter, suffix, size)) => {
            format!("{}{}{suffix}", bytes / size, letter.to_uppercase())
        }
        None => format!("{bytes}B"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whole_numbers_are_exact_in_every_spelling() {
        for text in [
            "10000",
            "10000.0",
            "1e4",
            "1.0E+4",
            "10_000",
            "0x2710",
            "100000e-1",
        ] {
            assert_eq!(whole(text), Ok(10_000), "{text}");
        }
        assert_eq!(whole("18446744073709551615"), Ok(u64::MAX));
        assert_eq!(whole("9007199254740993.0"), Ok((1 << 53) + 1));
        for text in [
            "",
            "-1",
            "2.5",
            "1e-1",
            "1e99",
            "18446744073709551616",
            "nan",
            ".",
        ] {
            assert!(whole(text).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_take_units_and_scheduler_forms() {
        let cases = [
            ("500ms", 0.5),
            ("90s", 90.0),
            ("10M", 600.0),
            ("1.5h", 5_400.0),
            ("1h30m", 5_400.0),
            ("48:00:30", 172_830.0),
            ("1-12", 129_600.0),
            ("1-12:30", 131_400.0),
            ("1-12:00:00", 129_600.0),
        ];
        for (text, seconds) in cases {
            let parsed = duration(text).unwrap();
            assert_eq!(parsed.as_secs_f64(), seconds, "{text}");
            assert_eq!(duration(&show_duration(parsed)), Ok(parsed));
        }
        for text in [
            "",
            "90",
            "0s",
            "-5s",
            "12:30",
            "1:2:3:4",
            "soon",
            "9999999999h",
        ] {
            assert!(duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn memory_sizes_tell_binary_from_decimal() {
        let cases = [
            ("2GB", 2_000_000_000),
            ("2 GiB", 2 << 30),
            ("1.5g", 3 << 29),
            ("1e6", 1_000_000),
            ("1001", 1_001),
        ];
        for (text, size) in cases {
            assert_eq!(bytes(text), Ok(size), "{text}");
            assert_eq!(bytes(&show_bytes(size)), Ok(size));
        }
        for text in ["", "0", "-1G", "lots", "inf", "1e30", "3 parsecs"] {
            assert!(bytes(text).is_err(), "{text}");
        }
    }
}
