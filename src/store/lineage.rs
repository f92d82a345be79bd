//! What the history of stored states tells a run that starts from them.

use std::fs;
use std::path::Path;

use super::Error;
use super::reading::if_present;
use super::start::source_settings_path;
use crate::recipe::{Lineage, StatePoint};
use crate::study::Settings;

impl Lineage {
    /// Of so many `states` at each state point of the run that has these settings, or of one that
    /// all replicas share.
    pub(super) fn of(source: &Settings, states: Option<u32>, equilibrium_at: Vec<f64>) -> Self {
        let recipe = source.first_recipe();
        // Ancestors take turns, so the first states each have their own.
        let ancestors = recipe.ancestors().filter(|&count| Some(count) < states);
        // Branches of only some of their descendants break the ancestors' turns.
        let take_turns = (recipe.branched_states().zip(ancestors))
            .is_none_or(|(states, ancestors)| states.is_multiple_of(ancestors));
        Self {
            is_independent: states.is_some() && !recipe.has_one_ancestor() && take_turns,
            ancestors,
            equilibrium_at,
            wall_energy: recipe.geometry().wall_energy(),
            mixing: recipe.model.mixing_checksum(),
            was_driven: recipe.is_driven(),
        }
    }
}

/// The temperatures at which these `points` of `source` are all in equilibrium from start to end.
pub(super) fn equilibrium_by_construction(source: &Settings, points: &[StatePoint]) -> Vec<f64> {
    let holds_at = |temperature: &f64| {
        let alike = points
            .iter()
            .filter(|point| point.temperature == *temperature);
        let mut recipes = alike.map(|point| source.recipe_at(point, 0)).peekable();
        recipes.peek().is_some()
            && recipes.all(|one| one.protocol.is_empty() && one.why_out_of_equilibrium().is_none())
    };
    source.temperatures().into_iter().filter(holds_at).collect()
}

/// A run of release 52a6146 stored no lineage, but kept the settings of its source. They tell all
/// but whether a state file was edited, and where a source that had a source itself came from.
pub(super) fn with_lineage(mut settings: Settings, run: &Path) -> Result<Settings, Error> {
    if let Some(source) = &mut settings.template.source
        && let (Some(states), None) = (&source.states, &source.lineage)
        && let Some(text) = if_present(&source_settings_path(run), |file| fs::read(file))?
        && let Ok(earlier) = Settings::from_toml(&String::from_utf8_lossy(&text))
        && let Ok(points) = earlier.select("from_point", &source.points)
        && let Some(first) = points.first()
    {
        let mut equilibrium_at = equilibrium_by_construction(&earlier, &points);
        if states.replicas.is_none() {
            equilibrium_at.clear();
        }
        source.lineage = Some(Lineage::of(
            &earlier.at(first),
            states.replicas,
            equilibrium_at,
        ));
    }
    Ok(settings)
}
