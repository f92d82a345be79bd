//! The paper's elementary method: try a random hop, and accept it in proportion to its rate.
//!
//! It caches nothing and shares no arithmetic with the rejection-free engine, so each checks
//! the other. It tries a random void rather than a random site, which drops only tries that
//! would always fail.

mod swaps;

use super::clock::Clock;
use super::dynamics::Dynamics;
use super::{Hop, HopOrder, Time};
use crate::codec::Section;
use crate::model::{
    BondStore, Bonds, Configuration, Direction, Lattice, Model, Quantiles, RateLaw, below, uniform,
};

pub(super) struct Elementary {
    state: Proposer,
    clock: Clock,
}

impl Elementary {
    /// `clock` is given the rate of events.
    pub fn new(model: &Model, initial: Configuration, clock: impl FnOnce(f64) -> Clock) -> Self {
        let state = Proposer::new(model, initial);
        Self {
            clock: clock(state.event_rate()),
            state,
        }
    }
}

struct Proposer {
    lattice: Lattice,
    void_sites: Vec<u32>,
    swapping_sites: Vec<u32>,
    bonds: Bonds,
    quantiles: Quantiles,
    law: RateLaw,
    temperature: f64,
    /// The lowest ΔE, less the field's work, of any hop and of any swap.
    steepest_drop: f64,
    steepest_swap: f64,
    energy: i64,
}

impl Proposer {
    fn new(model: &Model, mut initial: Configuration) -> Self {
        let quantiles = Quantiles::of(model);
        let energy = initial.energy(&quantiles);
        let Configuration { lattice, bonds } = initial;
        Self {
            energy,
            steepest_drop: -model.largest_hop_change(),
            steepest_swap: -model.largest_swap_change(),
            swapping_sites: lattice.sites_by_label()[..lattice.swapping as usize].to_vec(),
            void_sites: lattice
                .sites_by_label()
                .split_off(lattice.particles as usize),
            lattice,
            bonds,
            quantiles,
            law: model.rate,
            temperature: model.temperature,
        }
    }

    fn highest_rate(&self) -> f64 {
        self.law.rate(self.steepest_drop, self.temperature)
    }

    /// The energy of `particle` if it were on `site` and had left any other site.
    fn energy_at(&mut self, particle: u32, site: u32) -> i64 {
        let on_site = self.lattice.geometry().site_energy(site);
        let mut energy = i64::from(self.quantiles.in_units(on_site));
        for (direction, neighbour) in self.lattice.geometry().neighbours(site) {
            let partner = self.lattice.label(neighbour);
            if partner < self.lattice.particles && partner != particle {
                let word =
                    self.bonds
                        .word_towards(direction, (site, particle), (neighbour, partner));
                energy += i64::from(self.quantiles.energy(word))
                    + i64::from(self.bonds.pair_energy(&self.quantiles, particle, partner));
            }
        }
        energy
    }

    fn try_hop(&mut self, [which, variate, _]: [u64; 3], highest_rate: f64) -> Option<Hop> {
        let shape = self.lattice.shape;
        let tried = below(which, (self.void_sites.len() * shape.directions()) as u64) as usize;
        let (void, direction) = (
            tried / shape.directions(),
            Direction((tried % shape.directions()) as u8),
        );
        let to = self.void_sites[void];
        let from = self
            .lattice
            .geometry()
            .neighbour(to, direction.opposite())?;
        let particle = self.lattice.label(from);
        if particle >= self.lattice.mobile {
            return None;
        }
        let change = self.energy_at(particle, to) - self.energy_at(particle, from);
        let hop = Hop::new(particle, direction);
        if uniform(variate) * highest_rate >= self.rate(change, &[hop]) {
            return None;
        }
        self.lattice.labels.swap(from as usize, to as usize);
        self.void_sites[void] = from;
        self.energy += change;
        Some(hop)
    }

    /// The rate of the move that makes these `hops`, and changes E by so much.
    fn rate(&self, change: i64, hops: &[Hop]) -> f64 {
        let work =
            |hop: &Hop| (self.bonds).work(&self.quantiles, hop.particle() as u32, hop.direction());
        let change = change - i64::from(hops.iter().map(work).sum::<i32>());
        (self.law).rate(change as f64 * self.quantiles.unit(), self.temperature)
    }

    fn event_rate(&self) -> f64 {
        (self.void_sites.len() * self.lattice.shape.directions()) as f64 * self.highest_rate()
            + self.swap_try_rate()
    }
}

impl Dynamics for Elementary {
    fn advance(&mut self, until: Time, most: usize, _: HopOrder, log: &mut Vec<Hop>) -> bool {
        let (highest_rate, mean_wait) = (self.state.highest_rate(), 1.0 / self.state.event_rate());
        if !self.state.swapping_sites.is_empty() {
            let mut try_move = self.state.tries_with_swaps();
            return self.clock.run(until, most, |variates| {
                try_move(variates.own, log);
                mean_wait
            });
        }
        self.clock.run(until, most, |variates| {
            log.extend(self.state.try_hop(variates.own, highest_rate));
            mean_wait
        })
    }

    fn now(&self) -> Time {
        self.clock.now()
    }

    fn set_temperature(&mut self, temperature: f64) {
        let rate_before = self.state.event_rate();
        self.state.temperature = temperature;
        self.clock
            .stretch_pending_wait(rate_before, self.state.event_rate());
    }

    fn energy(&self) -> i64 {
        self.state.energy
    }

    fn lattice(&self) -> Lattice {
        self.state.lattice.clone()
    }

    fn bonds(&self) -> &Bonds {
        &self.state.bonds
    }

    fn bonds_mut(&mut self) -> &mut Bonds {
        &mut self.state.bonds
    }

    fn sections(&self) -> Vec<Section<'_>> {
        vec![self.clock.section()]
    }

    fn clock(&self) -> Option<&Clock> {
        Some(&self.clock)
    }
}
