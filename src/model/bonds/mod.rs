//! Where V_ijkl comes from. A store maps a bond and its two particles to a *word*: a uniform
//! 32-bit integer, the same one every time. [`Quantiles`](super::Quantiles) turns that into an energy.

pub(crate) mod hashed;
mod lazy;
mod pairs;
mod tables;

use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};
use strum::{VariantArray, VariantNames};

use super::{Bond, Cancelled, Direction, Lattice, Numbering, Purpose, Species, Stream, StreamId};
pub(crate) use hashed::HashedBonds;
pub(crate) use lazy::LazyBonds;
pub(crate) use pairs::PairBonds;
pub use tables::Tables;

/// What a bond's energy depends on.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, VariantArray, VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum Disorder {
    /// V_ijkl: both sites and both particles. This is the paper's model.
    #[default]
    SiteParticle,
    /// V_kl: the pair of particles alone.
    Particle,
    /// V_ij: the pair of sites alone.
    Site,
    /// V = 0.
    None,
}

/// How V_ijkl is stored.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, VariantArray, VariantNames,
)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum BondStorage {
    /// Computed on demand by a keyed hash, in memory proportional to the sites.
    #[default]
    Hashed,
    /// The paper's two-step permutation tables, in memory proportional to the sites squared.
    Tables,
    /// Drawn at first use and kept in a map, which grows as the run goes on.
    Lazy,
}

pub(crate) trait BondStore {
    /// The word of `bond` with particle `k` on its lower site and `l` on its upper one. Fixing
    /// that order gives V_ijkl = V_jilk.
    fn word(&mut self, bond: Bond, k: u32, l: u32) -> u32;

    /// Sets that word, as the direct start does for the bonds that it realises. This is called
    /// *planting*, and each bond is planted at most once.
    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32);

    /// The word between `particle` on `site` and `partner` on `neighbour`, a step away.
    #[inline(always)]
    fn word_towards(
        &mut self,
        direction: Direction,
        (site, particle): (u32, u32),
        (neighbour, partner): (u32, u32),
    ) -> u32 {
        let axis = direction.axis();
        if direction.sign() > 0 {
            self.word(
                Bond {
                    lower: site,
                    upper: neighbour,
                    axis,
                },
                particle,
                partner,
            )
        } else {
            self.word(
                Bond {
                    lower: neighbour,
                    upper: site,
                    axis,
                },
                partner,
                particle,
            )
        }
    }
}

/// The bonds of one replica, by the labels of its particles.
#[derive(Clone, Debug)]
pub(crate) struct Bonds {
    pub store: Store,
    pub numbering: Numbering,
    pub species: Species,
}

impl From<Store> for Bonds {
    fn from(store: Store) -> Self {
        Self {
            store,
            numbering: Numbering::default(),
            species: Species::default(),
        }
    }
}

/// One of the stores. They all go by the numbers of the particles.
#[derive(Clone, Debug)]
pub(crate) enum Store {
    Hashed(HashedBonds),
    Pairs(PairBonds),
    Lazy(LazyBonds),
    /// Tables never change, so they are saved apart from the state, once.
    Tables(Tables),
}

impl Bonds {
    /// A store in which every word is uniform.
    pub fn random(
        lattice: &Lattice,
        disorder: Disorder,
        storage: BondStorage,
        stream: &mut Stream,
        cancel: &AtomicBool,
    ) -> Result<Self, Cancelled> {
        Ok(Self::from(match (disorder, storage) {
            (Disorder::SiteParticle, BondStorage::Hashed) => {
                Store::Hashed(HashedBonds::random(lattice.shape, true, stream))
            }
            (Disorder::SiteParticle, BondStorage::Tables) => {
                Store::Tables(Tables::random(lattice, stream, cancel)?)
            }
            (Disorder::SiteParticle, BondStorage::Lazy) => Store::Lazy(LazyBonds::new(stream)),
            (Disorder::Particle, _) => Store::Pairs(PairBonds::random(lattice, stream)),
            (Disorder::Site | Disorder::None, _) => {
                Store::Hashed(HashedBonds::random(lattice.shape, false, stream))
            }
        }))
    }

    /// Has a lazy store take the words that it has yet to draw from `id`, so that two copies of it
    /// do not draw the same ones.
    pub fn draw_from(&mut self, id: StreamId) {
        if let Store::Lazy(store) = &mut self.store {
            store.stream = id.stream(Purpose::Bonds);
        }
    }

    /// [`BondStore::word`], unless a lazy store would have to draw it.
    #[inline]
    pub fn known_word(&mut self, bond: Bond, k: u32, l: u32) -> Option<u32> {
        match &self.store {
            Store::Lazy(store) => {
                store.drawn(bond, self.numbering.number(k), self.numbering.number(l))
            }
            _ => Some(self.word(bond, k, l)),
        }
    }

    /// The tables, which are saved apart from the rest.
    pub fn tables(&self) -> Option<&Tables> {
        match &self.store {
            Store::Tables(tables) => Some(tables),
            _ => None,
        }
    }

    /// Whether the store has a word for everything that can happen on `lattice`.
    pub fn fits(&self, lattice: &Lattice) -> bool {
        match &self.store {
            Store::Hashed(store) => store.fits(lattice.shape),
            Store::Pairs(store) => store.fits(lattice),
            Store::Lazy(_) => true,
            Store::Tables(store) => store.fits(lattice),
        }
    }
}

impl BondStore for Bonds {
    #[inline]
    fn word(&mut self, bond: Bond, k: u32, l: u32) -> u32 {
        let (k, l) = (self.numbering.number(k), self.numbering.number(l));
        match &mut self.store {
            Store::Hashed(store) => store.word(bond, k, l),
            Store::Pairs(store) => store.word(bond, k, l),
            Store::Lazy(store) => store.word(bond, k, l),
            Store::Tables(store) => store.word(bond, k, l),
        }
    }

    fn plant(&mut self, bond: Bond, k: u32, l: u32, word: u32) {
        let (k, l) = (self.numbering.number(k), self.numbering.number(l));
        match &mut self.store {
            Store::Hashed(store) => store.plant(bond, k, l, word),
            Store::Pairs(store) => store.plant(bond, k, l, word),
            Store::Lazy(store) => store.plant(bond, k, l, word),
            Store::Tables(store) => store.plant(bond, k, l, word),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Shape;

    fn store(disorder: Disorder, storage: BondStorage) -> (Lattice, Bonds) {
        let occupied: Vec<bool> = (0..120).map(|site| site % 7 != 0).collect();
        let lattice = Lattice::from_occupation(Shape::new(&[4, 5, 6]).unwrap(), &occupied);
        let mut stream = StreamId(1).stream(Purpose::Bonds);
        let bonds = Bonds::random(
            &lattice,
            disorder,
            storage,
            &mut stream,
            &AtomicBool::new(false),
        )
        .unwrap();
        (lattice, bonds)
    }

    #[test]
    fn every_store_returns_a_planted_word() {
        for (disorder, storage) in [
            (Disorder::SiteParticle, BondStorage::Hashed),
            (Disorder::SiteParticle, BondStorage::Tables),
            (Disorder::SiteParticle, BondStorage::Lazy),
            (Disorder::Particle, BondStorage::Hashed),
        ] {
            let (lattice, mut bonds) = store(disorder, storage);
            for (word, (bond, k, l)) in (0..).zip(lattice.realised_bonds()) {
                bonds.plant(bond, k, l, word);
                assert_eq!(bonds.word(bond, k, l), word, "{disorder:?} {storage:?}");
            }
        }
    }

    #[test]
    fn each_disorder_depends_on_what_its_name_says() {
        for (disorder, on_sites, on_particles, on_order) in [
            (Disorder::SiteParticle, true, true, true),
            (Disorder::Particle, false, true, false),
            (Disorder::Site, true, false, false),
        ] {
            let (lattice, mut bonds) = store(disorder, BondStorage::Hashed);
            let [here, there] = [3, 40].map(|n| lattice.shape.bonds().nth(n).unwrap());
            let word = bonds.word(here, 5, 9);
            assert_eq!(bonds.word(there, 5, 9) != word, on_sites);
            assert_eq!(bonds.word(here, 5, 10) != word, on_particles);
            assert_eq!(bonds.word(here, 9, 5) != word, on_order);
        }
    }
}
