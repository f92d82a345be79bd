//! Every setting, once. Flags, `--help`, the run file, `run.toml` and the rule for what may change
//! all come from this table.

// Each of these uses only those above it.
mod key;

pub(super) mod compound;
mod functions;
mod geometry;
pub(super) mod precision;
pub(super) mod source;
mod types;

mod plain;

mod target;

pub(super) mod scan;

pub(super) mod extended;

use super::settings::Settings;
use crate::migrate::run_file::ALWAYS_STATED;
pub(crate) use key::{Category, Form, Key};

pub(super) const VERSION_KEY: &str = "format_version";
pub(super) const FORMAT_VERSION: u64 = 1;

/// Every key, group by group.
pub(crate) fn all() -> impl Iterator<Item = Key> {
    let mut keys = Vec::from_iter(plain::all().chain([scan::ROW, extended::ROW]));
    keys.sort_by_key(|key| key.category as u8);
    keys.into_iter()
}

pub(super) fn find(name: &str) -> Option<Key> {
    all().find(|key| key.name == name)
}

impl Settings {
    /// A complete run file that reads back as exactly these settings.
    pub fn to_toml(&self) -> String {
        let mut text = format!("{VERSION_KEY} = {FORMAT_VERSION}\n");
        let defaults = Self::default();
        for category in Category::ALL {
            text += &format!("\n# {}\n", category.title());
            for key in all().filter(|key| key.category == category) {
                // A switch that is off must not keep a program that lacks it from opening the run.
                let is_needed = |value: &String| {
                    ALWAYS_STATED.contains(&key.name)
                        || (key.name == source::PROPENSITY
                            && self.template.branched_states().is_some())
                        || key.write(&defaults).as_ref() != Some(value)
                };
                if let Some(value) = key.write(self).filter(is_needed) {
                    text += &format!("{} = {value}\n", key.name);
                }
            }
        }
        text
    }
}
