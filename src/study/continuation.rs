//! Whether a run may go on under new settings. A run only ever grows.

use std::collections::HashSet;
use std::fmt;

use super::axis::Axis;
use super::keys::precision::show;
use super::keys::{self, Category, Form, Key, scan};
use super::limits;
use super::overrides::Overrides;
use super::precision::Precision;
use super::settings::Settings;
use super::syntax::error::Result;
use super::syntax::value::Origin;
use crate::recipe::{Length, Recipe};

/// A setting in which two runs differ.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Difference {
    pub key: String,
    pub ours: String,
    pub theirs: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { key, ours, theirs } = self;
        write!(f, "{key} is {ours} in one run and {theirs} in the other")
    }
}

impl Settings {
    /// Whether both ask for the same results, however their jobs are set up.
    pub(crate) fn is_same_run(&self, other: &Self) -> bool {
        (&self.template, self.run_length()) == (&other.template, other.run_length())
            && (&self.axes, &self.extended) == (&other.axes, &other.extended)
    }

    /// Adds the state points of `other`, which scans the same settings. The extensions of single
    /// state points go, since they describe one run.
    pub(crate) fn merge_axes(&mut self, other: &Self) -> Result<()> {
        let union = |axis: &Axis| {
            let theirs = other
                .axes
                .iter()
                .filter(|other| other.target == axis.target);
            let mut values = axis.values.clone();
            values.extend(theirs.flat_map(|other| other.values.clone()));
            axis.target.sort(&mut values);
            values.dedup();
            axis.with_values(values)
        };
        self.axes = self.axes.iter().map(union).collect();
        self.extended = Default::default();
        let none = Overrides::default();
        none.take_first_values(self)?;
        if self.scans().is_empty() {
            return Ok(());
        }
        limits::check_scans(self).map_err(|invalid| none.locate(invalid))
    }

    /// A precision is only ever tightened, and stays in force: its added replicas would otherwise
    /// drop out of the run. The budget may change freely, since a smaller one undoes nothing.
    fn keep_precision(&mut self, stored: &Self, given: &Overrides, warnings: &mut Vec<String>) {
        if given.get("max_hops").is_none() {
            self.max_hops = stored.max_hops;
        }
        let Some(kept) = [stored.precision, self.precision]
            .into_iter()
            .flatten()
            .reduce(Precision::tightest)
        else {
            return;
        };
        match self.precision {
            Some(asked) if asked != kept => {
                warnings.push(format!(
                    "a run never shrinks, so its precision is {}",
                    show(kept)
                ));
            }
            None if given.gives_length() => warnings.push(format!(
                "the run goes on to its precision, {}, and takes no other length; to extend it, \
                 tighten --precision or raise --replicas",
                show(kept)
            )),
            _ => {}
        }
        self.set_precision(kept);
    }

    /// The first setting that keeps two runs from being merged. Seeds may differ, and so may
    /// whatever can grow.
    pub(crate) fn physics_difference(&self, other: &Self) -> Option<Difference> {
        let mut other = other.clone();
        other.template.seed = self.template.seed;
        // Replicas count by their samples, so those that one engine samples sparsely would not count.
        let spacing = |recipe: &Recipe, run: &Self| {
            recipe
                .clone()
                .with_algorithm(run.template.engine)
                .engine_costs()
                .sample_spacing
        };
        let mut corners = self.corners().into_iter().chain(other.corners());
        if self.template.engine == other.template.engine
            || corners.all(|recipe| spacing(&recipe, self) == spacing(&recipe, &other))
        {
            other.template.engine = self.template.engine;
        }
        // The checksum tells whether the starting states are the same, however they were named.
        if let (Some(ours), Some(theirs)) = (&self.template.source, &mut other.template.source) {
            (theirs.path, theirs.points) = (ours.path.clone(), ours.points.clone());
        }
        self.fixed_differences(&other).into_iter().next()
    }

    /// The settings that cannot change during a run, and differ. Their values decide whether there
    /// are any; their texts only serve to name them.
    fn fixed_differences(&self, other: &Self) -> Vec<Difference> {
        let [ours, theirs] = [self, other].map(|settings| {
            let mut keys: Vec<String> = settings.scans().iter().map(Axis::joined_keys).collect();
            keys.sort();
            Some(keys.join(" and "))
                .filter(|text| !text.is_empty())
                .unwrap_or("none".into())
        });
        if ours != theirs {
            return vec![Difference {
                key: scan::KEY.into(),
                ours,
                theirs,
            }];
        }
        // The number of branches may grow, but a run has them or has none.
        let has_branches = |settings: &Self| settings.template.branched_states().is_some();
        if has_branches(self) != has_branches(other) {
            let key = keys::find(keys::source::BRANCHES);
            return Vec::from_iter(key.and_then(|key| difference(&key, self, other)));
        }
        // The values of a scan may differ, so both are compared at one of ours.
        let other = &mut other.clone();
        other.set_scans(self.scans());
        // Only the user knows whether an edited function is the same quantity, so callers ask.
        other.fingerprints.clone_from(&self.fingerprints);
        let has_entries = other.take_first_values().is_ok();
        let at_one_point = |settings: &Self| {
            let mut unscanned = settings.clone();
            unscanned.set_scans(&[]);
            unscanned.recipe(1.0, 0.5, 0)
        };
        let keys = (!has_entries || at_one_point(self) != at_one_point(other)).then(fixed_keys);
        keys.into_iter()
            .flatten()
            .filter_map(|key| difference(&key, self, other))
            .collect()
    }
}

fn fixed_keys() -> impl Iterator<Item = Key> {
    keys::all().filter(|key| key.category.is_fixed())
}

fn difference(key: &Key, ours: &Settings, theirs: &Settings) -> Option<Difference> {
    let show = |settings| key.show(settings).filter(|text| !text.is_empty());
    let [ours, theirs] = [ours, theirs].map(|settings| show(settings).unwrap_or("none".into()));
    let key = key.name.into();
    (ours != theirs).then_some(Difference { key, ours, theirs })
}

/// Refuses other physics, and raises `asked` to `stored` where it asks for less. Returns a warning
/// for each request that it did not follow to the letter.
pub(super) fn continue_run(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
) -> Result<Vec<String>> {
    // The default engine is whichever the run began with.
    if given.get("engine").is_none() {
        asked.template.engine = stored.template.engine;
    }
    let changed = stored.fixed_differences(asked).into_iter();
    // A key that the user typed explains more than one left at its default.
    if let Some(change) = changed.min_by_key(|change| given.get(&change.key).is_none()) {
        let rule = match keys::find(&change.key).map(|key| key.category) {
            Some(Category::StatePoints) => {
                "a scan can gain values, but which settings are scanned cannot change"
            }
            Some(Category::Measurements) => {
                "measurements cannot change during a run, but a new run with the same seed starts from the same states"
            }
            _ => "that cannot change during a run",
        };
        return Err(given.error(&change.key, refusal(&change, stored, given, rule)));
    }
    let mut warnings = Vec::new();
    keep_axes(asked, stored, given, &mut warnings)?;
    keep_run_length(asked, stored, given, &mut warnings);
    let inherited = |key| {
        given
            .get(key)
            .is_some_and(|v| matches!(v.origin, Origin::Stored))
    };
    if asked.job.walltime.is_some() && inherited("walltime") {
        let walltime = shown("walltime", stored);
        warnings.push(format!(
            "walltime is {walltime}, as in the last job; `--walltime none` lifts it"
        ));
    }
    Ok(warnings)
}

/// An axis can only gain values, and the axes keep the order of the first start.
fn keep_axes(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let holds = |all: &Axis, some: &Axis| {
        let all = HashSet::<&String>::from_iter(&all.values);
        some.values.iter().all(|value| all.contains(value))
    };
    let keep = |old: &Axis| {
        let new = asked
            .axes
            .iter()
            .find(|new| new.target == old.target)
            .unwrap_or(old);
        let (key, ours, theirs) = (old.key(), old.values.join(","), new.values.join(","));
        if holds(new, old) {
            return Ok(new.clone());
        }
        if holds(old, new) {
            warnings.push(format!("a run never shrinks, so {key} stays {ours}"));
            return Ok(old.clone());
        }
        let rule = "state points can only be added, by listing them beside the old ones";
        let reason = refusal(
            &Difference {
                key: key.clone(),
                ours,
                theirs,
            },
            stored,
            given,
            rule,
        );
        Err(given.error(&key, reason))
    };
    asked.axes = stored.axes.iter().map(keep).collect::<Result<_>>()?;
    Ok(())
}

/// The rule for the whole run, and for a state point that is extended alone.
pub(super) fn keep_run_length(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    warnings: &mut Vec<String>,
) {
    if asked.precision.or(stored.precision).is_none() {
        keep_length(asked, stored, given, warnings);
    }
    if given.get("replicas").is_none() {
        asked.replicas = stored.replicas;
    } else if asked.replicas < stored.replicas {
        warnings.push(never_shrinks("replicas", stored));
        asked.replicas = stored.replicas;
    }
    asked.keep_precision(stored, given, warnings);
}

fn keep_length(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    warnings: &mut Vec<String>,
) {
    use Length::{Protocol, Relaxations, Time};
    let warning = match (stored.length, asked.length) {
        (_, Protocol) => return,
        _ if !given.gives_length() => None,
        (Time(old), Time(new)) if new < old => Some(never_shrinks("time", stored)),
        (Relaxations(old), Relaxations(new)) if new < old => {
            Some(never_shrinks("relaxations", stored))
        }
        (Protocol, Time(_)) => {
            Some("time: a run never shrinks, so it still lasts to the end of its stages".into())
        }
        (Time(_), Relaxations(_)) | (Relaxations(_), Time(_)) => {
            let warning = "the length changes between time and relaxations; a replica that is already \
                        past the new end keeps all that it has measured";
            return warnings.push(warning.into());
        }
        _ => return,
    };
    warnings.extend(warning);
    asked.length = stored.length;
}

fn refusal(
    Difference { key, ours, theirs }: &Difference,
    stored: &Settings,
    given: &Overrides,
    rule: &str,
) -> String {
    let (source, remedy) = match given.value_of(key) {
        Some(_) => ("", "For other settings, use another --out directory".into()),
        None if !stored.fingerprints.is_empty() => (
            " by default",
            format!("To go on with that run, give `dplm.run` its functions and the same {key}"),
        ),
        None => {
            let repeat = match keys::find(key).map(|key| key.form) {
                Some(Form::Repeated(_)) => "its scans".into(),
                Some(Form::Entries(_)) => format!("its run file or its --{key} flags"),
                Some(Form::Table) | None => "its run file".into(),
                _ => format!("--{} {ours}", key.replace('_', "-")),
            };
            let remedy = format!("To go on with that run, give {repeat} or use `dplm resume`");
            (" by default", remedy)
        }
    };
    format!(
        "the existing run has {key} = {ours}, but this command has {theirs}{source}; {rule}. {remedy}"
    )
}

fn never_shrinks(key: &str, stored: &Settings) -> String {
    format!("a run never shrinks, so {key} stays {}", shown(key, stored))
}

fn shown(key: &str, settings: &Settings) -> String {
    let value = keys::find(key).and_then(|key| key.show(settings));
    value.unwrap_or_default()
}
