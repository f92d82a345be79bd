//! Each particle's neighbours and bonds in its starting state, to set beside its propensity.

use serde::{Deserialize, Serialize};

use super::Propensity;
use super::prelude::*;
use super::propensity::PARTICLE;

const DIRECTION: Dimension = Dimension::numbered(
    "direction",
    "+x, -x, +y, -y, +z and -z, from 0",
    0,
    |recipe| recipe.model.shape.directions(),
);

const START_NEIGHBOUR: &Variable = &Variable::plain(
    "start_neighbour",
    "number of the particle's neighbour in the starting state; -1 for a void and -2 for a wall",
    &[PARTICLE, DIRECTION],
)
.of_one_state();
const START_BOND_ENERGY: &Variable = &Variable::plain(
    "start_bond_energy",
    "energy of the particle's bond in the starting state; NaN where it has none",
    &[PARTICLE, DIRECTION],
)
.of_one_state();
const START_TYPE: &Variable =
    &Variable::plain("start_type", "type of each particle, from 1", &[PARTICLE]).of_one_state();

const VOID: i32 = -1;
const WALL: i32 = -2;

/// By the number of the particle.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Surroundings {
    /// The neighbour and the bond's energy in each direction.
    bonds: Vec<(i32, f64)>,
    types: Vec<u16>,
}

/// Notes the starting state, in the first branch of each.
pub(super) struct StartBonds {
    is_first_branch: bool,
}

impl Measurement for StartBonds {
    const NAME: &'static str = "start_bonds";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::STATES;
    const VARIABLES: &'static [&'static Variable] =
        &[START_NEIGHBOUR, START_BOND_ENERGY, START_TYPE];

    type Sums = Surroundings;
    type Memory = ();

    fn new(recipe: &Recipe) -> Self {
        let is_first_branch = recipe.branched_states() > Some(recipe.index);
        Self { is_first_branch }
    }

    fn is_on(recipe: &Recipe) -> bool {
        Propensity::is_on(recipe) && recipe.branched_states().is_some()
    }

    /// They are copied when they are reported.
    fn working_bytes(recipe: &Recipe) -> u64 {
        32 * recipe.model.shape.directions() as u64 * u64::from(recipe.model.particles())
    }

    fn bytes_per_time(_: &Recipe) -> u64 {
        0
    }

    fn state(
        &mut self,
        occasion: Occasion,
        state: &mut State<'_>,
        _: &mut (),
        sums: &mut Self::Sums,
    ) {
        if occasion != Occasion::Start || !self.is_first_branch {
            return;
        }
        let lattice = state.lattice();
        let (geometry, directions) = (lattice.geometry(), lattice.shape.directions());
        let mut bonds = vec![(WALL, f64::NAN); lattice.particles as usize * directions];
        for site in
            (0..lattice.shape.sites()).filter(|&site| lattice.label(site) < lattice.particles)
        {
            let first = state.number(lattice.label(site)) as usize * directions;
            for (direction, other) in geometry.neighbours(site) {
                let neighbour = state.number(lattice.label(other)) as i32;
                let energy = state.bond_energy(&lattice, site, (direction, other));
                bonds[first + direction.index()] =
                    energy.map_or((VOID, f64::NAN), |energy| (neighbour, energy));
            }
        }
        *sums = Surroundings {
            bonds,
            types: state.types(),
        };
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let directions = replicas.recipe().model.shape.directions() as i32;
        let Some(start) = replicas.sums::<Self>().find(|sums| !sums.bonds.is_empty()) else {
            return;
        };
        for (particle, &own) in (0..).zip(&start.types) {
            analysis.set_plain(START_TYPE, &[particle], own.into());
        }
        for (index, &(neighbour, energy)) in (0..).zip(&start.bonds) {
            let at = [index / directions, index % directions];
            analysis.set_plain(START_NEIGHBOUR, &at, neighbour.into());
            analysis.set_plain(START_BOND_ENERGY, &at, energy);
        }
    }
}
