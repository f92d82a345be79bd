//! Datasets with dimension scales, which xarray and netCDF read as named dimensions.

use hdf5::{Dataset, Group, H5Type, Result};

use super::axes::Coordinate;
use super::{file, shim, strings};

/// An empty dataset in `group` along `axes`. Coordinates that the group lacks are written too.
pub(super) fn create<T: H5Type>(
    group: &Group,
    name: &str,
    long_name: &str,
    axes: &[Coordinate],
) -> Result<Dataset> {
    let shape: Vec<usize> = axes.iter().map(|axis| axis.values.len()).collect();
    let dataset = file::create::<T>(group, name, &shape)?;
    label(group, &dataset, long_name, axes)?;
    Ok(dataset)
}

pub(super) fn label(
    group: &Group,
    dataset: &Dataset,
    long_name: &str,
    axes: &[Coordinate],
) -> Result<()> {
    let names: Vec<&str> = axes.iter().map(|axis| &*axis.name).collect();
    file::set_text(dataset, "long_name", long_name)?;
    // For readers such as MATLAB's, which do not follow dimension scales.
    file::set_text(dataset, "axes", &names.join(" "))?;
    for (position, axis) in axes.iter().enumerate() {
        shim::attach_scale(dataset, position, &scale(group, axis)?)?;
    }
    Ok(())
}

fn scale(group: &Group, axis: &Coordinate) -> Result<Dataset> {
    if group.link_exists(&axis.name) {
        return group.dataset(&axis.name);
    }
    let (name, shape) = (&axis.name, [axis.values.len()]);
    let scale = match axis.is_whole {
        _ if !axis.names.is_empty() => strings::put(group, name, axis.names)?,
        true => file::create::<i64>(group, name, &shape)?,
        false => file::create::<f64>(group, name, &shape)?,
    };
    if axis.names.is_empty() {
        scale.write_raw(&axis.values)?;
    }
    file::set_text(&scale, "long_name", axis.long_name)?;
    shim::set_scale(&scale, name)?;
    Ok(scale)
}
