//! A node's choice among its moves, as an alias table (Walker, ACM Trans. Math. Softw. 3, 1977).
//!
//! A node has one entry for each move. A draw picks an entry, and then either that entry's own move
//! or its alias.

use std::hint::select_unpredictable;

use super::rates::ROUNDER;
use crate::model::Direction;

/// The most moves of a node: eight voids on the cubic lattice, rounded up to a power of two.
const MOST_MOVES: usize = 64;
const CERTAIN: i64 = 1 << 32;

/// A move, the particle that makes it, and the node that it leads to.
///
/// From the top: 6 bits for the particle's first place, 3 for the void's rank, 3 for the void's
/// direction, and 20 for the target's position among the halves of all entries. Once the move is
/// explored, the void's first place stands where its rank did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Step(u32);

impl Step {
    /// The target of a move that has not been explored. It is beyond all entries.
    const UNKNOWN: u32 = (1 << 20) - 1;
    pub const NONE: Self = Self(0);

    #[inline(always)]
    fn unexplored<const Z: usize>(the_move: usize) -> Self {
        let (rank, direction) = (the_move as u32 / Z as u32, the_move as u32 % Z as u32);
        Self((rank << 23) | (direction << 20) | Self::UNKNOWN)
    }

    #[inline(always)]
    pub fn is_explored(self) -> bool {
        self.0 & Self::UNKNOWN != Self::UNKNOWN
    }

    #[inline(always)]
    pub fn the_move<const Z: usize>(self) -> usize {
        Z * ((self.0 >> 23) % 8) as usize + self.direction().index()
    }

    #[inline(always)]
    pub fn direction(self) -> Direction {
        Direction((self.0 >> 20) as u8 % 8)
    }

    #[inline(always)]
    pub fn particle(self) -> usize {
        (self.0 >> 26) as usize
    }

    /// The first place of the void or swapping particle whose explored move this is.
    #[inline(always)]
    pub fn centre(self) -> usize {
        ((self.0 >> 23) % 8) as usize
    }

    /// Twice the number of the target's first entry.
    #[inline(always)]
    pub fn target(self) -> usize {
        (self.0 & Self::UNKNOWN) as usize
    }
}

/// Two halves. The first is the node's mean wait as an `f64`, whose low 32 bits are the chance of
/// the entry's own move. The second is the alias's step above that of its own move.
///
/// A hop waits for nothing but this look-up, so the halves are found by a plain index, and both
/// steps are loaded before it is known which is needed.
pub(super) type Entry = [u64; 2];

/// `wait` is the bits of the mean wait. The high half is rounded to make up for the low one.
#[inline(always)]
fn entry(threshold: u32, wait: u64, steps: [Step; 2]) -> Entry {
    let high = (wait + (1 << 31) - u64::from(threshold)) >> 32;
    [(high << 32) | u64::from(threshold), pair(steps)]
}

#[inline(always)]
fn pair([own, alias]: [Step; 2]) -> u64 {
    (u64::from(alias.0) << 32) | u64::from(own.0)
}

/// The entry's own step, and its alias.
#[inline(always)]
pub(super) fn steps([_, pair]: Entry) -> [Step; 2] {
    [Step(pair as u32), Step((pair >> 32) as u32)]
}

#[inline(always)]
pub(super) fn choose([first, pair]: Entry, fraction: u32) -> Step {
    Step(select_unpredictable(fraction < first as u32, pair, pair.rotate_left(32)) as u32)
}

#[inline(always)]
pub(super) fn mean_wait([first, _]: Entry) -> f64 {
    f64::from_bits(first)
}

/// Fills the entries of a node, with every target unknown. The `rates` are
/// in multiples of 1/`time_unit`, and not all zero.
#[inline]
pub(super) fn fill<const Z: usize>(entries: &mut [Entry], rates: &[f64], time_unit: f64) {
    let count = rates.len();
    let inverse = rates.iter().sum::<f64>().recip();
    let wait = (time_unit * inverse).to_bits();
    let scale = inverse * (count as i64 * CERTAIN) as f64;

    // A share of `CERTAIN` fills one entry. The moves that have as much are donors.
    let (mut shares, mut donors) = ([0; MOST_MOVES], 0_u64);
    for (share, rate) in shares.iter_mut().zip(rates).rev() {
        *share = ((rate * scale + ROUNDER).to_bits() - ROUNDER.to_bits()) as i64;
        donors = 2 * donors + u64::from(*share >= CERTAIN);
    }
    let mut needy = !donors & ((1 << count) - 1);
    let lowest = |mask: u64| (mask | (1 << 63)).trailing_zeros() as usize;
    let unknown = Step::unexplored::<Z>;

    // The donor tops up one needy move after another. Once it is needy itself, the next donor
    // tops it up and takes over.
    let mut donor = lowest(donors);
    let mut spare = shares[donor];
    donors &= donors - 1;
    for _ in 1..count {
        let is_spent = ((spare < CERTAIN) & (donors != 0)) | (needy == 0);
        let (next_donor, next_needy) = (lowest(donors), lowest(needy));
        let own = select_unpredictable(is_spent, donor, next_needy);
        let share = select_unpredictable(is_spent, spare, shares[next_needy]);
        donor = select_unpredictable(is_spent, next_donor, donor);
        spare += select_unpredictable(is_spent, shares[next_donor], shares[next_needy]) - CERTAIN;
        donors &= donors.wrapping_sub(u64::from(is_spent));
        needy &= needy.wrapping_sub(u64::from(!is_spent));
        let threshold = share.min(CERTAIN - 1) as u32;
        entries[own] = entry(threshold, wait, [unknown(own), unknown(donor)]);
    }
    entries[donor] = entry(0, wait, [unknown(donor); 2]);
}

/// Gives one of a node's moves the first places of its centre and its particle, and the first entry
/// of its target.
#[inline]
pub(super) fn link<const Z: usize>(
    entries: &mut [Entry],
    the_move: usize,
    [centre, particle]: [usize; 2],
    target: usize,
) {
    let unknown = Step::unexplored::<Z>(the_move);
    let places = ((particle as u32) << 26) | ((centre as u32) << 23);
    let step = Step(places | (unknown.0 & (7 << 20)) | (2 * target as u32));
    let linked = |old: Step| select_unpredictable(old == unknown, step, old);
    for entry in entries {
        let [own, alias] = steps(*entry);
        entry[1] = pair([linked(own), linked(alias)]);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::engine::tests::seeded;

    fn any_rate() -> impl Strategy<Value = f64> {
        prop_oneof![Just(0.0), Just(1.0), (-20.0..5.0).prop_map(f64::exp)]
    }

    proptest! {
        #![proptest_config(seeded(3000))]

        #[test]
        fn each_move_gets_its_chance(
            rates in prop_oneof![
                prop::collection::vec(any_rate(), 4..=48),
                (any_rate(), 4..=48_usize).prop_map(|(rate, count)| vec![rate; count]),
            ],
        ) {
            let total: f64 = rates.iter().sum();
            prop_assume!(total > 0.0);
            let mut entries = vec![[0; 2]; rates.len()];
            fill::<6>(&mut entries, &rates, 3.0);
            let mut shares = vec![0; rates.len()];
            for entry in entries {
                let (threshold, [own, alias]) = (i64::from(entry[0] as u32), steps(entry));
                shares[own.the_move::<6>()] += threshold;
                shares[alias.the_move::<6>()] += CERTAIN - threshold;
                prop_assert!((mean_wait(entry) * total / 3.0 - 1.0).abs() < 4.8e-7);
            }
            for (share, rate) in shares.into_iter().zip(&rates) {
                let exact = rate / total * (rates.len() as i64 * CERTAIN) as f64;
                // The last donor takes up the rounding of all others.
                let slack = if exact < 0.999 * CERTAIN as f64 { 0.501 } else { rates.len() as f64 };
                prop_assert!((share as f64 - exact).abs() <= slack, "{share} {exact}");
            }
        }
    }
}
