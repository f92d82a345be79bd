//! A run's state points, and the settings of each.

use super::Settings;
use crate::recipe::{Recipe, StatePoint};

impl Settings {
    pub(crate) fn point_count(&self) -> usize {
        self.variant_count() * self.temperatures.len() * self.void_fractions.len()
    }

    /// The state point at this place in [`Self::points`].
    pub(crate) fn point(&self, number: usize) -> StatePoint {
        let (temperatures, fractions) = (self.temperatures.len(), self.void_fractions.len());
        StatePoint {
            scanned: self.scanned(number / fractions / temperatures),
            temperature: self.temperatures[number / fractions % temperatures],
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
            && self.has_variant(&point.scanned)
    }

    /// The settings of a run of this state point alone. Its model, its length and its replicas
    /// may all differ from those of the other points.
    pub(crate) fn at(&self, point: &StatePoint) -> Self {
        let mut settings = Self {
            temperatures: vec![point.temperature],
            void_fractions: vec![point.void_fraction],
            extended: Default::default(),
            ..self.variant(&point.scanned)
        };
        settings.set_extent(self.extent_at(point));
        settings.template.model.temperature = point.temperature;
        settings.template.model.void_fraction = point.void_fraction;
        settings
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
            .map(|extent| extent.replicas as usize)
            .sum();
        own + (self.point_count() - self.extended.len()) * self.replicas as usize
    }

    /// At the state point that may come to have most.
    pub(crate) fn most_replicas(&self) -> u32 {
        self.extents()
            .map(|extent| extent.most_replicas())
            .fold(0, u32::max)
    }
}
