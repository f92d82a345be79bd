//! The datasets of a state that a user may have rewritten, with errors that name the entry at fault.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, bail, ensure};
use hdf5::{Dataset, File, H5Type};

/// Refuses one that this HDF5 cannot unpack.
pub(super) fn dataset(file: &File, name: &str) -> Result<Dataset> {
    const LZF: i32 = 32_000;
    let dataset = file.dataset(name).ok();
    let dataset = dataset.with_context(|| format!("the dataset `{name}` is missing"))?;
    if let Some(filter) = dataset.filters().iter().find(|one| !one.is_available()) {
        let method = match filter.id() {
            LZF => "LZF".into(),
            other => format!("the HDF5 filter {other}"),
        };
        bail!(
            "{name}: is compressed with {method}, which dplm cannot read; write it with gzip or uncompressed"
        );
    }
    Ok(dataset)
}

/// HDF5 rounds and clips a number that `T` cannot hold, so `T` is `f64` or the dataset's own type.
pub(super) fn values<T: H5Type>(file: &File, name: &str, shape: &[usize]) -> Result<Vec<T>> {
    let dataset = dataset(file, name)?;
    let found = dataset.shape();
    if found != shape {
        let advice = if found.iter().rev().eq(shape) {
            "; it is transposed"
        } else {
            ""
        };
        bail!("{name}: must have the shape {shape:?}, not {found:?}{advice}");
    }
    (dataset.read_raw().ok())
        .with_context(|| format!("{name}: is damaged, or does not hold numbers"))
}

/// Reads any type of number, since an edit may change that. `range` is given an entry's place.
pub(super) fn whole_numbers(
    file: &File,
    name: &str,
    shape: &[usize],
    range: impl Fn(usize) -> RangeInclusive<i64>,
) -> Result<Vec<i64>> {
    let check = |(index, number): (usize, f64)| {
        let (whole, range) = (number as i64, range(index));
        ensure!(
            whole as f64 == number && range.contains(&whole),
            "{}: must be a whole number from {} to {}, not {number}",
            entry(name, shape, index),
            range.start(),
            range.end()
        );
        Ok(whole)
    };
    values(file, name, shape)?
        .into_iter()
        .enumerate()
        .map(check)
        .collect()
}

/// Numbers from 0 to `most`. While they have their own type they are read as that, which keeps all
/// 64 bits and spares a table's memory.
pub(super) fn unsigned<T>(file: &File, name: &str, shape: &[usize], most: T) -> Result<Vec<T>>
where
    T: H5Type + Copy + Into<u64> + TryFrom<i64>,
{
    const EXACT: u64 = (1 << f64::MANTISSA_DIGITS) - 1;
    let most: u64 = most.into();
    if dataset(file, name)?.dtype()?.is::<T>() {
        let numbers: Vec<T> = values(file, name, shape)?;
        if numbers.iter().all(|&number| number.into() <= most) {
            return Ok(numbers);
        }
    }
    let numbers = whole_numbers(file, name, shape, |_| 0..=most.min(EXACT) as i64)?;
    Ok(numbers.into_iter().flat_map(T::try_from).collect())
}

/// As in `lattice[3, 7]`.
pub(super) fn entry(name: &str, shape: &[usize], mut place: usize) -> String {
    let mut indices = vec![0; shape.len()];
    for (index, side) in indices.iter_mut().zip(shape).rev() {
        (*index, place) = (place % side, place / side);
    }
    format!("{name}{indices:?}")
}
