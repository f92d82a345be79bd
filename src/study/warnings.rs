//! Warnings about a run that can be done.

use std::collections::HashSet;

use indicatif::DecimalBytes;

use super::axis::Axis;
use super::settings::Settings;
use super::syntax::decimals::{rounding_warnings, with_exponents};

/// Trajectories of this size get a warning even on an empty disk, which may have a quota.
const LARGE_TRAJECTORIES: u64 = 10_000_000_000;

impl Settings {
    /// Reasons to doubt the results of a run that can be done, each once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = self.rounding_warnings();
        for Settings { mut template, .. } in self.scan_points() {
            for &fraction in &self.void_fractions() {
                template.model.void_fraction = fraction;
                let (voids, sites) = (template.model.voids(), template.model.shape.sites());
                let real = f64::from(voids) / f64::from(sites);
                if (real / fraction - 1.0).abs() > 0.02 {
                    warnings.push(format!(
                        "void_fraction {fraction} rounds to {voids} of {sites} sites, which is {real:.3e}"
                    ));
                }
            }
        }
        // A temperature gives cause for doubt by being too low or too high, so the extremes tell.
        // A thousand temperatures with a g(V) of many bands would also take seconds.
        for recipe in self.corners() {
            warnings.extend(recipe.warnings());
        }
        let forecast = self.disk_forecast();
        if forecast.trajectory_bytes >= LARGE_TRAJECTORIES {
            warnings.push(format!(
                "trajectory: expect about {:.1e} frames in all, which take {}; for fewer, space \
                 them further or use log:N",
                forecast.frames,
                DecimalBytes(forecast.trajectory_bytes)
            ));
        }
        let mut seen = HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        warnings.iter().map(|text| with_exponents(text)).collect()
    }

    /// Warnings about coordinates of the results that differ from others only by rounding.
    pub(crate) fn rounding_warnings(&self) -> Vec<String> {
        let of_axis = |axis: &Axis| rounding_warnings(&axis.key(), &axis.numbers());
        let of_waits = rounding_warnings("waiting_times", &self.template.observables.waiting_times);
        self.axes.iter().flat_map(of_axis).chain(of_waits).collect()
    }
}
