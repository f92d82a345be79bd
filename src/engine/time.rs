//! Simulated time with about 31 digits.

use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// An unevaluated sum of two `f64`s, the second below the first one's last bit. A single
/// `f64` could not tell one hop from the next after 10¹⁶ of them.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Time {
    high: f64,
    low: f64,
}

impl Time {
    pub const ZERO: Self = Self {
        high: 0.0,
        low: 0.0,
    };
    /// Later than any run ends, and still safe to add to.
    pub const NEVER: Self = Self {
        high: 1e300,
        low: 0.0,
    };

    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    pub fn is_finite(self) -> bool {
        self.high.is_finite() && self.low.is_finite()
    }

    /// The two terms of the sum, the larger first.
    pub(super) fn terms(self) -> [f64; 2] {
        [self.high, self.low]
    }

    pub(super) fn from_terms([high, low]: [f64; 2]) -> Self {
        Self { high, low }
    }

    /// The interval since `earlier`, with all its digits.
    pub fn since(self, earlier: Self) -> Self {
        self + Self {
            high: -earlier.high,
            low: -earlier.low,
        }
    }

    /// Knuth's error-free sum.
    fn exact_sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let b_part = high - a;
        Self {
            high,
            low: (a - (high - b_part)) + (b - b_part),
        }
    }
}

impl From<f64> for Time {
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl From<Time> for f64 {
    fn from(time: Time) -> f64 {
        time.high
    }
}

impl Add<f64> for Time {
    type Output = Self;

    fn add(self, interval: f64) -> Self {
        self + Self::from(interval)
    }
}

impl Add for Time {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let sum = Self::exact_sum(self.high, other.high);
        Self::exact_sum(sum.high, sum.low + (self.low + other.low))
    }
}

impl Sub for Time {
    type Output = f64;

    /// The interval between two times, to the full precision of an `f64`.
    fn sub(self, earlier: Self) -> f64 {
        self.since(earlier).high
    }
}
