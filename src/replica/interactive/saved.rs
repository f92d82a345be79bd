//! An interactive replica as bytes.

use std::io;

use xxhash_rust::xxh3::xxh3_64;

use super::{Engine, Error, InteractiveReplica, ProtocolDriver, Recipe};
use crate::codec::{Encoded, Section, SectionError, SectionId, Source};
use crate::model::{Bonds, Tables};

const RECIPE: SectionId = SectionId::new("recipe", 1);
/// The time, the hops, the limit of lazy bonds, and the positions.
const STATE: SectionId = SectionId::new("interactive", 1);
/// The root of its noise. Without this section, that is the recipe's.
const NOISE: SectionId = SectionId::new("noise", 1);
/// The fields of [`Tables`], in their order.
const TABLES: SectionId = SectionId::new("tables", 1);

impl InteractiveReplica {
    /// All that its future depends on, with a checksum at the end.
    pub fn to_bytes(&self) -> io::Result<Vec<u8>> {
        let state = (self.time, self.hops, self.lazy_limit, &self.positions);
        let mut sections = vec![
            Section::new(RECIPE, &self.recipe),
            Section::new(STATE, state),
            Section::new(NOISE, self.noise),
        ];
        sections.extend(self.engine.sections());
        sections.extend(self.driver.as_ref().map(ProtocolDriver::section));
        if let Bonds::Tables(tables) = self.engine.bonds() {
            let fields = (tables.particles, &tables.permutations, &tables.words);
            sections.push(Section::new(TABLES, fields));
        }
        let (sections, format) = (Encoded::of(sections)?, bincode::config::standard());
        let mut bytes =
            bincode::serde::encode_to_vec(sections, format).map_err(io::Error::other)?;
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// The replica that wrote these [`Self::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let decoded = (bytes.split_last_chunk())
            .filter(|(content, checksum)| xxh3_64(content).to_le_bytes() == **checksum)
            .and_then(|(content, _)| {
                bincode::serde::decode_from_slice(content, bincode::config::standard()).ok()
            });
        let (sections, _): (Encoded, _) =
            decoded.ok_or_else(|| Error::Unreadable("is damaged".into()))?;
        let source: &dyn Source = &sections;

        let recipe: Recipe = source.read(&RECIPE)?;
        recipe.check_all()?;
        let tables = if_present(source.read(&TABLES))?;
        let tables = tables.map(|(particles, permutations, words)| Tables {
            particles,
            permutations,
            words,
        });
        let engine = Engine::restore(
            &recipe.model,
            recipe.geometry(),
            recipe.chosen_algorithm(),
            source,
            tables,
        )?;
        let mut replica = Self::at_start(recipe, engine);
        (
            replica.time,
            replica.hops,
            replica.lazy_limit,
            replica.positions,
        ) = source.read(&STATE)?;
        replica.noise = if_present(source.read(&NOISE))?.unwrap_or(replica.noise);
        replica.driver = if_present(ProtocolDriver::restore(&replica.recipe, source))?;
        Ok(replica)
    }
}

fn if_present<T>(section: Result<T, SectionError>) -> Result<Option<T>, SectionError> {
    match section {
        Err(SectionError::Absent(_)) => Ok(None),
        section => section.map(Some),
    }
}
