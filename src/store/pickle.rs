//! A replica without measurements as bytes, as Python pickles it.

use std::io;

use xxhash_rust::xxh3::xxh3_64;

use crate::codec::{self, Encoded, Section, SectionId, SectionSource};
use crate::migrate::Upgraded;
use crate::replica::{Error, InteractiveReplica, Replica, Saved};

const TABLES: SectionId = SectionId::new("tables", 1);

impl InteractiveReplica {
    /// All that its future depends on, with a checksum at the end.
    pub fn to_bytes(&self) -> io::Result<Vec<u8>> {
        let mut sections = self.0.sections_with_recipe();
        sections.extend(self.0.tables().map(|tables| Section::new(TABLES, tables)));
        let mut bytes = codec::to_bytes(&Encoded::of(sections)?)?;
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// The replica that wrote these [`Self::to_bytes`].
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let stored = (bytes.split_last_chunk())
            .filter(|(content, checksum)| xxh3_64(content).to_le_bytes() == **checksum)
            .and_then(|(content, _)| codec::from_bytes::<Encoded>(content).ok());
        let sections = Upgraded::new(stored.ok_or_else(|| Error::Unreadable("is damaged".into()))?);
        let source: &dyn SectionSource = &sections;
        let recipe = Saved::recipe_in(source)?;
        recipe.check_all()?;
        let tables = source.read_if_present(&TABLES)?;
        Ok(Replica::from_sections(recipe, source, tables)?.into())
    }
}
