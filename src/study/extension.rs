//! State points that are extended alone.

use super::continuation;
use super::cost::RunLength;
use super::keys::extended::{KEY, keys_of_run_length, lines, show};
use super::overrides::Overrides;
use super::settings::Settings;
use super::syntax::error::{Result, SettingsError};
use crate::recipe::{Length, StatePoint};

impl Settings {
    /// What `flags` mean for this run if their length and replicas hold only for the state points
    /// that any of `selections` chooses.
    pub(crate) fn extend_only(&self, selections: &[String], flags: Overrides) -> Result<Overrides> {
        const FLAG: &str = "--only";
        let (asked, others) = flags.split_off(&keys_of_run_length().collect::<Vec<_>>());
        let (mut settings, mut warnings) = (self.clone(), Vec::new());
        for selection in selections {
            if selection.trim().is_empty() {
                return Err(SettingsError::new(
                    FLAG,
                    "needs state points, as in temperature=0.2",
                ));
            }
            for point in self.select(FLAG, selection)? {
                let run_length = self.grown(self.run_length_at(&point), &asked, &mut warnings)?;
                settings.set_run_length_at(&point, run_length);
            }
        }
        if asked.is_empty() {
            let reason = "extends state points, so it needs their new length or replicas, such as --relaxations 100";
            return Err(SettingsError::new(FLAG, reason));
        }
        warnings.sort();
        warnings.dedup();
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
        let text = show(&settings).map(|list| format!("{KEY} = {list}"));
        Ok(others.over(Overrides::of_program(&text.unwrap_or_default())))
    }

    /// `before` with what `asked` adds to it, by the rule for a whole run.
    fn grown(
        &self,
        before: RunLength,
        asked: &Overrides,
        warnings: &mut Vec<String>,
    ) -> Result<RunLength> {
        let given = asked.clone().over(overrides_of(before, None));
        let [mut old, mut new] = [self.clone(), self.clone()];
        old.set_run_length(before);
        new.set_run_length(run_length_of(&given)?);
        continuation::keep_run_length(&mut new, &old, &given, warnings);
        let outcome = new.check_run_length(&new.first_recipe());
        outcome.map_err(|invalid| given.locate(invalid))?;
        Ok(new.run_length())
    }

    /// Gives each state point the most that `stored`, the whole run and the point itself ask for.
    pub(super) fn keep_extended(&mut self, stored: Option<&Self>) -> Result<()> {
        let asked = std::mem::take(&mut self.extended);
        let earlier = stored
            .iter()
            .flat_map(|stored| stored.extended.keys().cloned());
        let points: Vec<StatePoint> = earlier.chain(asked.keys().cloned()).collect();
        for point in points {
            if !self.has_point(&point) {
                continue;
            }
            let own = asked.get(&point).copied();
            let mut run_length = own.unwrap_or(self.run_length());
            if let Some(stored) = stored {
                // Only what has changed counts, so that the first command does not undo an extension.
                let before = stored.run_length_at(&point);
                let changes = [
                    (self.run_length(), stored.run_length()),
                    (own.unwrap_or(before), before),
                ];
                run_length = changes
                    .into_iter()
                    .try_fold(before, |run_length, (new, old)| {
                        self.grown(run_length, &overrides_of(new, Some(old)), &mut Vec::new())
                    })?;
            }
            run_length.replicas = run_length.replicas.max(self.replicas);
            run_length.length = match (run_length.length, self.length) {
                (_, Length::Protocol) => Length::Protocol,
                _ if run_length.precision.or(self.precision).is_some() => run_length.length,
                (Length::Time(own), Length::Time(all)) => Length::Time(own.max(all)),
                (Length::Relaxations(own), Length::Relaxations(all)) => {
                    Length::Relaxations(own.max(all))
                }
                (own, _) => own,
            };
            self.set_run_length_at(&point, run_length);
        }
        Ok(())
    }

    /// Takes over the extensions of `other`, an earlier or later state of the same run.
    pub(crate) fn add_extensions(&mut self, other: &Self) {
        for (point, &theirs) in other.extended.iter() {
            let ours = match self.extended.get(point) {
                Some(&own) => overrides_of(own, None),
                None => overrides_of(self.run_length(), Some(other.run_length())),
            };
            if let (true, Ok(run_length)) = (
                self.has_point(point),
                self.grown(theirs, &ours, &mut Vec::new()),
            ) {
                self.set_run_length_at(point, run_length);
            }
        }
    }
}

/// The keys that give `extent`, without those that it shares with `other`.
fn overrides_of(run_length: RunLength, other: Option<RunLength>) -> Overrides {
    let (mut lines, shared) = (lines(run_length), other.map(lines).unwrap_or_default());
    lines.retain(|line| !shared.contains(line));
    Overrides::of_program(&lines.join("\n"))
}

/// Only a protocol lets a complete extent go without a length.
fn run_length_of(given: &Overrides) -> Result<RunLength> {
    let mut settings = Settings::default();
    given.apply(&mut settings)?;
    if !given.gives_length() {
        settings.length = Length::Protocol;
    }
    Ok(settings.run_length())
}
