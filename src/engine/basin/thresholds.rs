//! Choosing among up to 64 outcomes with 15 random bits and one comparison.
//!
//! A *threshold* is the probability of an outcome and all before it, rounded to 15 bits. If the
//! random bits fall next to one, the full weights decide, so the rounding costs no accuracy.

use crate::engine::kernel::lanes_above;
use crate::model::uniform;

pub(super) const LANES: usize = 16;
const SPAN: f64 = 32768.0;

pub(super) type Thresholds = [i16; LANES];

/// Stands where there is no outcome.
const UNUSED: Thresholds = [i16::MAX; LANES];

/// What [`threshold`] multiplies by, for weights with this sum.
#[inline(always)]
pub(super) fn scale(total: f64) -> f64 {
    SPAN / total
}

#[inline(always)]
pub(super) fn threshold(running_sum: f64, scale: f64) -> i16 {
    // Adding this rounds to a whole number, and leaves that number in the low bits.
    const ROUNDER: f64 = (3_u64 << 51) as f64;
    let scaled = running_sum * scale;
    let capped = if scaled < SPAN - 1.0 {
        scaled
    } else {
        SPAN - 1.0
    };
    (capped + ROUNDER).to_bits() as i16
}

/// Appends so many `rows` of thresholds, for the first `weights` of a set with this `total`.
#[inline(always)]
pub(super) fn append(table: &mut Vec<Thresholds>, rows: usize, weights: &mut [f64], total: f64) {
    let (mut sum, scale) = (0.0, scale(total));
    for weight in weights.iter_mut() {
        sum += *weight;
        *weight = sum;
    }
    let first = table.len();
    table.resize(first + rows, UNUSED);
    let entries = table[first..].as_flattened_mut().iter_mut();
    entries
        .zip(weights)
        .for_each(|(entry, sum)| *entry = threshold(*sum, scale));
}

/// What is compared with the thresholds.
#[inline(always)]
pub(super) fn point(bits: u64) -> u16 {
    (bits >> 49) as u16
}

/// The outcome that the top of `bits` chooses among so many `rows`, or `None` if it is too close to
/// call. The last threshold must be [`i16::MAX`].
#[inline(always)]
pub(super) fn choose<'a>(
    rows: usize,
    row: impl Fn(usize) -> &'a Thresholds,
    bits: u64,
) -> Option<usize> {
    let (point, mut above) = (point(bits) as i16, 0);
    for index in 0..rows {
        above |= lanes_above(row(index), point - 1) << (LANES * index);
    }
    let outcome = above.trailing_zeros() as usize;
    let index = if rows == 1 { 0 } else { outcome / LANES };
    (row(index)[outcome % LANES] - point > 1).then_some(outcome)
}

/// Decides what [`choose`] could not, with `more` random bits. It never takes a weight of zero.
#[cold]
#[inline(never)]
pub(super) fn settle(weights: impl Iterator<Item = f64> + Clone, bits: u64, more: u64) -> usize {
    let fraction = (f64::from(point(bits)) + uniform(more)) / SPAN;
    let (mut rest, mut outcome) = (fraction * weights.clone().sum::<f64>(), 0);
    for (index, weight) in weights.enumerate().filter(|&(_, weight)| weight > 0.0) {
        (rest, outcome) = (rest - weight, index);
        if rest < 0.0 {
            break;
        }
    }
    outcome
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fifteen_bits_decide_only_what_the_full_weights_would() {
        let weight = |index: usize| [0.0, 1e-9, 0.3, 0.0, 2e-5, 1.7, 1e-4][index % 7];
        for count in [3_usize, 16, 18, 64] {
            let (mut rows, weights) = (Vec::new(), (0..count).map(weight));
            append(
                &mut rows,
                count.div_ceil(LANES),
                &mut Vec::from_iter(weights.clone()),
                weights.clone().sum(),
            );
            let mut undecided = 0;
            for bits in (0..1 << 15).map(|point| point << 49) {
                let Some(outcome) = choose(rows.len(), |index| &rows[index], bits) else {
                    undecided += 1;
                    continue;
                };
                for more in [0, u64::MAX] {
                    assert_eq!(settle(weights.clone(), bits, more), outcome);
                }
            }
            assert!(undecided <= 2 * count);
        }
    }
}
