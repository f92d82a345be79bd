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
use std::io::{self, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::SystemTime;

use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::error::{Error, Fault};
use crate::codec::{BUFFER, Content, Section, SectionError};

/// One kind of file.
pub(super) struct Format {
    pub name: &'static str,
    pub magic: [u8; 8],
    /// The version that is written. All earlier ones are read.
    pub version: u32,
}

const PREFIX_BYTES: usize = 16;
const MOST_SECTIONS: usize = 4096;

fn header_bytes(sections: usize) -> usize {
    PREFIX_BYTES + 16 * sections + 8
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct RunLength {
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
    fn run_length(
        inner: W,
        fill: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<RunLength> {
        let mut summing = Self {
            inner,
            length: 0,
            hasher: Xxh3Default::new(),
        };
        fill(&mut summing)?;
        Ok(RunLength {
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

/// The checksum that `section` would have in a file.
pub(super) fn checksum_of(section: &Section) -> io::Result<u64> {
    Ok(Summing::run_length(io::sink(), |sink| section.write(sink))?.checksum)
}

/// Streams sections to a file, and fills in the header last.
pub(super) struct Writer {
    file: File,
    header: Vec<u8>,
}

impl Writer {
    pub fn create(path: &Path, format: &Format, sections: usize) -> io::Result<Self> {
        let mut file = File::create(path)?;
        file.seek(SeekFrom::Start(header_bytes(sections) as u64))?;
        let mut header = format.magic.to_vec();
        header.extend(format.version.to_le_bytes());
        header.extend((sections as u32).to_le_bytes());
        Ok(Self { file, header })
    }

    /// Returns the section's checksum.
    pub fn append(&mut self, section: &Section) -> io::Result<u64> {
        let section = Summing::run_length(&mut self.file, |sink| section.write(sink))?;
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
    sections: Vec<RunLength>,
    pub version: u32,
    pub bytes: u64,
    pub modified: SystemTime,
}

impl Reader {
    pub fn open(path: &Path, format: &Format) -> Result<Self, Fault> {
        let unreadable = Fault::reading(path);
        crate::sys::os::refresh(path);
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
        if !(1..=format.version).contains(&version) {
            let (path, known) = (path.to_owned(), format.version);
            return Err(Fault::Fatal(Error::OtherVersion {
                path,
                found: version,
                known,
            }));
        }
        if count == 0 {
            return Err(Fault::Damaged(format!("has {count} sections")));
        }

        let (numbers, _) = summed[PREFIX_BYTES..].as_chunks();
        let section = |pair: &[[u8; 8]]| RunLength {
            length: u64::from_le_bytes(pair[0]),
            checksum: u64::from_le_bytes(pair[1]),
        };
        let sections: Vec<RunLength> = numbers.chunks_exact(2).map(section).collect();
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
            sections,
            version,
            bytes,
            modified,
        })
    }

    /// The checksum that the header states for a section.
    pub fn checksum(&self, index: usize) -> u64 {
        self.sections[index].checksum
    }

    pub fn count(&self) -> usize {
        self.sections.len()
    }

    /// Compares a section with its checksum, in constant memory. Errors call it `name`.
    pub fn verify(&self, index: usize, name: &str) -> Result<(), SectionError> {
        let stated =
            *(self.sections.get(index)).ok_or_else(|| SectionError::Absent(name.into()))?;
        let buffer = stated.length.min(BUFFER as u64) as usize;
        let mut content = BufReader::with_capacity(buffer, self.seek(index)?.take(stated.length));
        if Summing::run_length(io::sink(), |sum| io::copy(&mut content, sum).map(drop))? == stated {
            Ok(())
        } else {
            Err(SectionError::Damaged {
                name: name.into(),
                cause: "its checksum does not match".into(),
            })
        }
    }

    /// Verifies a section, and only then offers its bytes.
    pub fn content<'a>(
        &'a self,
        index: usize,
        name: &'a str,
        version: u32,
    ) -> Result<Content<'a>, SectionError> {
        self.verify(index, name)?;
        Ok(Content {
            name,
            version,
            length: self.sections[index].length,
            bytes: Box::new(self.seek(index)?),
        })
    }

    fn seek(&self, index: usize) -> io::Result<&File> {
        let before: u64 = self.sections[..index]
            .iter()
            .map(|section| section.length)
            .sum();
        let start = header_bytes(self.sections.len()) as u64 + before;
        (&self.file).seek(SeekFrom::Start(start))?;
        Ok(&self.file)
    }
}
