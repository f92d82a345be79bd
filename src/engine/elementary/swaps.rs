//! The elementary method with swaps: try a random hop or a random swap.
//!
//! A swap can lower the energy further than a hop can, so each kind of move is tried at its own
//! highest rate.

use super::Proposer;
use crate::engine::Hop;
use crate::model::{BondStore, Direction, below, uniform};

impl Proposer {
    /// The tries of swaps in unit time.
    pub(super) fn swap_try_rate(&self) -> f64 {
        match self.swapping_sites.len() * self.lattice.shape.directions() {
            0 => 0.0,
            moves => moves as f64 * self.highest_swap_rate(),
        }
    }

    fn highest_swap_rate(&self) -> f64 {
        self.law.rate(self.steepest_swap, self.temperature)
    }

    /// Returns the function that makes one try at the present temperature, and logs its hops.
    pub(super) fn tries_with_swaps(&mut self) -> impl FnMut([u64; 3], &mut Vec<Hop>) {
        let swap_fraction = self.swap_try_rate() / self.event_rate();
        let (highest_hop, highest_swap) = (self.highest_rate(), self.highest_swap_rate());
        move |variates, log| {
            let logged = log.len();
            if uniform(variates[2]) < swap_fraction {
                log.extend(self.try_swap(variates, highest_swap).into_iter().flatten())
            } else {
                log.extend(self.try_hop(variates, highest_hop))
            }
            for hop in &log[logged..] {
                if let Some(site) = self.swapping_sites.get_mut(hop.particle()) {
                    *site = self.lattice.shape.neighbour(*site, hop.direction());
                }
            }
        }
    }

    fn try_swap(&mut self, [which, variate, _]: [u64; 3], highest_rate: f64) -> Option<[Hop; 2]> {
        let directions = self.lattice.shape.directions();
        let tried = below(which, (self.swapping_sites.len() * directions) as u64) as usize;
        let (particle, direction) = (tried / directions, Direction((tried % directions) as u8));
        let from = self.swapping_sites[particle];
        let to = self.lattice.geometry().neighbour(from, direction)?;
        let partner = self.lattice.label(to);
        // Two swapping particles have one rate between them, so only one of them may try.
        if partner >= self.lattice.mobile || partner < particle as u32 {
            return None;
        }
        let before = self.energy_of_pair(from, direction, to);
        self.lattice.labels.swap(from as usize, to as usize);
        let change = self.energy_of_pair(from, direction, to) - before;
        let hops = [
            Hop::new(particle as u32, direction),
            Hop::new(partner, direction.opposite()),
        ];
        if uniform(variate) * highest_rate >= self.rate(change, &hops) {
            self.lattice.labels.swap(from as usize, to as usize);
            return None;
        }
        self.energy += change;
        Some(hops)
    }

    /// The energy of all bonds that end on either of two neighbouring sites.
    fn energy_of_pair(&mut self, first: u32, direction: Direction, second: u32) -> i64 {
        let (k, l) = (self.lattice.label(first), self.lattice.label(second));
        let shared = self.bonds.word_towards(direction, (first, k), (second, l));
        self.energy_at(k, first) + self.energy_at(l, second)
            - i64::from(
                self.quantiles.energy(shared) + self.bonds.pair_energy(&self.quantiles, k, l),
            )
    }
}
