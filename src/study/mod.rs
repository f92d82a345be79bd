//! A whole run: its settings, read from flags and a run file, and the work that they ask for.
//!
//! ```
//! let settings = dplm::settings::Settings::from_toml("size = 40\ntemperature = [0.3, 0.5]")?;
//! let recipe = settings.recipe(0.3, 0.01, 0);
//! assert_eq!(recipe.model.voids(), 16);
//! # Ok::<(), dplm::settings::SettingsError>(())
//! ```

// Each of these uses only those above it.
pub(crate) mod precision;

pub(crate) mod cost;

mod syntax;

mod axis;

mod settings;

pub(crate) mod keys;

mod points;

mod selection;

mod memory;

mod footprint;

mod limits;

mod forecast;

mod warnings;

mod overrides;

mod continuation;

mod extension;

mod resolve;

mod inheritance;

#[cfg(test)]
pub(crate) mod properties;
#[cfg(test)]
mod scan_tests;
#[cfg(test)]
mod tests;

pub(crate) use axis::Axis;
pub(crate) use forecast::DiskForecast;
pub use memory::free_memory;
pub(crate) use overrides::Overrides;
pub(crate) use resolve::{resolve, resolve_with_warnings};
pub use settings::{JobOptions, Settings};
pub(crate) use syntax::decimals::stray_value_advice;
pub(crate) use syntax::entries::ENTRY_SEPARATOR;
pub use syntax::error::SettingsError;
pub(crate) use syntax::scalar::count as parse_count;
