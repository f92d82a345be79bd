//! A replica in memory, kept in step with its files.

use std::collections::VecDeque;
use std::fs;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use super::checkpoint::{ReplicaFiles, TABLES, tables_section};
use super::checkpoint_file::{self, CheckpointHeader};
use super::container::Writer;
use super::frames::{Appender, Mark};
use super::{AtomicFile, Error, Fence};
use crate::replica::{Length, Replica, Step};
use crate::sampling::Frame;

/// The only writer of a replica's checkpoints. Whatever fails, the last good one stays good, and
/// after an [`Error::Write`] or [`Error::Read`] the same call can be made again.
pub(crate) struct Session {
    replica: Replica,
    files: ReplicaFiles,
    fence: Fence,
    frames: Appender,
    unwritten_frames: VecDeque<Frame>,
    /// The checksum of the tables, once a good file holds them.
    tables: Option<u64>,
    seconds: f64,
}

impl Session {
    /// Continues from the newest good checkpoint, or starts the replica if it has none.
    /// `warn` hears of every file that had to be passed over.
    pub fn open(
        files: ReplicaFiles,
        fence: Fence,
        cancel: &AtomicBool,
        warn: impl FnMut(String),
    ) -> Result<Self, Error> {
        // Read first: a node that does not see the directory must not take its replicas for new.
        fence.check()?;
        let (replica, mark, tables, seconds) = match files.load(cancel)? {
            Some(found) => {
                let tables = found
                    .header
                    .tables
                    .filter(|_| found.value.redrawn_tables.is_none());
                found
                    .fallback
                    .into_iter()
                    .chain(found.value.redrawn_tables)
                    .for_each(warn);
                (
                    found.value.replica,
                    found.header.frames,
                    tables,
                    found.header.seconds,
                )
            }
            None => (files.initial_replica(cancel)?, Mark::default(), None, 0.0),
        };
        let frames = Appender::after(mark, files.frames_path());
        Ok(Self {
            replica,
            files,
            fence,
            frames,
            unwritten_frames: VecDeque::new(),
            tables,
            seconds,
        })
    }

    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    pub fn set_lazy_limit(&mut self, bytes: u64) {
        self.replica.set_lazy_limit(bytes);
    }

    /// Wall time spent simulating, over all jobs.
    pub fn seconds(&self) -> f64 {
        self.seconds
    }

    /// One slice of work. Call [`Self::flush`] after it, or frames pile up in memory.
    pub fn advance(&mut self, length: Length) -> Result<Step, Error> {
        let start = Instant::now();
        let step = self.replica.advance(length);
        self.seconds += start.elapsed().as_secs_f64();
        Ok(step?)
    }

    /// Moves the frames taken so far, and tables that no file holds yet, out to their files.
    pub fn flush(&mut self) -> Result<(), Error> {
        self.write_tables()?;
        self.unwritten_frames.extend(self.replica.take_frames());
        if !self.unwritten_frames.is_empty() {
            self.fence.check()?;
        }
        while let Some(frame) = self.unwritten_frames.front() {
            self.frames.append(frame)?;
            self.unwritten_frames.pop_front();
        }
        Ok(())
    }

    fn write_tables(&mut self) -> Result<(), Error> {
        let (Some(tables), None) = (self.replica.tables(), self.tables) else {
            return Ok(());
        };
        let path = self.files.tables_path();
        let new = AtomicFile::create(&path)?;
        let write = || {
            let mut writer = Writer::create(new.path(), &TABLES, 1)?;
            let checksum = writer.append(&tables_section(tables))?;
            writer.finish().map(|()| checksum)
        };
        let checksum = write().map_err(Error::writing(&path))?;
        self.fence.check()?;
        new.publish()?;
        self.tables = Some(checksum);
        Ok(())
    }

    /// Writes a checkpoint, and keeps the one before it.
    pub fn save(&mut self) -> Result<(), Error> {
        self.flush()?;
        let header = CheckpointHeader {
            recipe: self.files.recipe().clone(),
            progress: self.replica.progress(),
            seconds: self.seconds,
            frames: self.frames.sync()?,
            tables: self.tables,
        };
        let newest = self.files.newest_path();
        let new = AtomicFile::create(&newest)?;
        checkpoint_file::write(new.path(), &header, &self.files.settings, &self.replica)
            .map_err(Error::writing(&newest))?;

        // A damaged file must not push out a good previous one.
        let keep_newest = self.files.newest_is_good()?;
        self.fence.check()?;
        if keep_newest {
            let previous = self.files.previous_path();
            fs::rename(&newest, &previous).map_err(Error::writing(&previous))?;
        }
        new.publish()
    }
}
