//! The container of checkpoints and tables: a header, then sections with their own checksums.
//!
//! | Bytes | Content (numbers are little-endian) |
//! |---|---|
//! | 8 | magic |
//! | 4 | format version |
//! | 4 | number of sections, n |
//! | 16 n | each section's length and XXH3-64 checksum |
//! | 8 | XXH3-64 of all the above |
//! | | the sections, with nothing between or after them |
//!
//! Every version keeps this header, so that a newer file is never mistaken for a damaged one.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::error::{Error, Fault};
use crate::stored::{BUFFER, codec};

/// One kind of file.
pub(super) struct Format {
    pub name: &'static str,
    pub magic: [u8; 8],
    pub version: u32,
    pub sections: usize,
}

const PREFIX_BYTES: usize = 16;
const MOST_SECTIONS: usize = 64;

fn header_bytes(sections: usize) -> usize {
    PREFIX_BYTES + 16 * sections + 8
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Section {
    length: u64,
    checksum: u64,
}

/// Passes bytes on, and sums them up.
struct Summing<W> {
    inner: W,
    length: u64,
    hasher: Xxh3Default,
}

impl<W: Write> Summing<W> {
    fn section(inner: W, fill: impl FnOnce(&mut Self) -> io::Result<()>) -> io::Result<Section> {
        let mut summing = Self {
            inner,
            length: 0,
            hasher: Xxh3Default::new(),
        };
        fill(&mut summing)?;
        Ok(Section {
            length: summing.length,
            checksum: summing.hasher.digest(),
        })
    }
}

impl<W: Write> Write for Summing<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.length += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}

fn encode_section(value: &impl Serialize, sink: &mut dyn Write) -> io::Result<Section> {
    Summing::section(sink, |summing| {
        let mut buffered = BufWriter::with_capacity(BUFFER, summing);
        codec::encode(value, &mut buffered)?;
        buffered.flush()
    })
}

/// The checksum that a section holding `value` would have.
pub(super) fn checksum_of(value: &impl Serialize) -> io::Result<u64> {
    Ok(encode_section(value, &mut io::sink())?.checksum)
}

/// Streams sections to a file, and fills in the header last.
pub(super) struct Writer {
    file: File,
    header: Vec<u8>,
}

impl Writer {
    pub fn create(path: &Path, format: &Format) -> io::Result<Self> {
        let mut file = File::create(path)?;
        file.seek(SeekFrom::Start(header_bytes(format.sections) as u64))?;
        let mut header = format.magic.to_vec();
        header.extend(format.version.to_le_bytes());
        header.extend((format.sections as u32).to_le_bytes());
        Ok(Self { file, header })
    }

    /// Returns the section's checksum.
    pub fn append(&mut self, value: &impl Serialize) -> io::Result<u64> {
        let section = encode_section(value, &mut self.file)?;
        self.header.extend(section.length.to_le_bytes());
        self.header.extend(section.checksum.to_le_bytes());
        Ok(section.checksum)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.header.extend(xxh3_64(&self.header).to_le_bytes());
        self.file.rewind()?;
        self.file.write_all(&self.header)?;
        // NFS reports a full disk only now, and only on the descriptor that wrote.
        self.file.sync_all()
    }
}

/// An open file whose header and length are right. It stays readable if it is replaced meanwhile.
pub(super) struct Reader {
    file: File,
    path: PathBuf,
    sections: Vec<Section>,
    pub bytes: u64,
    pub modified: SystemTime,
}

impl Reader {
    pub fn open(path: &Path, format: &Format) -> Result<Self, Fault> {
        let unreadable = Fault::reading(path);
        let mut file = File::open(path).map_err(&unreadable)?;
        let metadata = file.metadata().map_err(&unreadable)?;
        if metadata.len() == 0 {
            return Err(Fault::damaged("is empty"));
        }
        let mut prefix = [[0; 4]; PREFIX_BYTES / 4];
        file.read_exact(prefix.as_flattened_mut())
            .map_err(&unreadable)?;
        if prefix[..2].as_flattened() != format.magic {
            return Err(Fault::Damaged(format!("is not a dplm {}", format.name)));
        }
        let version = u32::from_le_bytes(prefix[2]);
        let count = u32::from_le_bytes(prefix[3]) as usize;

        let mut header = prefix.as_flattened().to_vec();
        header.resize(header_bytes(count.min(MOST_SECTIONS)), 0);
        file.read_exact(&mut header[PREFIX_BYTES..])
            .map_err(&unreadable)?;
        let (summed, checksum) = header.split_at(header.len() - 8);
        if xxh3_64(summed).to_le_bytes() != checksum {
            return Err(Fault::damaged("has a damaged header"));
        }
        if version != format.version {
            let (path, known) = (path.to_owned(), format.version);
            return Err(Fault::Fatal(Error::OtherVersion {
                path,
                found: version,
                known,
            }));
        }
        if count != format.sections {
            return Err(Fault::Damaged(format!("has {count} sections")));
        }

        let (numbers, _) = summed[PREFIX_BYTES..].as_chunks();
        let section = |pair: &[[u8; 8]]| Section {
            length: u64::from_le_bytes(pair[0]),
            checksum: u64::from_le_bytes(pair[1]),
        };
        let sections: Vec<Section> = numbers.chunks_exact(2).map(section).collect();
        let lengths = sections.iter().map(|section| section.length);
        let (bytes, expected) = (
            metadata.len(),
            lengths.fold(header.len() as u64, u64::saturating_add),
        );
        if bytes != expected {
            let how = if bytes < expected {
                "cut short"
            } else {
                "too long"
            };
            return Err(Fault::Damaged(format!(
                "is {how} ({bytes} bytes, not {expected})"
            )));
        }
        let modified = metadata.modified().map_err(&unreadable)?;
        Ok(Self {
            file,
            path: path.to_owned(),
            sections,
            bytes,
            modified,
        })
    }

    /// The checksum that the header states for a section.
    pub fn checksum(&self, index: usize) -> u64 {
        self.sections[index].checksum
    }

    /// Compares a section with its checksum, in constant memory.
    pub fn verify(&self, index: usize) -> Result<(), Fault> {
        let stated = self.sections[index];
        let buffer = stated.length.min(BUFFER as u64) as usize;
        let mut content = BufReader::with_capacity(buffer, self.seek(index)?.take(stated.length));
        let found = Summing::section(io::sink(), |sum| io::copy(&mut content, sum).map(drop));
        match found.map_err(Fault::reading(&self.path))? == stated {
            true => Ok(()),
            false => Err(Fault::damaged("is damaged (its checksum does not match)")),
        }
    }

    /// Verifies a section, and only then decodes it.
    pub fn read<T: DeserializeOwned>(&self, index: usize) -> Result<T, Fault> {
        self.verify(index)?;
        codec::decode(self.seek(index)?, self.sections[index].length)
            .map_err(|cause| Fault::Damaged(format!("cannot be decoded ({cause})")))
    }

    fn seek(&self, index: usize) -> Result<&File, Fault> {
        let before: u64 = self.sections[..index]
            .iter()
            .map(|section| section.length)
            .sum();
        let start = SeekFrom::Start(header_bytes(self.sections.len()) as u64 + before);
        (&self.file)
            .seek(start)
            .map_err(Fault::reading(&self.path))?;
        Ok(&self.file)
    }
}
