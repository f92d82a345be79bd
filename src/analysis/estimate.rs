//! A number with its standard error, and the jackknife that finds the error.

use std::fmt;

/// A measured number and its standard error over replicas. Either is NaN where it is unknown.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The number, from all replicas together.
    pub value: f64,
    /// Its jackknife standard error. NaN with fewer than two replicas.
    pub error: f64,
}

impl Estimate {
    /// What the data does not support.
    pub const UNKNOWN: Self = Self::without_error(f64::NAN);

    pub(crate) const fn without_error(value: f64) -> Self {
        Self {
            value,
            error: f64::NAN,
        }
    }

    /// Whether there is a value.
    pub fn is_known(self) -> bool {
        !self.value.is_nan()
    }
}

/// `0.1062(13)`: two digits of the error, in units of the value's last digit.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, error } = *self;
        if !value.is_finite() {
            return f.pad("-");
        }
        let decade = |x: f64| x.abs().log10().floor() as i32;
        let has_error = error.is_finite() && error > 0.0;
        let size = value.abs().max(if has_error { error } else { 0.0 });
        let leading = if size == 0.0 { 0 } else { decade(size) };
        let last_digit = match has_error {
            // An error of 0.0996 rounds to 0.10, a decade higher.
            true => (decade(error / 0.995) - 1).max(leading - 9),
            false => leading - 3,
        };
        let is_plain = leading >= -3 && last_digit <= 0;
        let exponent = if is_plain { 0 } else { leading };
        let decimals = (exponent - last_digit).max(0) as usize;
        let mut text = format!("{:.decimals$}", value / 10f64.powi(exponent));
        if has_error {
            text += &format!("({:.0})", error / 10f64.powi(last_digit));
        }
        if !is_plain {
            text += &format!("e{exponent}");
        }
        f.pad(&text)
    }
}

/// The replica that a jackknife sample leaves out; `None` is the full sample.
pub type Omit = Option<usize>;

/// `statistic` of the full sample, with its error from leaving out each of `replicas` in turn.
///
/// A statistic that is undefined without some replica hangs on that one, and gets no error.
pub fn jackknife(replicas: &[usize], statistic: impl Fn(Omit) -> f64) -> Estimate {
    let value = statistic(None);
    if !value.is_finite() {
        return Estimate::UNKNOWN;
    }
    if replicas.len() < 2 {
        return Estimate::without_error(value);
    }
    // Shifts from the full value are small, so their squares lose no digits.
    let (mut sum, mut squares) = (0.0, 0.0);
    for &replica in replicas {
        let shift = statistic(Some(replica)) - value;
        sum += shift;
        squares += shift * shift;
    }
    if !squares.is_finite() {
        return Estimate::without_error(value);
    }
    let n = replicas.len() as f64;
    let error = ((n - 1.0) / n * (squares - sum * sum / n).max(0.0)).sqrt();
    Estimate { value, error }
}

/// A ratio of two sums over replicas, such as a moment and its sample count. The totals are kept,
/// so that leaving a replica out takes constant time.
#[derive(Debug, Clone, Default)]
pub struct Pool {
    parts: Vec<(f64, f64)>,
    sum: f64,
    weight: f64,
    members: Vec<usize>,
}

/// From each replica's `(sum, weight)`, in order. One without weight takes no part.
impl FromIterator<(f64, f64)> for Pool {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(parts: I) -> Self {
        let mut pool = Self::default();
        for (replica, (sum, weight)) in parts.into_iter().enumerate() {
            if weight > 0.0 {
                pool.parts.push((sum, weight));
                pool.sum += sum;
                pool.weight += weight;
                pool.members.push(replica);
            } else {
                pool.parts.push((0.0, 0.0));
            }
        }
        pool
    }
}

impl Pool {
    /// From one value of each replica, all counting alike.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Self {
        values.into_iter().map(|value| (value, 1.0)).collect()
    }

    /// The pooled mean; NaN when no replica is left.
    pub fn mean(&self, omit: Omit) -> f64 {
        let part = omit.and_then(|replica| self.parts.get(replica));
        let (sum, weight) = part.copied().unwrap_or_default();
        match self.weight - weight {
            rest if rest > 0.0 => (self.sum - sum) / rest,
            _ => f64::NAN,
        }
    }

    /// The pooled mean with its error.
    pub fn estimate(&self) -> Estimate {
        jackknife(&self.members, |omit| self.mean(omit))
    }

    /// The replicas that take part.
    pub fn members(&self) -> &[usize] {
        &self.members
    }

    /// The sum of their weights.
    pub fn weight(&self) -> f64 {
        self.weight
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_error_of_a_plain_mean_is_the_textbook_one() {
        let pool: Pool = [1.0, 2.0, 4.0, 9.0].map(|x| (x, 1.0)).into_iter().collect();
        let Estimate { value, error } = pool.estimate();
        assert_eq!(value, 4.0);
        assert!((error - (38.0f64 / 3.0 / 4.0).sqrt()).abs() < 1e-14);
    }

    #[test]
    fn one_replica_gives_no_error_and_none_no_value() {
        let one: Pool = [(6.0, 3.0), (0.0, 0.0)].into_iter().collect();
        assert_eq!(one.estimate().value, 2.0);
        assert!(one.estimate().error.is_nan());
        assert!(!Pool::default().estimate().is_known());
    }

    #[test]
    fn estimates_print_with_two_digits_of_error() {
        for (value, error, text) in [
            (0.106_24, 0.001_31, "0.1062(13)"),
            (38.21, 1.24, "38.2(12)"),
            (1062.3, 14.0, "1062(14)"),
            (7512.0, 340.0, "7.51(34)e3"),
            (6.53e-4, 2.1e-5, "6.53(21)e-4"),
            (-0.532_11, 0.0996, "-0.53(10)"),
            (0.01, 0.25, "0.01(25)"),
            (0.849_97, f64::NAN, "0.8500"),
            (0.0, 0.0, "0.000"),
            (f64::NAN, f64::NAN, "-"),
        ] {
            assert_eq!(Estimate { value, error }.to_string(), text);
        }
    }
}
