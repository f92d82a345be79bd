//! Saved state as named sections, each with its own version.
//!
//! The part of the program that owns some state also owns its section. A section's encoding goes by
//! position, so its stored type never changes: a new layout is a new type under a higher version.

mod by_name;
mod encoding;
mod reading;

use std::borrow::Cow;
use std::io::{self, BufWriter, Read, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

pub(crate) use by_name::ByName;
pub(crate) use encoding::{decode, encode, from_bytes, to_bytes};
pub(crate) use reading::{Transient, is_unreadable, retrying};

/// Bytes held at a time when a file is streamed.
pub(crate) const BUFFER: usize = 1 << 18;

/// A section's name, and the version of its layout.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(Vec<u8>, u32)", into = "(Vec<u8>, u32)")]
pub(crate) struct SectionId {
    pub name: Cow<'static, str>,
    pub version: u32,
}

impl SectionId {
    pub const fn new(name: &'static str, version: u32) -> Self {
        Self {
            name: Cow::Borrowed(name),
            version,
        }
    }
}

// The name is stored as bytes; `decode` says why.
impl From<(Vec<u8>, u32)> for SectionId {
    fn from((name, version): (Vec<u8>, u32)) -> Self {
        let name = String::from_utf8_lossy(&name).into_owned().into();
        Self { name, version }
    }
}

impl From<SectionId> for (Vec<u8>, u32) {
    fn from(id: SectionId) -> Self {
        (id.name.into_owned().into_bytes(), id.version)
    }
}

type Encoder<'a> = Box<dyn Fn(&mut dyn Write) -> io::Result<()> + 'a>;

/// A section that is ready to be written. It may borrow large arrays instead of copying them.
pub(crate) struct Section<'a> {
    pub id: SectionId,
    encode: Encoder<'a>,
}

impl<'a> Section<'a> {
    pub fn new(id: SectionId, value: impl Serialize + 'a) -> Self {
        let encode = move |sink: &mut dyn Write| {
            let mut buffered = BufWriter::with_capacity(BUFFER, sink);
            encode(&value, &mut buffered)?;
            buffered.flush()
        };
        Self {
            id,
            encode: Box::new(encode),
        }
    }

    /// A section that is encoded already.
    pub fn of_bytes(id: SectionId, bytes: Vec<u8>) -> Self {
        Self {
            id,
            encode: Box::new(move |sink| sink.write_all(&bytes)),
        }
    }

    pub fn write(&self, sink: &mut dyn Write) -> io::Result<()> {
        (self.encode)(sink)
    }
}

/// Why a section cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SectionError {
    #[error("lacks its section `{0}`")]
    Absent(String),
    #[error("is damaged in its section `{name}` ({cause})")]
    Damaged { name: String, cause: String },
    #[error(
        "holds version {found} of the section `{}`, and this program reads version {}",
        known.name,
        known.version
    )]
    OtherVersion { known: SectionId, found: u32 },
    #[error("cannot be read ({0})")]
    Unreadable(#[from] io::Error),
    /// A state that no replica could have been in; names the part.
    #[error("holds an impossible state in its {0}")]
    Inconsistent(&'static str),
}

/// The verified bytes of one section.
pub(crate) struct Content<'a> {
    pub name: &'a str,
    pub version: u32,
    pub length: u64,
    pub bytes: Box<dyn Read + 'a>,
}

impl<'a> Content<'a> {
    /// A section that was made in memory.
    pub fn of_bytes(name: &'a str, version: u32, bytes: Vec<u8>) -> Self {
        Self {
            name,
            version,
            length: bytes.len() as u64,
            bytes: Box::new(io::Cursor::new(bytes)),
        }
    }

    pub fn into_bytes(self) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.bytes.take(self.length).read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn decode<T: DeserializeOwned>(self) -> Result<T, SectionError> {
        decode(self.bytes, self.length).map_err(|cause| {
            if is_unreadable(&cause) {
                return SectionError::Unreadable(cause);
            }
            SectionError::Damaged {
                name: self.name.into(),
                cause: cause.to_string(),
            }
        })
    }
}

/// Sections to read from.
pub(crate) trait SectionSource {
    /// The section of this name, in whatever version it has.
    fn open(&self, name: &str) -> Result<Content<'_>, SectionError>;

    /// The sections that it has, in their order.
    fn ids(&self) -> Vec<&SectionId>;
}

impl dyn SectionSource + '_ {
    /// The version of the section of this name, if there is one.
    pub fn version_of(&self, name: &str) -> Option<u32> {
        let found = self.ids().into_iter().find(|id| id.name == name);
        found.map(|id| id.version)
    }

    /// [`Self::read`] for a section that only some replicas have.
    pub fn read_if_present<T: DeserializeOwned>(
        &self,
        id: &SectionId,
    ) -> Result<Option<T>, SectionError> {
        match self.read(id) {
            Err(SectionError::Absent(_)) => Ok(None),
            section => section.map(Some),
        }
    }

    /// Reads a section that must have the version of `id`.
    pub fn read<T: DeserializeOwned>(&self, id: &SectionId) -> Result<T, SectionError> {
        match self.open(&id.name)? {
            content if content.version == id.version => content.decode(),
            content => Err(SectionError::OtherVersion {
                known: id.clone(),
                found: content.version,
            }),
        }
    }
}

/// Sections in memory.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Encoded(Vec<(SectionId, Vec<u8>)>);

impl Encoded {
    pub fn of<'a>(sections: impl IntoIterator<Item = Section<'a>>) -> io::Result<Self> {
        let encode = |section: Section| {
            let mut bytes = Vec::new();
            section.write(&mut bytes).map(|()| (section.id, bytes))
        };
        let sections: io::Result<_> = sections.into_iter().map(encode).collect();
        sections.map(Self)
    }
}

impl SectionSource for Encoded {
    fn ids(&self) -> Vec<&SectionId> {
        self.0.iter().map(|(id, _)| id).collect()
    }

    fn open(&self, name: &str) -> Result<Content<'_>, SectionError> {
        let found = self.0.iter().find(|(id, _)| id.name == name);
        let (id, bytes) = found.ok_or_else(|| SectionError::Absent(name.into()))?;
        Ok(Content {
            name: &id.name,
            version: id.version,
            length: bytes.len() as u64,
            bytes: Box::new(&bytes[..]),
        })
    }
}
