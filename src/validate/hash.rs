//! Hashed bonds must look like independent draws, above all for the keys that one hop uses
//! together. Energies are a monotonic function of the hash, so the tests look at its leading bits.

use anyhow::Result;

use super::estimate::ChiSquared;
use super::systems::{system, with};
use super::{Row, Validator};
use crate::model::{Bond, Bonds, Direction, Disorder, Lattice, Purpose, Shape};
use crate::replica::Recipe;

/// A hash falls into one of this many classes, by its leading bits.
const CLASSES: usize = 16;

/// The arguments of V_ijkl.
#[derive(Clone, Copy)]
struct BondKey {
    bond: Bond,
    k: u32,
    l: u32,
}

/// Reads the hashes of one bond store.
struct HashSampler<'a> {
    validator: &'a Validator<'a>,
    shape: Shape,
    bonds: Bonds,
}

/// Gives two classes for a key. The second must be uniform whatever the first is.
type Pairing = fn(&mut HashSampler<'_>, BondKey) -> [usize; 2];

const NEXT_K: Pairing = |sampler, key| sampler.classes(key, key.after(1, 0));
const NEXT_L: Pairing = |sampler, key| sampler.classes(key, key.after(0, 1));
const SWAPPED: Pairing = |sampler, key| sampler.classes(key, key.swapped());

/// Each with the first key drawn at random.
const ANY_PAIR: [(&str, Pairing); 10] = [
    ("bits 5 to 8 given 1 to 4", |sampler, key| {
        let hash = sampler.hash(key);
        [class(hash), class(hash << 4)]
    }),
    ("bits 1 to 4 given 17 to 20", |sampler, key| {
        let hash = sampler.hash(key);
        [class(hash << 16), class(hash)]
    }),
    ("k + 1", NEXT_K),
    ("l + 1", NEXT_L),
    ("k + 1 and l + 1", |sampler, key| {
        sampler.classes(key, key.after(1, 1))
    }),
    ("k and l swapped", SWAPPED),
    ("a square of four keys", |sampler, key| {
        let corners = [(0, 0), (1, 0), (0, 1), (1, 1)];
        let [a, b, c, d] = corners.map(|(k, l)| class(sampler.hash(key.after(k, l))) / 4);
        [4 * a + b, 4 * c + d]
    }),
    ("next site along x", |sampler, key| {
        sampler.classes(key, key.moved(sampler.shape, 0))
    }),
    ("next site along y", |sampler, key| {
        sampler.classes(key, key.moved(sampler.shape, 1))
    }),
    ("other axis", |sampler, key| {
        sampler.classes(
            key,
            key.on(sampler.shape, key.bond.lower, 1 - key.bond.axis),
        )
    }),
];

pub(super) fn independence(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let recipe = system("200", 0.25, 1)?;
    let by_pairs = with(recipe.clone(), |recipe| {
        recipe.model.disorder = Disorder::Particle;
    });
    let mut rows = Vec::new();
    for (name, pairing) in ANY_PAIR {
        rows.push(table(validator, name, &recipe, pairing, random_keys)?);
    }
    rows.push(table(
        validator,
        "V_kl, l + 1",
        &by_pairs,
        NEXT_L,
        random_keys,
    )?);
    for (name, pairing) in [
        ("planted, k + 1", NEXT_K),
        ("planted, l + 1", NEXT_L),
        ("planted, swapped", SWAPPED),
    ] {
        rows.push(table(validator, name, &recipe, pairing, planted_keys)?);
    }
    Ok(rows)
}

fn table(
    validator: &Validator<'_>,
    name: &str,
    recipe: &Recipe,
    pairing: Pairing,
    keys: fn(&Recipe, &Lattice) -> Vec<BondKey>,
) -> Result<Row> {
    let tables = validator.sample(name, recipe, validator.scaled(4), |recipe| {
        let state = validator.initial_state(recipe)?;
        let mut sampler = HashSampler {
            validator,
            shape: recipe.model.shape,
            bonds: state.bonds,
        };
        let mut counts = [[0_u64; CLASSES]; CLASSES];
        for key in keys(recipe, &state.lattice) {
            let [given, other] = pairing(&mut sampler, key);
            counts[given][other] += 1;
        }
        Ok(counts)
    })?;
    let test = (0..CLASSES).fold(ChiSquared::default(), |test, given| {
        let counts: [u64; CLASSES] =
            std::array::from_fn(|other| tables.iter().map(|counts| counts[given][other]).sum());
        test.add(&counts, [1.0 / CLASSES as f64; CLASSES])
    });
    Ok(Row::chi_squared(format!("{name}: χ²/ν"), test))
}

/// Several keys on each bond. Labels from opposite halves keep k and l apart, also after a step.
fn random_keys(recipe: &Recipe, lattice: &Lattice) -> Vec<BondKey> {
    const KEYS_ON_A_BOND: usize = 8;
    let mut stream = recipe.streams().stream(Purpose::Dynamics);
    let half = lattice.particles / 2;
    let mut label = || stream.below(u64::from(half) - 1) as u32;
    let bonds = lattice.shape.bonds();
    bonds
        .flat_map(|bond| [bond; KEYS_ON_A_BOND])
        .map(|bond| BondKey {
            bond,
            k: label(),
            l: half + label(),
        })
        .collect()
}

fn planted_keys(_: &Recipe, lattice: &Lattice) -> Vec<BondKey> {
    let keys = lattice.realised_bonds();
    keys.filter(|&(_, k, l)| k.max(l) + 1 < lattice.particles)
        .map(|(bond, k, l)| BondKey { bond, k, l })
        .collect()
}

fn class(hash: u32) -> usize {
    (hash >> (32 - CLASSES.ilog2())) as usize
}

impl HashSampler<'_> {
    fn hash(&mut self, BondKey { bond, k, l }: BondKey) -> u32 {
        self.validator
            .simulator
            .bond_hash(&mut self.bonds, bond, k, l)
    }

    fn classes(&mut self, first: BondKey, second: BondKey) -> [usize; 2] {
        [first, second].map(|key| class(self.hash(key)))
    }
}

impl BondKey {
    fn after(self, k_step: u32, l_step: u32) -> Self {
        Self {
            k: self.k + k_step,
            l: self.l + l_step,
            ..self
        }
    }

    fn swapped(self) -> Self {
        Self {
            k: self.l,
            l: self.k,
            ..self
        }
    }

    fn moved(self, shape: Shape, axis: usize) -> Self {
        self.on(shape, up(shape, self.bond.lower, axis), self.bond.axis)
    }

    fn on(self, shape: Shape, lower: u32, axis: usize) -> Self {
        let upper = up(shape, lower, axis);
        Self {
            bond: Bond { lower, upper, axis },
            ..self
        }
    }
}

fn up(shape: Shape, site: u32, axis: usize) -> u32 {
    shape.neighbour(site, Direction(2 * axis as u8))
}
