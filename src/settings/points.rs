//! A run's state points, and the settings of each.

use super::Settings;
use crate::recipe::{Recipe, StatePoint};

impl Settings {
    pub(crate) fn point_count(&self) -> usize {
        self.temperatures.len() * self.void_fractions.len()
    }

    /// The state point at this place in [`Self::points`].
    pub(crate) fn point(&self, number: usize) -> StatePoint {
        let fractions = self.void_fractions.len();
        StatePoint {
            scanned: Vec::new(),
            temperature: self.temperatures[number / fractions],
            void_fraction: self.void_fractions[number % fractions],
        }
    }

    /// In the order of the results. A point's place changes when the grid grows.
    pub(crate) fn points(&self) -> impl Iterator<Item = StatePoint> + '_ {
        (0..self.point_count()).map(|number| self.point(number))
    }

    pub(crate) fn has_point(&self, point: &StatePoint) -> bool {
        self.temperatures.contains(&point.temperature)
            && self.void_fractions.contains(&point.void_fraction)
    }

    /// The settings of a run of this state point alone. Its model, its length and its replicas
    /// may all differ from those of the other points.
    pub(crate) fn at(&self, point: &StatePoint) -> Self {
        let mut settings = Self {
            temperatures: vec![point.temperature],
            void_fractions: vec![point.void_fraction],
            ..self.clone()
        };
        settings.template = settings.first_recipe().spec;
        settings
    }

    pub(crate) fn recipe_at(&self, point: &StatePoint, index: u32) -> Recipe {
        self.recipe(point.temperature, point.void_fraction, index)
    }

    /// For each combination of scanned values, the settings of a run of those values alone.
    pub(crate) fn variants(&self) -> impl Iterator<Item = Self> + '_ {
        std::iter::once(self.clone())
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
        self.point_count() * self.replicas as usize
    }
}
