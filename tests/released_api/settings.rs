//! `dplm::settings` as it was released.

use std::error;
use std::fmt::{Debug, Display};
use std::path::Path;
use std::time::Duration;

use dplm::replica::{Length, Spec};
use dplm::settings::{Settings, SettingsError};

use crate::AutoTraits;

implements! { SettingsError: AutoTraits + Debug + Clone + PartialEq + Eq + error::Error + Display }

some_fields! {
    Settings {
        template: Spec, temperatures: Vec<f64>, void_fractions: Vec<f64>, replicas: u32,
        length: Length, checkpoint_every: Duration, walltime: Option<Duration>,
        wait_for_disk: Option<Duration>, threads: Option<usize>, lazy_limit: u64
    }
}
const _: fn(&str) -> Result<Settings, SettingsError> = Settings::from_toml;
const _: fn(&Path) -> Result<Settings, SettingsError> = Settings::read;
const _: fn(&Settings) -> String = Settings::to_toml;
const _: fn(&Settings, f64, f64, u32) -> Spec = Settings::spec;
implements! { Settings: AutoTraits + Clone + Debug + PartialEq + Default }

const _: fn(&Settings) -> Option<(f64, f64)> = |settings| settings.state_points().next();
