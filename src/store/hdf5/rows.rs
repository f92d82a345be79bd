//! Filling a dataset of any size in row-major order, a chunk at a time.

use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::ensure;
use hdf5::{Dataset, File, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayViewD;

use super::shim;

/// Writing was stopped on request.
#[derive(Debug, thiserror::Error)]
#[error("writing was cancelled")]
pub(super) struct Cancelled;

/// Keeps a long write quick to stop.
pub(super) struct Pace<'a> {
    file: &'a File,
    cancel: &'a AtomicBool,
    unsynced_bytes: usize,
}

impl<'a> Pace<'a> {
    /// The last sync of a file cannot be cancelled, so it must find little to do.
    const SYNC_EVERY: usize = 64 << 20;

    pub fn new(file: &'a File, cancel: &'a AtomicBool) -> Self {
        Self {
            file,
            cancel,
            unsynced_bytes: 0,
        }
    }

    fn after_writing(&mut self, bytes: usize) -> anyhow::Result<()> {
        ensure!(!self.cancel.load(Ordering::Relaxed), Cancelled);
        self.unsynced_bytes += bytes;
        if self.unsynced_bytes >= Self::SYNC_EVERY {
            self.unsynced_bytes = 0;
            let synced = shim::with_descriptor(self.file, |file| rustix::fs::fsync(file))?;
            synced.map_err(io::Error::from)?;
        }
        Ok(())
    }
}

/// A dataset from `file::create` or `file::create_growing`, and the values of its present chunk.
pub(super) struct Rows<T> {
    dataset: Dataset,
    shape: Vec<usize>,
    chunk: Vec<usize>,
    /// Where the present chunk starts.
    start: Vec<usize>,
    /// The number of values in the present chunk when it is full.
    room: usize,
    values: Vec<T>,
}

impl<T: H5Type + Copy> Rows<T> {
    pub fn new(dataset: Dataset) -> Self {
        let mut shape = dataset.shape();
        let chunk = dataset.chunk().unwrap_or(shape.clone());
        if dataset.is_resizable() {
            shape[0] = usize::MAX;
        }
        let mut rows = Self {
            dataset,
            start: vec![0; shape.len()],
            shape,
            chunk,
            room: 0,
            values: Vec::new(),
        };
        rows.room = rows.sides().iter().product();
        rows
    }

    /// Adds the values along the last axis, or one value of a dataset with one axis.
    #[inline]
    pub fn push(&mut self, values: &[T], pace: &mut Pace) -> anyhow::Result<()> {
        self.values.extend_from_slice(values);
        if self.values.len() < self.room {
            return Ok(());
        }
        let bytes = size_of_val(self.values.as_slice());
        self.write(self.sides())?;
        pace.after_writing(bytes)
    }

    /// Writes the last rows of a growing dataset, and makes sure that any other is full.
    pub fn finish(mut self) -> anyhow::Result<()> {
        if self.dataset.is_resizable() {
            let mut sides = self.sides();
            sides[0] = self.values.len() / sides[1..].iter().product::<usize>();
            return self.write(sides);
        }
        ensure!(self.room == 0, "{} lacks values", self.dataset.name());
        Ok(())
    }

    /// The sides of the present chunk, which the dataset's edges may cut short.
    fn sides(&self) -> Vec<usize> {
        let side = |axis: usize| self.chunk[axis].min(self.shape[axis] - self.start[axis]);
        (0..self.shape.len()).map(side).collect()
    }

    fn write(&mut self, sides: Vec<usize>) -> anyhow::Result<()> {
        let fits = self.values.len() == sides.iter().product::<usize>();
        ensure!(fits, "{} has too many values", self.dataset.name());
        if self.values.is_empty() {
            return Ok(());
        }
        if self.dataset.is_resizable() {
            let rows = self.start[0] + sides[0];
            self.dataset.resize([&[rows], &self.shape[1..]].concat())?;
        }
        let range = |(&start, side): (&usize, &usize)| SliceOrIndex::from(start..start + side);
        let place: Vec<_> = self.start.iter().zip(&sides).map(range).collect();
        let block = ArrayViewD::from_shape(sides.clone(), &self.values)?;
        self.dataset.write_slice(block, Hyperslab::from(place))?;
        self.values.clear();
        for axis in (0..sides.len()).rev() {
            self.start[axis] += sides[axis];
            if axis == 0 || self.start[axis] < self.shape[axis] {
                break;
            }
            self.start[axis] = 0;
        }
        self.room = self.sides().iter().product();
        Ok(())
    }
}
