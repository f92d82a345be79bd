//! A replica's trajectory frames, in a file that only grows.
//!
//! After the magic come records: the payload's length and its XXH3-64, seeded with the checksum of
//! the record before, as little-endian 64-bit numbers; then the payload. A checkpoint holds a
//! [`Mark`], and whatever lies beyond the mark does not count.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::error::{Error, Fault};
use crate::codec::{self, BUFFER};
use crate::sampling::Frame;

/// The last four bytes are the format version.
const MAGIC: &[u8; 12] = b"DPLMFRMS\x01\0\0\0";
const RECORD_HEADER: u64 = 16;

/// How much of the frame file belongs to a checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Mark {
    pub count: u64,
    /// Not counting the magic.
    pub(super) bytes: u64,
    checksum: u64,
}

impl Mark {
    fn offset(self) -> u64 {
        self.bytes.saturating_add(MAGIC.len() as u64)
    }

    fn after(self, payload: &[u8]) -> Self {
        Self {
            count: self.count + 1,
            bytes: self.bytes + RECORD_HEADER + payload.len() as u64,
            checksum: xxh3_64_with_seed(payload, self.checksum),
        }
    }
}

/// Appends frames after a mark. The file appears with the first frame.
pub(super) struct Appender {
    path: PathBuf,
    file: Option<File>,
    mark: Mark,
    /// Whether a write has failed since the last sync.
    is_unsure: bool,
}

impl Appender {
    pub fn after(mark: Mark, path: PathBuf) -> Self {
        Self {
            path,
            file: None,
            mark,
            is_unsure: false,
        }
    }

    /// After a failure, the same frame can be appended again.
    pub fn append(&mut self, frame: &Frame) -> Result<(), Error> {
        let appended = self.try_append(frame);
        self.is_unsure |= appended.is_err();
        appended.map_err(Error::writing(&self.path))
    }

    fn try_append(&mut self, frame: &Frame) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            unopened => {
                let file = File::options()
                    .write(true)
                    // A file that was purged under the job must not come back with a hole.
                    .create(self.mark.count == 0)
                    .truncate(false)
                    .open(&self.path)?;
                // This drops the frames that a killed job wrote after its last checkpoint.
                file.set_len(self.mark.offset())?;
                file.write_all_at(MAGIC, 0)?;
                unopened.insert(file)
            }
        };
        let payload = codec::to_bytes(frame)?;
        let next = self.mark.after(&payload);
        let header = [payload.len() as u64, next.checksum].map(u64::to_le_bytes);
        file.write_all_at(header.as_flattened(), self.mark.offset())?;
        file.write_all_at(&payload, self.mark.offset() + RECORD_HEADER)?;
        self.mark = next;
        Ok(())
    }

    /// Puts the frames on the disk, and returns the mark for a checkpoint.
    pub fn sync(&mut self) -> Result<Mark, Error> {
        // A failed sync may have dropped data that a second one would not report, so this call
        // must not be repeated.
        let synced = self.file.as_ref().map_or(Ok(()), File::sync_all);
        synced.map_err(|cause| Error::Unsynced(self.path.clone(), cause))?;
        // NFS may report the loss of earlier data through a later write, and then not again.
        let verify = || Frames::up_to(self.mark, &self.path).verify();
        if self.is_unsure && Fault::if_sound(verify)?.is_none() {
            let cause = io::Error::other("frames were lost in a failed write");
            return Err(Error::Unsynced(self.path.clone(), cause));
        }
        self.is_unsure = false;
        Ok(self.mark)
    }
}

/// The frames up to a mark, read one at a time.
pub(crate) struct Frames {
    path: PathBuf,
    reader: Option<BufReader<File>>,
    read: Mark,
    end: Mark,
}

impl Frames {
    pub(super) fn up_to(end: Mark, path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            reader: None,
            read: Mark::default(),
            end,
        }
    }

    /// Checks every record without decoding it.
    pub(super) fn verify(mut self) -> Result<(), Fault> {
        while self.read.count < self.end.count {
            self.payload()
                .map_err(|cause| match Fault::reading(&self.path)(cause) {
                    fatal @ Fault::Fatal(_) => fatal,
                    Fault::Missing => Fault::FramesMissing(self.path.clone()),
                    fault => {
                        Fault::Damaged(format!("needs {}, which {fault}", self.path.display()))
                    }
                })?;
        }
        Ok(())
    }

    fn open(&self) -> io::Result<BufReader<File>> {
        let file = File::open(&self.path).map_err(|cause| match cause.kind() {
            kind @ io::ErrorKind::NotFound => {
                io::Error::new(kind, "it is missing, and `dplm resume` mends that")
            }
            _ => cause,
        })?;
        if file.metadata()?.len() < self.end.offset() {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        let mut reader = BufReader::with_capacity(BUFFER, file);
        let mut magic = [0; MAGIC.len()];
        reader.read_exact(&mut magic)?;
        if &magic == MAGIC {
            Ok(reader)
        } else {
            Err(io::Error::other("it is not a dplm frame file"))
        }
    }

    fn payload(&mut self) -> io::Result<Vec<u8>> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => self.reader.insert(self.open()?),
        };
        let number = self.read.count;
        let damaged = || io::Error::other(format!("frame {number} is damaged"));
        let mut header = [[0; 8]; 2];
        reader.read_exact(header.as_flattened_mut())?;
        let [length, checksum] = header.map(u64::from_le_bytes);
        if length.saturating_add(RECORD_HEADER) > self.end.bytes - self.read.bytes {
            return Err(damaged());
        }
        let mut payload = vec![0; length as usize];
        reader.read_exact(&mut payload)?;
        self.read = self.read.after(&payload);
        let is_last = self.read.count == self.end.count;
        if self.read.checksum == checksum && (!is_last || self.read == self.end) {
            Ok(payload)
        } else {
            Err(damaged())
        }
    }
}

impl Iterator for Frames {
    type Item = Result<Frame, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.read.count >= self.end.count {
            return None;
        }
        let frame = self
            .payload()
            .and_then(|payload| codec::from_bytes(&payload));
        if frame.is_err() {
            self.end.count = 0;
        }
        Some(frame.map_err(Error::reading(&self.path)))
    }
}
