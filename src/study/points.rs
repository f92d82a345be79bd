//! A run's state points, and the settings of each.

use super::axis::{Axis, Target};
use super::settings::Settings;
use crate::model::Distribution;
use crate::recipe::{Recipe, Scanned, StatePoint};

/// The combinations of values along these axes.
fn combinations(axes: &[Axis]) -> usize {
    (axes.iter()).fold(1, |count, axis| count.saturating_mul(axis.values.len()))
}

impl Settings {
    pub(crate) fn point_count(&self) -> usize {
        combinations(&self.axes)
    }

    /// The state point with this index in [`Self::points`]. The last axis runs fastest.
    pub(crate) fn point(&self, mut index: usize) -> StatePoint {
        let mut point = self.template.state_point();
        for axis in self.axes.iter().rev() {
            let value = &axis.values[index % axis.values.len()];
            let number = || value.parse().expect("these two axes are made of numbers");
            match axis.target {
                Target::TEMPERATURE => point.temperature = number(),
                Target::VOID_FRACTION => point.void_fraction = number(),
                _ => point.scanned.push((axis.key(), value.clone())),
            }
            index /= axis.values.len();
        }
        point.scanned.sort();
        point
    }

    /// In the order of the results. A point's index changes when the grid grows.
    pub(crate) fn points(&self) -> impl Iterator<Item = StatePoint> + '_ {
        (0..self.point_count()).map(|number| self.point(number))
    }

    /// Every (temperature, void fraction), with the void fraction running fastest.
    pub fn state_points(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let first = self
            .points()
            .take(self.point_count() / self.scan_point_count());
        first.map(|point| (point.temperature, point.void_fraction))
    }

    /// The state points that were extended alone, in the order of the results.
    pub(crate) fn extended_points(&self) -> impl Iterator<Item = StatePoint> + '_ {
        let all = self.points().take_while(|_| !self.extended.is_empty());
        all.filter(|point| self.extended.contains_key(point))
    }

    pub(crate) fn has_point(&self, point: &StatePoint) -> bool {
        self.has_scan_point(&point.scanned) && self.axes.iter().all(|axis| axis.holds(point))
    }

    /// The settings of a run of this state point alone. Its model, its length and its replicas
    /// may all differ from those of the other points.
    pub(crate) fn at(&self, point: &StatePoint) -> Self {
        let mut settings = self.scan_point(&point.scanned);
        settings.extended = Default::default();
        settings.set_temperatures(&[point.temperature]);
        settings.set_void_fractions(&[point.void_fraction]);
        settings.set_run_length(self.run_length_at(point));
        settings
    }

    /// The recipe for one replica, at the first value of any scanned setting.
    pub fn recipe(&self, temperature: f64, void_fraction: f64, index: u32) -> Recipe {
        self.recipe_at(
            &StatePoint {
                temperature,
                void_fraction,
                ..self.point(0)
            },
            index,
        )
    }

    /// The recipe of the first replica, for what all state points have in common.
    pub(crate) fn first_recipe(&self) -> Recipe {
        self.recipe_at(&self.point(0), 0)
    }

    pub(crate) fn recipe_at(&self, point: &StatePoint, index: u32) -> Recipe {
        let mut recipe = self.at(point).template;
        recipe.index = index;
        recipe
    }

    /// The memory of the replica that needs most.
    pub(crate) fn largest_replica_bytes(&self) -> u64 {
        let corners = self.corners();
        corners
            .iter()
            .map(Recipe::memory_estimate)
            .fold(0, u64::max)
    }

    /// Over all state points.
    pub(crate) fn replica_count(&self) -> usize {
        let own: usize = self
            .extended
            .values()
            .map(|run_length| run_length.replicas as usize)
            .sum();
        own + (self.point_count() - self.extended.len()) * self.replicas as usize
    }

    /// At the state point that may come to have most.
    pub(crate) fn most_replicas(&self) -> u32 {
        self.run_lengths()
            .map(|run_length| run_length.most_replicas())
            .fold(0, u32::max)
    }

    /// Sets each scanned setting to its first value, so that what a user gave for it beside the
    /// scan leaves no trace. Fails with the key and the reason if the mixture or the stages lack an entry.
    ///
    /// The types stay as given. Each point rescales them, and to do that twice would change their
    /// last bits, or lose their proportions.
    pub(super) fn take_first_values(&mut self) -> Result<(), (String, String)> {
        let types = self.template.model.types.clone();
        for axis in self.scans().to_vec() {
            for target in axis.targets() {
                (target.set(self, &axis.values[0]))
                    .map_err(|reason| (target.to_string(), reason))?;
            }
        }
        self.template.model.types = types;
        let first = self.point(0);
        let model = &mut self.template.model;
        (model.temperature, model.void_fraction) = (first.temperature, first.void_fraction);
        Ok(())
    }

    /// The number of combinations of scanned values; 1 without a scan.
    pub(crate) fn scan_point_count(&self) -> usize {
        combinations(self.scans())
    }

    /// The combination with this index.
    pub(crate) fn scanned(&self, index: usize) -> Scanned {
        self.point(index * combinations(&self.axes[self.scans().len()..]))
            .scanned
    }

    pub(super) fn has_scan_point(&self, scanned: &Scanned) -> bool {
        let has = |scan: &Axis| {
            let key = scan.key();
            (scanned.iter()).any(|(own, value)| *own == key && scan.values.contains(value))
        };
        scanned.len() == self.scans().len() + self.template.scanned.len()
            && self.scans().iter().all(has)
    }

    /// The settings of a run of one combination of this run's scanned values.
    pub(super) fn scan_point(&self, scanned: &Scanned) -> Self {
        let mut scan_point = self.clone();
        scan_point.set_scans(&[]);
        for scan in self.scans().iter() {
            let key = scan.key();
            if let Some((_, value)) = scanned.iter().find(|(own, _)| *own == key) {
                for target in scan.targets() {
                    let outcome = target.set(&mut scan_point, value);
                    outcome.expect("a scan's entries and values were checked when they were read");
                }
            }
        }
        // A band that a scan gives no weight must not widen the range of energies.
        if let Distribution::Mixture(bands) = &mut scan_point.template.model.distribution
            && bands.iter().any(|band| band.weight > 0.0)
        {
            let mut entry = 0;
            bands.retain(|band| {
                entry += 1;
                let weight = Target::Band(entry, "weight");
                band.weight != 0.0
                    || self
                        .scans()
                        .iter()
                        .flat_map(Axis::targets)
                        .all(|target| target != weight)
            });
        }
        scan_point.template.scanned = scanned.clone();
        scan_point
    }

    /// For each combination of scanned values, the settings of a run of those values alone.
    pub(crate) fn scan_points(&self) -> impl Iterator<Item = Self> + '_ {
        (0..self.scan_point_count()).map(|number| self.scan_point(&self.scanned(number)))
    }

    /// The recipes that can meet a limit or give cause for a warning. Those are lower or upper
    /// bounds, and some take milliseconds to check, so of a long list of numbers only the ends count.
    pub(super) fn corners(&self) -> Vec<Recipe> {
        const FEW: usize = 32;
        let ends = |(index, axis): (usize, &Axis)| {
            let (mut axis, is_scan) = (axis.clone(), index < self.scans().len());
            let numbers = axis.numbers();
            if numbers.len() == axis.values.len().max(3)
                && (!is_scan || self.scan_point_count() > FEW)
            {
                // Zero often switches a part of the model off, so the next value is an end too.
                let first_inner = 1 + usize::from(numbers[0] == 0.0);
                axis.values.drain(first_inner..numbers.len() - 1);
            }
            axis
        };
        let extremes = Self {
            axes: self.axes.iter().enumerate().map(ends).collect(),
            ..self.clone()
        };
        extremes
            .points()
            .map(|point| extremes.recipe_at(&point, 0))
            .collect()
    }
}
