//! The whole Markov chain of a few particles among frozen ones, found by brute force.

use std::collections::HashMap;

use super::systems::hop_rate;
use crate::engine::Hop;
use crate::model::{BondStore, Configuration, Direction, Lattice, Model, Quantiles};

pub(super) struct Chain {
    pub states: Vec<ChainState>,
    pub moves: Vec<Transition>,
}

pub(super) struct ChainState {
    pub lattice: Lattice,
    pub energy: f64,
    /// That of a field, on the way from the first state. No way may lead round the box.
    work: f64,
    /// Its fraction of the Boltzmann distribution.
    pub probability: f64,
    /// The indices in [`Chain::moves`] of the moves that leave it.
    exits: std::ops::Range<usize>,
}

pub(super) struct Transition {
    particle: usize,
    pub direction: Direction,
    pub from: usize,
    pub to: usize,
    pub rate: f64,
}

impl Chain {
    /// Every state that `start` can reach. A lazy store has all their bonds afterwards.
    pub fn explore(model: &Model, start: &mut Configuration) -> Self {
        let quantiles = Quantiles::of(model);
        let rounded = |energy| f64::from(quantiles.in_units(energy)) * quantiles.unit();
        let wall_energy = rounded(start.lattice.boundaries.wall_energy);
        let (labels, bonds, charges) = (0..start.lattice.particles, &start.bonds, model.charges());
        let types = Vec::from_iter(labels.clone().map(|k| usize::from(bonds.type_of(k))));
        let force = |k| model.field * charges[usize::from(bonds.charge_index(k))];
        let forces = Vec::from_iter(labels.map(force));
        let pair_energy =
            |k: u32, l: u32| rounded(model.pair_energy_of(types[k as usize], types[l as usize]));
        let mut state_of = |lattice: Lattice, work| ChainState {
            energy: lattice
                .realised_bonds()
                .map(|(bond, k, l)| {
                    quantiles.real_energy(start.bonds.word(bond, k, l)) + pair_energy(k, l)
                })
                .sum::<f64>()
                + wall_energy * f64::from(lattice.particles_on_wall()),
            lattice,
            work,
            probability: 0.0,
            exits: 0..0,
        };
        // Voids have labels too, but only the particles' sites make a state.
        let key = |lattice: &Lattice| lattice.sites_by_label()[..lattice.mobile as usize].to_vec();
        let mut numbers = HashMap::from([(key(&start.lattice), 0)]);
        let (mut states, mut moves) = (vec![state_of(start.lattice.clone(), 0.0)], Vec::new());
        let mut from = 0;
        while from < states.len() {
            let first_exit = moves.len();
            for ([particle, other], direction, lattice) in hops_from(&states[from].lattice) {
                let force = forces[particle] - forces.get(other).unwrap_or(&0.0);
                let work = force * f64::from(direction.vector()[0]);
                let to = *numbers.entry(key(&lattice)).or_insert_with(|| {
                    states.push(state_of(lattice, states[from].work + work));
                    states.len() - 1
                });
                let change = states[to].energy - states[from].energy;
                moves.push(Transition {
                    particle,
                    direction,
                    from,
                    to,
                    rate: hop_rate(model, change - work, model.temperature),
                });
            }
            states[from].exits = first_exit..moves.len();
            from += 1;
        }

        let first_energy = states[0].energy;
        let weight = |state: &ChainState| {
            libm::exp((first_energy - state.energy + state.work) / model.temperature)
        };
        let total: f64 = states.iter().map(weight).sum();
        for state in &mut states {
            state.probability = weight(state) / total;
        }
        Self { states, moves }
    }

    /// The state at `quantile` of the Boltzmann distribution.
    pub fn state_at(&self, mut quantile: f64) -> usize {
        let is_reached = |state: &ChainState| {
            quantile -= state.probability;
            quantile < 0.0
        };
        self.states.iter().position(is_reached).unwrap_or(0)
    }

    /// The move that `hop` makes from `state`, if it is possible.
    pub fn find(&self, state: usize, hop: Hop) -> Option<usize> {
        self.states[state].exits.clone().find(|&exit| {
            let exit = &self.moves[exit];
            (exit.particle, exit.direction) == (hop.particle(), hop.direction())
        })
    }

    /// The move that undoes `forward`.
    pub fn reverse(&self, forward: &Transition) -> Option<usize> {
        let mut exits = self.states[forward.to].exits.clone();
        exits.find(|&exit| self.moves[exit].to == forward.from)
    }

    /// How often `step` is made in unit time, in equilibrium.
    pub fn flux(&self, step: &Transition) -> f64 {
        self.states[step.from].probability * step.rate
    }
}

/// Each possible move: the two labels, and the configuration after it. A swap goes by the hop of its lower number.
fn hops_from(lattice: &Lattice) -> Vec<([usize; 2], Direction, Lattice)> {
    let mut hops = Vec::new();
    let sites = lattice.sites_by_label();
    for (particle, &site) in sites[..lattice.mobile as usize].iter().enumerate() {
        for (direction, target) in lattice.geometry().neighbours(site) {
            let other = lattice.label(target);
            let can_swap = particle < lattice.swapping as usize && other < lattice.mobile;
            if other >= lattice.particles || (can_swap && particle < other as usize) {
                let mut after = lattice.clone();
                after.labels.swap(site as usize, target as usize);
                hops.push(([particle, other as usize], direction, after));
            }
        }
    }
    hops
}
