//! What a row of the table of settings holds.

use crate::study::settings::Settings;
use crate::study::syntax::error::Result;
use crate::study::syntax::value::{Content, Origin, Value};

/// What a setting is about. That also decides whether it may change during a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Category {
    /// May grow.
    StatePoints,
    Model,
    Method,
    /// May grow.
    RunLength,
    Protocol,
    Measurements,
    /// May change freely.
    Job,
}

impl Category {
    pub(in crate::study) const ALL: [Self; 7] = [
        Self::StatePoints,
        Self::Model,
        Self::Method,
        Self::RunLength,
        Self::Protocol,
        Self::Measurements,
        Self::Job,
    ];

    pub fn title(self) -> &'static str {
        match self {
            Self::StatePoints => "State points",
            Self::Model => "Model",
            Self::Method => "Method",
            Self::RunLength => "Replicas and length",
            Self::Protocol => "Equilibration and protocol",
            Self::Measurements => "Measurements",
            Self::Job => "Job",
        }
    }

    pub(in crate::study) fn is_fixed(self) -> bool {
        !matches!(self, Self::StatePoints | Self::RunLength | Self::Job)
    }
}

/// What follows a setting's flag.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    /// A value, with its name in `--help`.
    Value(&'static str),
    Choice(&'static [&'static str]),
    /// `true`, `false`, or nothing for true.
    Switch,
    /// Like a value, but the flag may be repeated, and a run file has a table.
    Repeated(&'static str),
    /// A list of tables, each of which is one use of the flag.
    Entries(&'static str),
    /// The setting has no flag: only a run file can hold it.
    Table,
}

#[derive(Clone, Copy)]
pub(crate) struct Key {
    pub name: &'static str,
    pub category: Category,
    pub form: Form,
    pub help: &'static str,
    /// Both are given the key's name.
    pub(super) read: fn(&mut Settings, &Value, &str) -> Result<()>,
    pub(super) write: fn(&Settings, &str) -> Option<String>,
}

/// The keys that most runs need, each with a few words for `dplm run -h`. Others are only in `--help`.
const COMMON: &[(&str, &str)] = &[
    ("temperature", "One or a list"),
    ("void_fraction", "The empty sites"),
    ("scan", "Several values of another setting"),
    ("size", "A side, or 20x20x20"),
    ("walls", "The axes that are closed"),
    ("pinned", "The particles that never move"),
    ("mixture", "A part of g(V): low=0,high=1,weight=1"),
    ("seed", "Fixes every random number"),
    ("replicas", "For each state point [default: 8 or more]"),
    ("time", "The length in simulated time"),
    ("relaxations", "Or in relaxation times"),
    ("precision", "Or these relative errors: diffusion=0.03"),
    ("from", "Start from a run's last states"),
    ("stage", "temperature=0.2,time=9 or ramp_to=1,ramp_rate=5"),
    ("wavelength", "2π/q for F_s and χ4"),
    ("waiting_times", "The origins of two-time functions"),
    ("trajectory", "Record all positions: log:4 or linear:0.5"),
    ("walltime", "Pause before this time is up: 24h"),
    ("threads", "Replicas that run at a time"),
];

impl Key {
    /// Its line in the short help, if it is one of the common keys.
    pub fn brief(&self) -> Option<&'static str> {
        COMMON
            .iter()
            .find(|(name, _)| *name == self.name)
            .map(|(_, brief)| *brief)
    }

    pub(in crate::study) fn read(&self, settings: &mut Settings, value: &Value) -> Result<()> {
        (self.read)(settings, value, self.name)
    }

    pub fn takes_list(&self) -> bool {
        matches!(self.form, Form::Value(name) if name.ends_with("..."))
    }

    /// Whether `text` could follow the flag. Advice must not lead to another refusal.
    pub fn accepts(&self, text: &str) -> bool {
        let value = Value {
            name: self.name.into(),
            origin: Origin::Flag,
            content: Content::Text(text.into()),
        };
        self.read(&mut Settings::default(), &value).is_ok()
    }

    /// The value in TOML, unless a conflicting key is in force. Each value has one spelling.
    pub(in crate::study) fn write(&self, settings: &Settings) -> Option<String> {
        (self.write)(settings, self.name)
    }

    /// The value in `settings` as one would type it after the flag.
    pub fn show(&self, settings: &Settings) -> Option<String> {
        let toml = self.write(settings)?;
        Some(match self.form {
            Form::Table | Form::Repeated(_) | Form::Entries(_) => {
                toml.split_whitespace().collect::<Vec<_>>().join(" ")
            }
            _ => toml.replace(['"', '[', ']'], "").replace(", ", ","),
        })
    }
}
