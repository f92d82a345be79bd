//! Whether a run may go on under new settings. A run only ever grows.

use std::fmt;

use super::error::Result;
use super::keys::{self, Form, Group, Key};
use super::value::Origin;
use super::{Overrides, Scan, Settings, scan};
use crate::replica::Length;

/// A setting in which two runs differ.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Difference {
    pub key: &'static str,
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
        (&self.template, self.extent()) == (&other.template, other.extent())
            && (&self.temperatures, &self.void_fractions)
                == (&other.temperatures, &other.void_fractions)
            && (&self.scans, &self.extended) == (&other.scans, &other.extended)
    }

    /// The first setting that keeps two runs from being merged. Seeds may differ, and so may
    /// whatever can grow.
    pub(crate) fn physics_difference(&self, other: &Self) -> Option<Difference> {
        let mut other = other.clone();
        other.template.seed = self.template.seed;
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
            let mut keys: Vec<String> = settings.scans.iter().map(Scan::key).collect();
            keys.sort();
            Some(keys.join(" and "))
                .filter(|text| !text.is_empty())
                .unwrap_or("none".into())
        });
        if ours != theirs {
            return vec![Difference {
                key: scan::KEY,
                ours,
                theirs,
            }];
        }
        // The values of a scan may differ, so both are compared at one of ours.
        let other = &mut other.clone();
        other.scans = self.scans.clone();
        let has_places = other
            .take_first_scanned_values(&Overrides::default())
            .is_ok();
        let at_one_point = |settings: &Self| {
            let unscanned = Self {
                scans: Default::default(),
                ..settings.clone()
            };
            unscanned.recipe(1.0, 0.5, 0)
        };
        let keys = (!has_places || at_one_point(self) != at_one_point(other)).then(fixed_keys);
        keys.into_iter()
            .flatten()
            .filter_map(|key| difference(&key, self, other))
            .collect()
    }
}

fn fixed_keys() -> impl Iterator<Item = Key> {
    keys::all().filter(|key| key.group.is_fixed())
}

fn difference(key: &Key, ours: &Settings, theirs: &Settings) -> Option<Difference> {
    let show = |settings| key.show(settings).filter(|text| !text.is_empty());
    let [ours, theirs] = [ours, theirs].map(|settings| show(settings).unwrap_or("none".into()));
    let key = key.name;
    (ours != theirs).then_some(Difference { key, ours, theirs })
}

/// Refuses other physics, and raises `asked` to `stored` where it asks for less. Returns a note
/// for each request that it did not follow to the letter.
pub(super) fn continue_run(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
) -> Result<Vec<String>> {
    let changed = stored.fixed_differences(asked).into_iter();
    // A key that the user typed explains more than one left at its default.
    if let Some(change) = changed.min_by_key(|change| given.get(change.key).is_none()) {
        let rule = match keys::find(change.key).map(|key| key.group) {
            Some(Group::StatePoints) => {
                "a scan can gain values, but which settings are scanned cannot change"
            }
            Some(Group::Measurements) => {
                "measurements cannot change during a run, but a new run with the same seed follows the same trajectory"
            }
            _ => "that cannot change during a run",
        };
        return Err(given.error(change.key, refusal(&change, given, rule)));
    }
    let mut notes = Vec::new();
    keep_state_points(asked, stored, given, &mut notes)?;
    keep_scanned_values(asked, stored, given, &mut notes)?;
    keep_extent(asked, stored, given, &mut notes);
    let inherited = |key| {
        given
            .get(key)
            .is_some_and(|v| matches!(v.origin, Origin::Stored))
    };
    if asked.walltime.is_some() && inherited("walltime") {
        let walltime = shown("walltime", stored);
        notes.push(format!(
            "walltime is {walltime}, as in the last job; `--walltime none` lifts it"
        ));
    }
    Ok(notes)
}

fn keep_state_points(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    notes: &mut Vec<String>,
) -> Result<()> {
    type Axis = fn(&mut Settings) -> &mut Vec<f64>;
    let axes: [(&'static str, &[f64], Axis); 2] = [
        ("temperature", &stored.temperatures, |s| &mut s.temperatures),
        ("void_fraction", &stored.void_fractions, |s| {
            &mut s.void_fractions
        }),
    ];
    let holds = |all: &[f64], some: &[f64]| {
        let has = |value: &f64| all.binary_search_by(|other| other.total_cmp(value)).is_ok();
        some.iter().all(has)
    };
    for (key, old, axis) in axes {
        let new = axis(asked);
        if holds(new, old) {
            continue;
        }
        if !holds(old, new) {
            let (ours, theirs) = (shown(key, stored), shown(key, asked));
            let rule = "state points can only be added, by listing them beside the old ones";
            return Err(given.error(key, refusal(&Difference { key, ours, theirs }, given, rule)));
        }
        *new = old.to_vec();
        notes.push(never_shrinks(key, stored));
    }
    Ok(())
}

/// The dimensions keep the order of the first start.
fn keep_scanned_values(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    notes: &mut Vec<String>,
) -> Result<()> {
    let holds =
        |all: &Scan, some: &Scan| some.values.iter().all(|value| all.values.contains(value));
    let mut kept = Vec::new();
    for old in stored.scans.iter() {
        let new = asked
            .scans
            .iter()
            .find(|new| new.target == old.target)
            .unwrap_or(old);
        let (key, ours, theirs) = (old.key(), old.values.join(","), new.values.join(","));
        if holds(new, old) {
            kept.push(new.clone());
        } else if holds(old, new) {
            kept.push(old.clone());
            notes.push(format!(
                "a run never shrinks, so the scan of {key} stays {ours}"
            ));
        } else {
            let reason = format!(
                "the existing run has {key} = {ours}, but this command has {theirs}; values can only be \
                 added, by listing them beside the old ones. For other settings, use another --out directory"
            );
            return Err(given.scan_error(&key, reason));
        }
    }
    asked.scans = kept.into();
    Ok(())
}

/// The rule for the whole run, and for a state point that is extended alone.
pub(super) fn keep_extent(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    notes: &mut Vec<String>,
) {
    if asked.precision.or(stored.precision).is_none() {
        keep_length(asked, stored, given, notes);
    }
    if given.get("replicas").is_none() {
        asked.replicas = stored.replicas;
    } else if asked.replicas < stored.replicas {
        notes.push(never_shrinks("replicas", stored));
        asked.replicas = stored.replicas;
    }
    asked.keep_precision(stored, given, notes);
}

fn keep_length(
    asked: &mut Settings,
    stored: &Settings,
    given: &Overrides,
    notes: &mut Vec<String>,
) {
    use Length::{Protocol, Relaxations, Time};
    let note = match (stored.length, asked.length) {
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
            let note = "the length changes between time and relaxations; a replica that is already \
                        past the new end keeps all that it has measured";
            return notes.push(note.into());
        }
        _ => return,
    };
    notes.extend(note);
    asked.length = stored.length;
}

fn refusal(Difference { key, ours, theirs }: &Difference, given: &Overrides, rule: &str) -> String {
    let has_flag =
        keys::find(key).is_some_and(|key| !matches!(key.form, Form::Table | Form::Repeated(_)));
    let (source, remedy) = match given.get(key) {
        Some(_) => ("", "For other settings, use another --out directory".into()),
        None => {
            let repeat = match has_flag {
                true => format!("--{} {ours}", key.replace('_', "-")),
                false if *key == scan::KEY => "its scans".into(),
                false => "its run file".into(),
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
