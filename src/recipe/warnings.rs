//! Recipes that can be simulated, but perhaps should not be.

use super::{RAMP_BINS, Recipe, Stage};
use crate::model::{Equilibrium, Init};

impl Recipe {
    /// Reasons to doubt the results of a replica that can be simulated.
    pub fn warnings(&self) -> Vec<String> {
        [
            Vec::from_iter(self.start_warning()),
            self.setting_warnings(),
        ]
        .concat()
    }

    /// The settings that may not do what they were meant to.
    pub(crate) fn setting_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.source_warning());
        warnings.extend(self.geometry_warnings());
        warnings.extend(self.engine.warning(&self.model));
        warnings.extend(self.blocking_warning());
        warnings.extend(self.endless_stage_warnings());
        warnings.extend(self.unmeasurable_warnings());
        warnings
    }

    /// What is asked for, but cannot be measured. A scan may have other points where it can.
    fn unmeasurable_warnings(&self) -> Vec<String> {
        let (observables, mut warnings) = (&self.observables, Vec::new());
        let geometry = self.geometry();
        if self.measures("void_motion") && (geometry.is_film() || geometry.voids() == 0) {
            let cause = if geometry.is_film() {
                "init = film"
            } else {
                "void_fraction = 0"
            };
            warnings.push(format!(
                "void_motion has no voids to follow with {cause}, so its results will be NaN"
            ));
        }
        if self.observables.four_point_sampling > 1
            && self.observables.of_window.is_empty()
            && (geometry.has_layers() || !self.protocol.is_empty())
        {
            warnings.push("four_point_sampling has no effect with walls, init = film or a stage, since S4 needs a steady, periodic bulk".into());
        }
        if self.protocol.bins != RAMP_BINS && !self.protocol.has_ramp() {
            warnings.push("bins has no effect, since no stage is a ramp".into());
        }
        if self.protocol.is_empty() {
            return warnings;
        }
        for name in ["void_motion", "exchange_times"]
            .into_iter()
            .filter(|name| self.measures(name))
        {
            warnings.push(format!(
                "{name} averages over time, so under a protocol's stages its results will be NaN"
            ));
        }
        if observables.non_gaussian || observables.van_hove {
            warnings.push("non_gaussian and van_hove are averages over time origins, so under a protocol they will be NaN".into());
        }
        for name in ["overlap", "relaxed_regions"] {
            if self.measures(name) && observables.waiting_times.is_empty() {
                warnings.push(format!(
                    "{name} needs waiting_times under a protocol, and without them will be NaN"
                ));
            }
        }
        let longest = |(stage, temperatures): (&Stage, _)| {
            let open = if stage.ends_itself() {
                f64::INFINITY
            } else {
                0.0
            };
            stage.duration(temperatures).unwrap_or(open)
        };
        let end: f64 = self
            .protocol
            .planned(self.model.temperature)
            .map(longest)
            .sum();
        if let Some(wait) = observables.waiting_times.iter().find(|&&wait| wait >= end) {
            warnings.push(format!("the protocol ends at {end}, so nothing will be measured from the waiting time {wait}"));
        }
        warnings
    }

    /// A hold that waits for an energy far from both its own equilibrium and all earlier ones.
    fn endless_stage_warnings(&self) -> impl Iterator<Item = String> {
        let (temperature, shape) = (self.model.temperature, self.model.shape);
        let (geometry, void_fraction) = (self.geometry(), self.model.void_fraction);
        let distribution = self.model.bond_distribution();
        let bonds = shape.dimension() as f64 * (1.0 - void_fraction);
        let noise =
            4.0 * distribution.largest_magnitude() / f64::from(self.model.particles()).sqrt();
        // Each look sums over the bands of g, and a job's start must stay quick.
        let mut looks_left = 100_000 / distribution.bands().len().max(1);
        // These move the steady energy by an amount that is not known.
        if geometry.has_layers()
            || geometry.pinned_particles() > 0
            || self.model.has_pair_energy()
            || self.is_driven()
        {
            looks_left = 0;
        }
        // A stored state may have any energy.
        if self.source.is_some() {
            looks_left = 0;
        }
        let energy_at =
            move |temperature| bonds * Equilibrium::new(&distribution, temperature).mean();
        let initial = if self.init == Init::Direct {
            temperature
        } else {
            f64::MAX
        };
        let (mut coldest, mut hottest) = (initial.min(temperature), initial);
        let stages = (1..).zip(self.protocol.planned(temperature));
        stages.filter_map(move |(number, (stage, (from, to)))| {
            (coldest, hottest) = (coldest.min(from).min(to), hottest.max(from).max(to));
            if !stage.ends_itself() || stage.duration((from, to)).is_some() {
                return None;
            }
            looks_left = looks_left.checked_sub(1)?;
            let (target, slack, wait) = match (stage.until_energy, stage.until_fictive_temperature)
            {
                // Voids attract, which adds up to this fraction to the bonds.
                (Some(energy), _) => (
                    energy,
                    noise + void_fraction * energy.abs(),
                    format!(
                        "an energy of {energy}, and its equilibrium is {:.4}",
                        energy_at(to)
                    ),
                ),
                (_, fictive) => (
                    energy_at(fictive?),
                    noise,
                    format!("a fictive temperature of {}, and holds {to}", fictive?),
                ),
            };
            (target < energy_at(coldest) - slack || target > energy_at(hottest) + slack).then(
                || {
                    format!(
                        "stage {number} may never end: it waits for {wait}; give it a time as well"
                    )
                },
            )
        })
    }
}
