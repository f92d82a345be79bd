//! The sections of any release's replica, as this release would have written them.

use std::cell::OnceCell;
use std::collections::BTreeMap;

use serde::Serialize;

use super::recipe::{Recipe, Spec};
use super::version1;
use crate::codec::{
    ByName, Content, Encoded, Section, SectionError, SectionId, SectionSource, to_bytes,
};

/// The fields of a `Progress`.
type Progress = (u64, f64, f64, f64, f64, Option<f64>, f64);
/// What follows the recipe in a checkpoint's header: the progress, the seconds, the frames' count,
/// bytes and checksum, and the checksum of the tables.
type RestOfHeader = (Progress, f64, [u64; 3], Option<u64>);
/// A pickle's time, hops, limit of lazy bonds, and positions.
type Interactive = (f64, u64, u64, Vec<i32>);
/// The first basin engine: a flag, its origin, its present, its last event, its generator, an index,
/// and its groups.
type Basin = (bool, [f64; 2], [f64; 2], f64, [u64; 4], u32, Vec<Group>);
type Group = (Vec<u32>, f64, [u32; 5], Option<Graph>);
type Graph = (Vec<[u32; 2]>, Vec<[u32; 2]>, Vec<u16>, bool, Walk);
type Walk = (u32, f64, Option<(u32, u64, u32)>);

/// Makes a section's bytes from the stored sections.
type Conversion = fn(&dyn SectionSource) -> Result<Vec<u8>, SectionError>;

/// Each section that is made anew, with the stored section and version that call for it.
static CONVERSIONS: [(SectionId, (&str, u32), Conversion); 12] = [
    (SectionId::new("head", 2), ("head", 1), |stored| {
        let (recipe, rest): (Recipe, RestOfHeader) = stored.open("head")?.decode()?;
        bytes((recipe.by_name(), rest))
    }),
    (SectionId::new("recipe", 2), ("recipe", 1), |stored| {
        bytes(stored.open("recipe")?.decode::<Recipe>()?.by_name())
    }),
    // It kept the total alone, so all its first hops count.
    (
        SectionId::new("returns.sums", 3),
        ("returns.sums", 1),
        |stored| {
            let total: [u64; 3] = stored.open("returns.sums")?.decode()?;
            bytes((total, BTreeMap::<i32, [u64; 3]>::new(), (0_u64, 0_i64)))
        },
    ),
    // It examined every hop.
    (
        SectionId::new("returns.sums", 3),
        ("returns.sums", 2),
        |stored| {
            let sums: ([u64; 3], BTreeMap<i32, [u64; 3]>) =
                stored.open("returns.sums")?.decode()?;
            bytes((sums, (0_u64, 0_i64)))
        },
    ),
    (
        SectionId::new("returns.memory", 3),
        ("returns.memory", 2),
        |stored| Ok(stored.open("returns.memory")?.into_bytes()?),
    ),
    // Waits have no memory, so the engine goes on from its lattice with its generator's next numbers.
    (SectionId::new("basin", 2), ("basin", 1), |stored| {
        let (_, _, present, _, stream, ..): Basin = stored.open("basin")?.decode()?;
        bytes((present, stream))
    }),
    (
        SectionId::new("returns.memory", 3),
        ("returns.memory", 1),
        |stored| Ok(stored.open("returns.memory")?.into_bytes()?),
    ),
    // It had no list of kinds.
    (
        SectionId::new("propensity.sums", 2),
        ("propensity.sums", 1),
        |stored| {
            Ok([
                stored.open("propensity.sums")?.into_bytes()?,
                bytes(Vec::<u8>::new())?,
            ]
            .concat())
        },
    ),
    (
        SectionId::new("propensity.memory", 2),
        ("propensity.memory", 1),
        |stored| Ok(stored.open("propensity.memory")?.into_bytes()?),
    ),
    // A replica without measurements never looks at its timer of ages or its check of τ_α.
    (
        SectionId::new("progress", 1),
        ("interactive", 1),
        |stored| {
            let (time, hops, _, positions): Interactive = stored.open("interactive")?.decode()?;
            let (ages, relaxation) = (([0.0; 2], 0, [0.0; 2]), (1.0, 0.0, None::<f64>));
            bytes((hops, time, !positions.is_empty(), ages, relaxation))
        },
    ),
    (
        SectionId::new("positions", 1),
        ("interactive", 1),
        |stored| {
            let (_, hops, _, positions): Interactive = stored.open("interactive")?.decode()?;
            bytes((hops, positions))
        },
    ),
    (
        SectionId::new("unmeasured", 1),
        ("interactive", 1),
        |stored| bytes(stored.open("interactive")?.decode::<Interactive>()?.2),
    ),
];

static ENGINE: SectionId = SectionId::new("engine", 1);

/// The engine was not named, but each had a section of its own.
fn engine(stored: &dyn SectionSource) -> Result<Vec<u8>, SectionError> {
    let has = |name| stored.version_of(name).is_some();
    let name = ["basin", "rejection-free"]
        .into_iter()
        .find(|name| has(name));
    bytes(ByName(name.unwrap_or("elementary")))
}

fn bytes(value: impl Serialize) -> Result<Vec<u8>, SectionError> {
    Ok(to_bytes(&value)?)
}

/// Stored sections, of which the old ones are converted when they are opened.
pub(crate) struct Upgraded<S> {
    pub stored: S,
    /// For a version 1 checkpoint, its three parts cut into sections once they are needed.
    version1: Option<[OnceCell<Encoded>; 2]>,
}

impl<S: SectionSource> Upgraded<S> {
    pub fn new(stored: S) -> Self {
        Self {
            stored,
            version1: None,
        }
    }

    /// The names to give the three parts of a version 1 checkpoint, which had no list of contents.
    pub const VERSION_1_CONTENTS: [SectionId; 3] = [
        SectionId::new("head", 0),
        SectionId::new("moments.sums", 0),
        SectionId::new("state", 0),
    ];

    /// `stored` has the [`Self::VERSION_1_CONTENTS`].
    pub fn of_version_1(stored: S) -> Self {
        Self {
            stored,
            version1: Some(Default::default()),
        }
    }

    /// The stored sections among which to look for `name`. The sums need no lattice.
    fn holding(&self, name: &str) -> Result<&dyn SectionSource, SectionError> {
        let Some([sums, state]) = &self.version1 else {
            return Ok(&self.stored);
        };
        let is_sums = name.ends_with(".sums") && state.get().is_none();
        let part = if is_sums { sums } else { state };
        if let Some(sections) = part.get() {
            return Ok(sections);
        }
        let sections = if is_sums {
            Encoded::of(version1::sum_sections(
                &self.stored.open("moments.sums")?.decode()?,
            ))?
        } else {
            self.stored
                .open("state")?
                .decode::<version1::Parts>()?
                .into_sections()?
        };
        Ok(part.get_or_init(|| sections))
    }

    /// All sections, converted.
    pub fn all(&self) -> Result<Vec<Section<'static>>, SectionError> {
        let stored = self.holding("lattice")?;
        let is_called_for = |(name, version)| stored.version_of(name) == Some(version);
        let made = CONVERSIONS.iter().filter(|(_, old, _)| is_called_for(*old));
        let header = self.version1.iter().map(|_| SectionId::new("head", 2));
        let ids = header.chain(stored.ids().into_iter().cloned());
        let mut sections: Vec<Section> = Vec::new();
        for SectionId { name, .. } in ids
            .chain(made.map(|(id, ..)| id.clone()))
            .chain([ENGINE.clone()])
        {
            if name != "interactive" && sections.iter().all(|section| section.id.name != name) {
                let content = self.open(&name)?;
                let id = SectionId {
                    version: content.version,
                    name: name.clone(),
                };
                sections.push(Section::of_bytes(id, content.into_bytes()?));
            }
        }
        Ok(sections)
    }
}

impl<S: SectionSource> SectionSource for Upgraded<S> {
    fn open<'a>(&'a self, name: &str) -> Result<Content<'a>, SectionError> {
        match name {
            "head" if self.version1.is_some() => {
                let (spec, rest): (Spec, RestOfHeader) = self.stored.open(name)?.decode()?;
                return Ok(Content::of_bytes("head", 2, bytes((spec.by_name(), rest))?));
            }
            "run" if self.version1.is_some() => return Err(SectionError::Absent(name.into())),
            _ => {}
        }
        let stored = self.holding(name)?;
        if name == ENGINE.name && stored.version_of(name).is_none() {
            return Ok(Content::of_bytes(
                &ENGINE.name,
                ENGINE.version,
                engine(stored)?,
            ));
        }
        for (id, (old, version), convert) in &CONVERSIONS {
            if id.name == name && stored.version_of(old) == Some(*version) {
                return Ok(Content::of_bytes(&id.name, id.version, convert(stored)?));
            }
        }
        stored.open(name)
    }

    /// Those that were stored.
    fn ids(&self) -> Vec<&SectionId> {
        self.stored.ids()
    }
}
