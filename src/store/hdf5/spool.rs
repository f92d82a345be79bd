//! One variable's values on their way into a dataset.
//!
//! A dataset's time axes are known only when the last replica has been analysed. Until then its
//! values wait here: in memory while they are few, and else in a temporary file.

use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use anyhow::Context;
use hdf5::{Dataset, Group, H5Type, Hyperslab, SliceOrIndex};
use ndarray::ArrayViewD;
use tempfile::SpooledTempFile;

use super::axes::{self, Axes, Coordinate};
use super::labelled;
use crate::codec;
use crate::stats::{Analysis, Index, Variable};

/// The bytes that one variable keeps in memory.
const IN_MEMORY: usize = 1 << 16;
/// The elements that are written at a time, unless one row has more.
const ELEMENTS_AT_A_TIME: usize = 1 << 16;

/// An index, the bits of its number or its count, and its error.
type Entry = (Index, u64, f64);

/// Holds one row for each state point, or for each replica.
pub(super) struct Spool {
    variable: Variable,
    rows: BufWriter<SpooledTempFile>,
    /// In a scan, a variable may belong to some values only. The others have empty rows.
    applies: bool,
}

impl Spool {
    pub fn new(variable: &Variable, folder: &Path) -> Self {
        Self {
            variable: *variable,
            rows: BufWriter::new(tempfile::spooled_tempfile_in(IN_MEMORY, folder)),
            applies: true,
        }
    }

    /// The rows that follow are of state points that have these variables.
    pub fn begin_scan_point(&mut self, variables: &[&Variable]) {
        self.applies = variables.iter().any(|own| own.name == self.variable.name);
    }

    /// Appends the variable's values in `analysis` as the next row.
    pub fn push(&mut self, analysis: &Analysis, axes: &mut Axes) -> io::Result<()> {
        let values = if self.applies {
            analysis.values(self.variable.name)
        } else {
            &[]
        };
        for (place, dimension) in self.variable.dimensions.iter().enumerate() {
            axes.note(dimension, values.iter().map(|(index, _)| index[place]));
        }
        let dimensions = self.variable.dimensions.iter();
        let offsets: Vec<i32> = dimensions.map(|dimension| axes.offset(dimension)).collect();
        let entries = values.iter().map(|&(mut index, value)| {
            (index.iter_mut().zip(&offsets)).for_each(|(own, offset)| *own += offset);
            if self.variable.kind.is_count {
                (index, value.count, value.estimate.error)
            } else {
                (index, value.estimate.value.to_bits(), value.estimate.error)
            }
        });
        let row = codec::to_bytes(&entries.collect::<Vec<Entry>>())?;
        self.rows.write_all(&row.len().to_ne_bytes())?;
        self.rows.write_all(&row)
    }

    /// Writes the variable, and its errors if it has any, along `outer` and then its own dimensions.
    /// `runs` gives, for each place along all but the last of `outer`, how many rows were pushed.
    pub fn write(
        self,
        group: &Group,
        outer: &[Coordinate],
        runs: &[usize],
        has_one_ancestor: bool,
        axes: &mut Axes,
    ) -> anyhow::Result<()> {
        let Variable {
            name,
            long_name,
            kind,
            dimensions,
            ..
        } = self.variable;
        let inner: Vec<_> = dimensions
            .iter()
            .map(|dimension| axes.coordinate(dimension))
            .collect();
        let all = [outer, &inner].concat();
        let mut rows = Rows {
            file: self
                .rows
                .into_inner()
                .map_err(io::IntoInnerError::into_error)?,
            runs,
            inner: &inner,
        };
        let mut write = || {
            if kind.is_count {
                rows.fill(
                    &labelled::create::<u64>(group, name, long_name, &all)?,
                    0,
                    |entry| entry.1,
                )?
            } else {
                rows.fill(
                    &labelled::create::<f64>(group, name, long_name, &all)?,
                    f64::NAN,
                    |entry| f64::from_bits(entry.1),
                )?
            }
            if kind.has_error {
                let mut long_name = format!("error of {name} (two of them cover 95 %)");
                if has_one_ancestor || self.variable.is_of_one_state {
                    long_name += ", over the noise alone";
                }
                let twin = format!("{name}_err");
                rows.fill(
                    &labelled::create::<f64>(group, &twin, &long_name, &all)?,
                    f64::NAN,
                    |entry| entry.2,
                )?;
            }
            anyhow::Ok(())
        };
        write().with_context(|| format!("in the dataset `{name}`"))
    }
}

struct Rows<'a> {
    file: SpooledTempFile,
    runs: &'a [usize],
    inner: &'a [Coordinate],
}

impl Rows<'_> {
    fn fill<T: H5Type + Copy>(
        &mut self,
        dataset: &Dataset,
        absent: T,
        part: fn(&Entry) -> T,
    ) -> anyhow::Result<()> {
        self.file.rewind()?;
        let mut reader = BufReader::new(&mut self.file);
        let (shape, row_size) = (dataset.shape(), axes::size(self.inner));
        if shape.contains(&0) {
            return Ok(());
        }
        let last_outer = shape.len() - self.inner.len() - 1;
        let at_a_time = (ELEMENTS_AT_A_TIME / row_size).max(1);
        for (place, &pushed) in ndarray::indices(&shape[..last_outer])
            .into_iter()
            .zip(self.runs)
        {
            for first in (0..shape[last_outer]).step_by(at_a_time) {
                let end = shape[last_outer].min(first + at_a_time);
                let mut block = vec![absent; (end - first) * row_size];
                for row in block
                    .chunks_mut(row_size)
                    .take(pushed.saturating_sub(first))
                {
                    for entry in read_row(&mut reader)? {
                        let offset = axes::offset(self.inner, &entry.0)
                            .context("a value lies outside its dimensions")?;
                        row[offset] = part(&entry);
                    }
                }
                let mut slab = vec![SliceOrIndex::from(..); shape.len()];
                (0..last_outer).for_each(|axis| slab[axis] = place[axis].into());
                slab[last_outer] = (first..end).into();
                let block_shape = [&[end - first], &shape[last_outer + 1..]].concat();
                dataset.write_slice(
                    ArrayViewD::from_shape(block_shape, &block)?,
                    Hyperslab::from(slab),
                )?;
            }
        }
        Ok(())
    }
}

fn read_row(reader: &mut impl Read) -> io::Result<Vec<Entry>> {
    let mut length = [0; size_of::<usize>()];
    reader.read_exact(&mut length)?;
    codec::decode(reader, usize::from_ne_bytes(length) as u64)
}
