//! Hashed bonds must look like independent draws, above all for the keys that one hop uses
//! together. Energies are a monotonic function of a word, so the tests look at its leading bits.

use anyhow::Result;

use super::estimate::ChiSquared;
use super::systems::{system, with};
use super::{Row, Trial};
use crate::model::{Bond, Bonds, Direction, Disorder, Lattice, Purpose, Shape};
use crate::replica::Recipe;

/// Two words are sorted into this many classes each.
const CLASSES: usize = 16;

/// The arguments of V_ijkl.
#[derive(Clone, Copy)]
struct Key {
    bond: Bond,
    k: u32,
    l: u32,
}

/// What a row does with a store.
struct Probe<'a> {
    trial: &'a Trial<'a>,
    shape: Shape,
    bonds: Bonds,
}

/// The classes of two things, of which the second must be uniform whatever the first is.
type Pairing = fn(&mut Probe<'_>, Key) -> [usize; 2];

const NEXT_K: Pairing = |probe, key| probe.classes(key, key.after(1, 0));
const NEXT_L: Pairing = |probe, key| probe.classes(key, key.after(0, 1));
const SWAPPED: Pairing = |probe, key| probe.classes(key, key.swapped());

/// Each with the first key drawn at random.
const ANY_PAIR: [(&str, Pairing); 10] = [
    ("bits 5 to 8 given 1 to 4", |probe, key| {
        let word = probe.word(key);
        [class(word), class(word << 4)]
    }),
    ("bits 1 to 4 given 17 to 20", |probe, key| {
        let word = probe.word(key);
        [class(word << 16), class(word)]
    }),
    ("k + 1", NEXT_K),
    ("l + 1", NEXT_L),
    ("k + 1 and l + 1", |probe, key| {
        probe.classes(key, key.after(1, 1))
    }),
    ("k and l swapped", SWAPPED),
    ("a square of four keys", |probe, key| {
        let corners = [(0, 0), (1, 0), (0, 1), (1, 1)];
        let [a, b, c, d] = corners.map(|(k, l)| class(probe.word(key.after(k, l))) / 4);
        [4 * a + b, 4 * c + d]
    }),
    ("next site along x", |probe, key| {
        probe.classes(key, key.moved(probe.shape, 0))
    }),
    ("next site along y", |probe, key| {
        probe.classes(key, key.moved(probe.shape, 1))
    }),
    ("other axis", |probe, key| {
        probe.classes(key, key.on(probe.shape, key.bond.lower, 1 - key.bond.axis))
    }),
];

pub(super) fn independence(trial: &Trial<'_>) -> Result<Vec<Row>> {
    let recipe = system("200", 0.25, 1)?;
    let by_pairs = with(recipe.clone(), |recipe| {
        recipe.model.disorder = Disorder::Particle;
    });
    let mut rows = Vec::new();
    for (name, pairing) in ANY_PAIR {
        rows.push(table(trial, name, &recipe, pairing, random_keys)?);
    }
    rows.push(table(trial, "V_kl, l + 1", &by_pairs, NEXT_L, random_keys)?);
    for (name, pairing) in [
        ("planted, k + 1", NEXT_K),
        ("planted, l + 1", NEXT_L),
        ("planted, swapped", SWAPPED),
    ] {
        rows.push(table(trial, name, &recipe, pairing, planted_keys)?);
    }
    Ok(rows)
}

fn table(
    trial: &Trial<'_>,
    name: &str,
    recipe: &Recipe,
    pairing: Pairing,
    keys: fn(&Recipe, &Lattice) -> Vec<Key>,
) -> Result<Row> {
    let tables = trial.sample(name, recipe, trial.scaled(4), |recipe| {
        let state = trial.initial_state(recipe)?;
        let mut probe = Probe {
            trial,
            shape: recipe.model.shape,
            bonds: state.bonds,
        };
        let mut counts = [[0_u64; CLASSES]; CLASSES];
        for key in keys(recipe, &state.lattice) {
            let [given, other] = pairing(&mut probe, key);
            counts[given][other] += 1;
        }
        Ok(counts)
    })?;
    let test = (0..CLASSES).fold(ChiSquared::default(), |test, given| {
        let counts: [u64; CLASSES] =
            std::array::from_fn(|other| tables.iter().map(|counts| counts[given][other]).sum());
        test.add(&counts, [1.0 / CLASSES as f64; CLASSES])
    });
    Ok(Row::fitting(format!("{name}: χ²/ν"), test))
}

/// Several keys on each bond. Labels from opposite halves keep k and l apart, also after a step.
fn random_keys(recipe: &Recipe, lattice: &Lattice) -> Vec<Key> {
    const KEYS_ON_A_BOND: usize = 8;
    let mut stream = recipe.streams().stream(Purpose::Dynamics);
    let half = lattice.particles / 2;
    let mut label = || stream.below(u64::from(half) - 1) as u32;
    let bonds = lattice.shape.bonds();
    bonds
        .flat_map(|bond| [bond; KEYS_ON_A_BOND])
        .map(|bond| Key {
            bond,
            k: label(),
            l: half + label(),
        })
        .collect()
}

fn planted_keys(_: &Recipe, lattice: &Lattice) -> Vec<Key> {
    let keys = lattice.realised_bonds();
    keys.filter(|&(_, k, l)| k.max(l) + 1 < lattice.particles)
        .map(|(bond, k, l)| Key { bond, k, l })
        .collect()
}

fn class(word: u32) -> usize {
    (word >> (32 - CLASSES.ilog2())) as usize
}

impl Probe<'_> {
    fn word(&mut self, Key { bond, k, l }: Key) -> u32 {
        self.trial.subject.word(&mut self.bonds, bond, k, l)
    }

    fn classes(&mut self, first: Key, second: Key) -> [usize; 2] {
        [first, second].map(|key| class(self.word(key)))
    }
}

impl Key {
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
