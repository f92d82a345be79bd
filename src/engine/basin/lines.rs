//! A node's moves as a walk reads them, sixteen to a cache line.
//!
//! Each hop waits for the one before it, so the time from a node to its target decides the speed of a
//! walk. Comparing and selecting whole words takes half as long as a vector comparison and a look-up.

use std::array::from_fn;
use std::hint::select_unpredictable;

use super::thresholds::{self, LANES};

/// The target of a move that has not been explored.
pub(super) const UNKNOWN: usize = u16::MAX as usize;

/// An *entry* has a move's threshold in its top 15 bits, and its target in its low 16. Each word holds
/// two, with the later move's above.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Line([u64; LANES / 2]);

const THRESHOLD_SHIFT: u32 = 17;

impl Line {
    #[inline(always)]
    pub fn unexplored(thresholds: &[i16; LANES]) -> Self {
        let entry = |lane: usize| (thresholds[lane] as u64) << THRESHOLD_SHIFT | UNKNOWN as u64;
        Self(from_fn(|pair| entry(2 * pair + 1) << 32 | entry(2 * pair)))
    }

    #[inline(always)]
    fn entry(&self, lane: usize) -> u32 {
        (self.0[lane / 2] >> (32 * (lane % 2))) as u32
    }

    #[inline(always)]
    pub fn target(&self, lane: usize) -> usize {
        usize::from(self.entry(lane) as u16)
    }

    #[inline(always)]
    pub fn set_target(&mut self, lane: usize, target: usize) {
        self.0[lane / 2] ^= ((self.target(lane) ^ target) as u64) << (32 * (lane % 2));
    }
}

/// The top of `bits`, as the least entry with that threshold.
#[inline(always)]
fn point(bits: u64) -> u32 {
    u32::from(thresholds::point(bits)) << THRESHOLD_SHIFT
}

/// Whether rounding its threshold cannot have decided for this entry.
#[inline(always)]
fn is_clear(entry: u32, bits: u64) -> bool {
    entry - point(bits) >= 2 << THRESHOLD_SHIFT
}

#[inline(always)]
fn line_of(lines: &[Line], bits: u64) -> usize {
    let is_passed = |line: &&Line| line.entry(LANES - 1) < point(bits);
    lines[..lines.len() - 1].iter().filter(is_passed).count()
}

/// The move that the top of `bits` chooses, unless that is too close to call.
#[inline(always)]
pub(super) fn choose(lines: &[Line], bits: u64) -> Option<usize> {
    let index = line_of(lines, bits);
    let is_passed = |pair: &&u64| **pair < u64::from(point(bits)) << 32;
    let first = 2 * lines[index].0[..LANES / 2 - 1]
        .iter()
        .filter(is_passed)
        .count();
    let lane = first + usize::from(lines[index].entry(first) < point(bits));
    is_clear(lines[index].entry(lane), bits).then_some(LANES * index + lane)
}

/// The target of that move.
#[inline(always)]
pub(super) fn follow(lines: &[Line], bits: u64) -> Option<usize> {
    let (pairs, point) = (&lines[line_of(lines, bits)].0, point(bits));
    let either =
        |first, second| select_unpredictable(first < u64::from(point) << 32, second, first);
    let fours: [u64; 4] = from_fn(|index| either(pairs[2 * index], pairs[2 * index + 1]));
    let pair = either(either(fours[0], fours[1]), either(fours[2], fours[3]));
    let entry = select_unpredictable((pair as u32) < point, (pair >> 32) as u32, pair as u32);
    is_clear(entry, bits).then_some(usize::from(entry as u16))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_choose_as_their_thresholds_do_and_lead_to_that_target() {
        let weight = |index: usize| [0.0, 1e-9, 0.3, 0.0, 2e-5, 1.7, 1e-4][index % 7];
        for count in [4_usize, 16, 18, 48, 64] {
            let (mut rows, mut weights) = (Vec::new(), Vec::from_iter((0..count).map(weight)));
            let total = weights.iter().sum();
            thresholds::append(&mut rows, count.div_ceil(LANES), &mut weights, total);
            let mut lines = Vec::from_iter(rows.iter().map(Line::unexplored));
            let target = |choice: usize| [UNKNOWN, 60_000 - 900 * choice][choice % 3 % 2];
            (0..count).for_each(|own| lines[own / LANES].set_target(own % LANES, target(own)));
            for bits in (0..1 << 15).map(|point| point << 49 | point) {
                let choice = thresholds::choose(rows.len(), |row| &rows[row], bits);
                assert_eq!(choose(&lines, bits), choice);
                assert_eq!(follow(&lines, bits), choice.map(target));
            }
        }
    }
}
