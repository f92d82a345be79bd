//! A range of a quantity that is not negative.

use std::iter::Sum;
use std::ops::{Add, Mul};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub fn exact(value: f64) -> Self {
        Self::between(value, value)
    }

    pub fn between(one: f64, other: f64) -> Self {
        Self {
            low: one.min(other),
            high: one.max(other),
        }
    }

    /// As far from both ends by ratio.
    pub fn middle(self) -> f64 {
        self.low.sqrt() * self.high.sqrt()
    }

    /// By this factor to each side.
    #[must_use]
    pub fn widened(self, factor: f64) -> Self {
        self * Self::between(1.0 / factor, factor)
    }

    /// Widened, if need be, until its ends differ by this factor.
    #[must_use]
    pub fn spanning(self, factor: f64) -> Self {
        self.widened((factor * self.low / self.high).sqrt().max(1.0))
    }

    #[must_use]
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        Self::between(function(self.low), function(self.high))
    }

    /// The range of the smaller of the two quantities.
    #[must_use]
    pub fn at_most(self, other: Self) -> Self {
        Self::between(self.low.min(other.low), self.high.min(other.high))
    }

    /// The range of the larger.
    #[must_use]
    pub fn at_least(self, other: Self) -> Self {
        Self::between(self.low.max(other.low), self.high.max(other.high))
    }

    /// What lies in both, if anything does.
    pub fn overlap(self, other: Self) -> Option<Self> {
        let (low, high) = (self.low.max(other.low), self.high.min(other.high));
        (low <= high).then_some(Self { low, high })
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::between(self.low + other.low, self.high + other.high)
    }
}

impl Mul for Interval {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::between(self.low * other.low, self.high * other.high)
    }
}

impl Mul<f64> for Interval {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        self * Self::exact(factor)
    }
}

impl Sum for Interval {
    fn sum<I: Iterator<Item = Self>>(intervals: I) -> Self {
        intervals.fold(Self::default(), Add::add)
    }
}
