//! One replica of a run file, outside any run.

use std::sync::atomic::AtomicBool;

use anyhow::Context;

use super::source::{Content, OpenSource, with_source};
use super::start::is_start_of;
use crate::replica::{Protocol, Replica};
use crate::study::{self, Overrides, Settings, SettingsError};

fn settings_of(given: Overrides) -> Result<Settings, SettingsError> {
    let given = with_source(given.over(Overrides::any_length()?), None)?;
    study::resolve(given, None, 0)
}

impl Replica {
    /// The replica with this `index` in a run with this run file, before its first hop. The file
    /// must have one state point. It may start `from` stored states.
    pub fn from_run_file(text: &str, index: u32) -> anyhow::Result<Self> {
        let given = Overrides::from_toml(text, "run file")?;
        Self::from_overrides(given, index, &AtomicBool::new(false))
    }

    pub(crate) fn from_overrides(
        given: Overrides,
        index: u32,
        cancel: &AtomicBool,
    ) -> anyhow::Result<Self> {
        let settings = settings_of(given)?;
        if settings.scan_point_count() > 1 {
            let reason = "a replica has one value of each setting; a run takes scans";
            return Err(SettingsError::new("scan", reason).into());
        }
        if settings.point_count() > 1 {
            let reason = "a replica has one temperature and one void_fraction; a run takes lists";
            return Err(SettingsError::new("temperature", reason).into());
        }
        Self::at_first_point(&settings, index, cancel)
    }

    /// The first replica of a run, as it would be with no equilibration and no stages.
    pub(crate) fn first_of_run(given: Overrides, cancel: &AtomicBool) -> anyhow::Result<Self> {
        let all = settings_of(given)?;
        let mut settings = all.at(&all.point(0));
        settings.template.equilibrate = 0.0;
        settings.template.protocol = Protocol::default();
        Self::at_first_point(&settings, 0, cancel)
    }

    fn at_first_point(
        settings: &Settings,
        index: u32,
        cancel: &AtomicBool,
    ) -> anyhow::Result<Self> {
        settings.check_memory(1, 1)?;
        let recipe = settings.recipe_at(&settings.point(0), index);
        let mut replica = match recipe.source.as_ref().map(OpenSource::open).transpose()? {
            None => Self::from_recipe_or_cancel(recipe, cancel)?,
            Some(OpenSource {
                content: Content::State(state),
                ..
            }) => Self::from_state(recipe, *state)?,
            Some(OpenSource {
                content: Content::Replicas(all),
                ..
            }) => {
                let found = all
                    .iter()
                    .find(|(files, _)| is_start_of(files.recipe(), &recipe));
                let (files, _) = found.ok_or_else(|| {
                    SettingsError::new("index", format!("the run in `from` has no replica {index}"))
                })?;
                let stored = files.load(cancel)?.context("its checkpoints are gone")?;
                Self::from_state(recipe, stored.value.replica.configuration())?
            }
        };
        replica.set_lazy_limit(settings.job.lazy_limit);
        Ok(replica)
    }
}
