//! The first release's interface, as a thin layer over [`Recipe`] and the measurements.

mod assemble;
pub(crate) mod moments;
pub(super) mod observe;

use std::sync::atomic::AtomicBool;

use super::{Error, Length, Recipe, Replica, Spec};
use crate::model::InvalidSetting;

impl Spec {
    fn recipe(&self) -> Recipe {
        self.clone().into()
    }

    /// See [`Recipe::check`].
    pub fn check(&self) -> Result<(), InvalidSetting> {
        self.recipe().check()
    }

    /// See [`Recipe::check_length`].
    pub fn check_length(&self, length: Length) -> Result<(), InvalidSetting> {
        self.recipe().check_length(length)
    }

    /// See [`Recipe::warnings`].
    pub fn warnings(&self) -> Vec<String> {
        self.recipe().warnings()
    }

    /// See [`Recipe::memory_estimate`].
    pub fn memory_estimate(&self) -> u64 {
        self.recipe().memory_estimate()
    }

    /// See [`Recipe::stream_id`].
    pub fn stream_id(&self) -> u128 {
        self.recipe().stream_id()
    }
}

impl Replica {
    /// [`Self::from_recipe`] for a spec.
    pub fn new(spec: Spec) -> Result<Self, Error> {
        Self::from_recipe(spec.into())
    }

    /// [`Self::from_recipe_or_cancel`] for a spec.
    pub fn build(spec: Spec, cancel: &AtomicBool) -> Result<Self, Error> {
        Self::from_recipe_or_cancel(spec.into(), cancel)
    }

    /// The basic settings in [`Self::recipe`].
    pub fn spec(&self) -> &Spec {
        &self.recipe
    }
}
