//! The lattice, the bonds and the bond tables as files hold them.
//!
//! The encoding goes by position, so the types here never change: a new layout is a new type. The
//! live types are written and read only through them, and no large array is copied on the way.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::bonds::{LazyBonds, PairBonds};
use super::{Geometry, HashedBonds, Lattice, Species, Store, Stream, Tables};

#[derive(Serialize, Deserialize)]
struct LatticeV1<'a> {
    /// The square lattice is one site thick.
    sides: [u32; 3],
    labels: Cow<'a, [u32]>,
    particles: u32,
    mobile: u32,
}

impl Serialize for Lattice {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = LatticeV1 {
            sides: self.shape.into(),
            labels: Cow::Borrowed(&self.labels),
            particles: self.particles,
            mobile: self.mobile,
        };
        stored.serialize(serializer)
    }
}

/// The boundaries and the number of swapping particles are not stored. The recipe has them.
impl<'de> Deserialize<'de> for Lattice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = LatticeV1::deserialize(deserializer)?;
        let shape = stored.sides.try_into().map_err(serde::de::Error::custom)?;
        let geometry = Geometry::new(shape, stored.particles).with_kinds(stored.mobile, 0);
        Ok(Self::new(geometry, stored.labels.into_owned()))
    }
}

#[derive(Serialize, Deserialize)]
enum BondsV1<'a> {
    Hashed {
        dimension: usize,
        keys: Cow<'a, [u32]>,
        label_factors: [u32; 2],
    },
    Pairs {
        key: u64,
        dimension: usize,
        planted: Cow<'a, [Option<(u32, u32)>]>,
    },
    Lazy {
        words: Cow<'a, FxHashMap<[u32; 3], u32>>,
        generator: [u64; 4],
    },
    /// The tables are in a file of their own.
    Tables,
}

impl Serialize for Store {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = match self {
            Self::Hashed(store) => BondsV1::Hashed {
                dimension: store.dimension,
                keys: Cow::Borrowed(&store.keys),
                label_factors: store.label_factors,
            },
            Self::Pairs(store) => BondsV1::Pairs {
                key: store.key,
                dimension: store.dimension,
                planted: Cow::Borrowed(&store.planted),
            },
            Self::Lazy(store) => BondsV1::Lazy {
                words: Cow::Borrowed(&store.words),
                generator: store.stream.state(),
            },
            Self::Tables(_) => BondsV1::Tables,
        };
        stored.serialize(serializer)
    }
}

/// Tables come back empty, and fit no lattice until the caller has put them in.
impl<'de> Deserialize<'de> for Store {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match BondsV1::deserialize(deserializer)? {
            BondsV1::Hashed {
                dimension,
                keys,
                label_factors,
            } => Self::Hashed(HashedBonds {
                dimension,
                keys: keys.into_owned(),
                label_factors,
            }),
            BondsV1::Pairs {
                key,
                dimension,
                planted,
            } => Self::Pairs(PairBonds {
                key,
                dimension,
                planted: planted.into_owned(),
            }),
            BondsV1::Lazy { words, generator } => Self::Lazy(LazyBonds {
                words: words.into_owned(),
                stream: Stream::from_state(generator),
            }),
            BondsV1::Tables => Self::Tables(Tables::default()),
        })
    }
}

impl Serialize for Species {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (&self.types, &self.is_negative).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Species {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Deserialize::deserialize(deserializer)
            .map(|(types, is_negative)| Self { types, is_negative })
    }
}

/// [`Tables`] is public, so the names here reach users' own formats too.
#[derive(Serialize, Deserialize)]
#[serde(rename = "Tables")]
struct TablesV1<'a> {
    particles: usize,
    permutations: Cow<'a, [u16]>,
    words: Cow<'a, [u32]>,
}

impl Serialize for Tables {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let stored = TablesV1 {
            particles: self.particles,
            permutations: Cow::Borrowed(&self.permutations),
            words: Cow::Borrowed(&self.words),
        };
        stored.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Tables {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        TablesV1::deserialize(deserializer).map(|stored| Self {
            particles: stored.particles,
            permutations: stored.permutations.into_owned(),
            words: stored.words.into_owned(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::{from_bytes, to_bytes};

    #[test]
    fn the_bytes_of_a_lattice_are_pinned() {
        let geometry = Geometry::new("4x5".parse().unwrap(), 9).with_kinds(8, 0);
        let lattice = Lattice::new(geometry, vec![300, 7]);
        let bytes = [4, 5, 1, 2, 251, 44, 1, 7, 9, 8];
        assert_eq!(to_bytes(&lattice).unwrap(), bytes);
        assert_eq!(from_bytes::<Lattice>(&bytes).unwrap(), lattice);
    }

    #[test]
    fn the_bytes_of_each_bond_store_are_pinned() {
        let hashed = Store::Hashed(HashedBonds {
            dimension: 2,
            keys: vec![5, 6, 7],
            label_factors: [8, 9],
        });
        let pairs = Store::Pairs(PairBonds {
            key: 7,
            dimension: 3,
            planted: vec![None, Some((4, 5))],
        });
        let lazy = Store::Lazy(LazyBonds {
            words: [([3, 4, 5], 6)].into_iter().collect(),
            stream: Stream::from_state([7, 8, 9, 300]),
        });
        for (bonds, bytes) in [
            (hashed, &[0, 2, 3, 5, 6, 7, 8, 9][..]),
            (pairs, &[1, 7, 3, 2, 0, 1, 4, 5]),
            (lazy, &[2, 1, 3, 4, 5, 6, 7, 8, 9, 251, 44, 1]),
            (Store::Tables(Tables::default()), &[3]),
        ] {
            assert_eq!(to_bytes(&bonds).unwrap(), bytes);
            let read = from_bytes::<Store>(bytes).unwrap();
            assert_eq!(format!("{read:?}"), format!("{bonds:?}"));
        }
    }

    #[test]
    fn the_bytes_of_tables_are_pinned() {
        let tables = Tables {
            particles: 2,
            permutations: vec![1, 0],
            words: vec![7, 8, 9],
        };
        let bytes = [2, 2, 1, 0, 3, 7, 8, 9];
        assert_eq!(to_bytes(&tables).unwrap(), bytes);
        assert_eq!(from_bytes::<Tables>(&bytes).unwrap(), tables);
    }
}
