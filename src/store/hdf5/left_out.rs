//! The file from which Python takes a jackknife: some variables, without each block in turn.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::ensure;

use super::axes::{Axes, Coordinate};
use super::spool::Spool;
use super::{file, on_disk, scans};
use crate::observables;
use crate::recipe::Recipe;
use crate::stats::{Analysis, Dimension, Variable};
use crate::store::RunDir;
use crate::store::atomic_file::folder_of;
use crate::study::Axis;

/// The variables that have one value at each state point, or at each temperature.
#[derive(Default)]
struct Samples {
    spools: Vec<Spool>,
    /// The rows at each of those.
    counts: Vec<usize>,
}

impl Samples {
    fn push(&mut self, analysis: &Analysis, axes: &mut Axes) -> std::io::Result<()> {
        (self.spools.iter_mut()).try_for_each(|spool| spool.push(analysis, axes))
    }
}

/// Writes the variables with these `names` as `results.h5` has them, but with a further dimension
/// `left_out`. Along it come the values from all replicas, and then those without each block.
/// One with a floor for few counts has the attribute `has_bins`: whether its last dimension is a histogram's.
pub(crate) fn write_left_out(
    run: &RunDir,
    names: &[String],
    path: &Path,
    cancel: &AtomicBool,
) -> anyhow::Result<()> {
    let settings = run.settings();
    let chosen = |recipe: &Recipe| {
        let mut variables = observables::variables(recipe);
        variables.retain(|variable| names.iter().any(|name| name == variable.name));
        variables
    };
    let (mut of_points, mut of_temperatures) = (Samples::default(), Samples::default());
    let mut floors = Vec::new();
    for name in names {
        let mut all = (settings.scan_points()).flat_map(|own| chosen(&own.first_recipe()));
        if let Some(variable) = all.find(|variable| variable.name == name) {
            let plain = Variable::plain(variable.name, variable.long_name, variable.dimensions);
            let samples = if variable.spans_void_fractions {
                &mut of_temperatures
            } else {
                &mut of_points
            };
            samples.spools.push(Spool::new(&plain, folder_of(path)));
            if let Some(last) = variable.dimensions.last().filter(|_| variable.has_floor) {
                floors.push((name, last.name != Dimension::COARSE_LAG.name));
            }
        }
    }
    let mut axes = Axes::default();
    for own in settings.scan_points() {
        let variables = chosen(&own.first_recipe());
        axes.begin_scan_point(&own.first_recipe(), &variables);
        let spools = of_points
            .spools
            .iter_mut()
            .chain(&mut of_temperatures.spools);
        spools.for_each(|spool| spool.begin_scan_point(&variables));
        for temperature in own.temperatures() {
            let mut points = Vec::new();
            for fraction in own.void_fractions() {
                let (recipe, mut rows) = (own.recipe(temperature, fraction, 0), Vec::new());
                let records = run.gather(&recipe.state_point(), drop)?;
                for mut analysis in observables::analyse_with_samples(&recipe, &records, names) {
                    ensure!(!cancel.load(Ordering::Relaxed), "it was cancelled");
                    of_points.push(&analysis, &mut axes)?;
                    analysis.keep_single_values();
                    rows.push((recipe.clone(), analysis));
                }
                of_points.counts.push(rows.len());
                points.push(rows);
            }
            let count = points.iter().map(Vec::len).max().unwrap_or(0);
            for row in 0..count {
                let points = points.iter().map(|rows| rows.get(row).unwrap_or(&rows[0]));
                let analysis = observables::analyse_temperature(&Vec::from_iter(points.cloned()));
                of_temperatures.push(&analysis, &mut axes)?;
            }
            of_temperatures.counts.push(count);
        }
    }
    let written = on_disk::write_beside(path, |root| {
        let most = of_points.counts.iter().copied().max().unwrap_or(0);
        let left_out = Coordinate::numbered("left_out", "none, then each block", 0, most);
        let mut outer = scans::write(
            root,
            &Vec::from_iter(settings.scans().iter().map(Axis::axis)),
        )?;
        for (samples, name, values) in [
            (of_temperatures, "temperature", settings.temperatures()),
            (of_points, "void_fraction", settings.void_fractions()),
        ] {
            outer.push(Coordinate::new(name, name, values));
            let all = [&outer[..], std::slice::from_ref(&left_out)].concat();
            for spool in samples.spools {
                spool.write(root, &all, &samples.counts, false, &mut axes)?;
            }
        }
        for &(name, has_bins) in &floors {
            file::set_scalar(&*root.dataset(name)?, "has_bins", u8::from(has_bins))?;
        }
        Ok(())
    })?;
    Ok(written.publish()?)
}
