//! The settings as flags, built from the table of keys.

use std::ffi::OsStr;
use std::path::Path;

use clap::builder::{PossibleValue, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Arg, ArgAction, ArgMatches, Command};

use crate::study::keys::{self, Category, Form, Key};
use crate::study::{ENTRY_SEPARATOR, Overrides, Settings, SettingsError};

/// A flag for every setting.
pub(super) type RunFlags = Flags<true>;
/// Flags for the settings that define a replica's dynamics.
pub(super) type ModelFlags = Flags<false>;

#[derive(Clone, Debug, Default)]
pub(super) struct Flags<const WHOLE_RUN: bool>(Overrides);

impl<const WHOLE_RUN: bool> Flags<WHOLE_RUN> {
    /// The flags, and the run file for what they do not set.
    pub fn overrides(&self, run_file: Option<&Path>) -> Result<Overrides, SettingsError> {
        let file = run_file.map(Overrides::from_file).transpose()?;
        Ok(self.0.clone().over(file.unwrap_or_default()))
    }

    fn keys() -> impl Iterator<Item = Key> {
        keys::all().filter(|key| {
            let is_dynamics = matches!(
                key.category,
                Category::StatePoints | Category::Model | Category::Method
            );
            (WHOLE_RUN || is_dynamics) && !matches!(key.form, Form::Table)
        })
    }
}

impl<const WHOLE_RUN: bool> clap::Args for Flags<WHOLE_RUN> {
    fn augment_args(command: Command) -> Command {
        command.args(Self::keys().map(flag))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<const WHOLE_RUN: bool> clap::FromArgMatches for Flags<WHOLE_RUN> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut flags = Self::default();
        flags.update_from_arg_matches(matches)?;
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for key in Self::keys() {
            if let Some(uses) = matches.get_many::<String>(key.name) {
                let separator = match key.form {
                    Form::Entries(_) => ENTRY_SEPARATOR,
                    _ => ",",
                };
                self.0
                    .set_flag(&key, &Vec::from_iter(uses.cloned()).join(separator));
            }
        }
        Ok(())
    }
}

/// A flag as `dplm resume` shows it. What is left out there comes from the run, not from a default.
/// A setting that cannot change is hidden, though it may still be given with its stored value.
pub(super) fn for_resume(flag: Arg) -> Arg {
    let Some(key) = keys::all().find(|key| flag.get_id() == key.name) else {
        return flag;
    };
    let help = key.help.split(" [default").next().unwrap_or_default();
    let may_change = matches!(
        key.category,
        Category::StatePoints | Category::RunLength | Category::Job
    );
    flag.help(help)
        .long_help(None)
        .hide_short_help(false)
        .hide(!may_change)
}

fn flag(key: Key) -> Arg {
    // clap must not know the default: it would then override the run file.
    let default = key.show(&Settings::default());
    let with_default = |help: &str| match &default {
        Some(default) if !default.is_empty() && !key.help.contains("[default") => {
            format!("{help} [default: {default}]")
        }
        _ => help.into(),
    };
    let brief = key.brief().map(|brief| match default.as_deref() {
        Some("none") => brief.into(),
        _ => with_default(brief),
    });
    // clap takes names that live for ever, and the flags are built once.
    let long: &'static str = key.name.replace('_', "-").leak();
    let flag = Arg::new(key.name)
        .long(long)
        .hide_short_help(brief.is_none())
        .help(brief.unwrap_or(key.help.into()))
        .long_help(with_default(key.help))
        .help_heading(key.category.title());
    let flag = flag.value_parser(Text(key.form));
    match key.form {
        Form::Switch => flag
            .value_name("true|false")
            .num_args(0..=1)
            .default_missing_value("true"),
        // So that `-1` or `-5s` reaches its setting, which can say what is wrong with it.
        Form::Value(name) => flag.value_name(name).allow_hyphen_values(true),
        Form::Repeated(name) | Form::Entries(name) => {
            flag.value_name(name).action(ArgAction::Append)
        }
        Form::Choice(_) | Form::Table => flag.value_name("KIND"),
    }
}

/// Passes a flag's text on to the parser that run files use, and tells clap its choices.
#[derive(Clone)]
struct Text(Form);

impl TypedValueParser for Text {
    type Value = String;

    fn parse_ref(
        &self,
        command: &Command,
        flag: Option<&Arg>,
        text: &OsStr,
    ) -> Result<String, clap::Error> {
        let reason = match text.to_str() {
            Some(text) if text.starts_with("--") => {
                format!("needs a value, but is followed by {text}")
            }
            Some(text) => return Ok(text.into()),
            None => format!(
                "is stored in run.toml, which holds only UTF-8, and {text:?} is not that; for a path, \
                 make a link to it under another name"
            ),
        };
        let message = format!(
            "--{} {reason}\n",
            flag.and_then(Arg::get_long).unwrap_or_default()
        );
        Err(clap::Error::raw(ErrorKind::InvalidValue, message).with_cmd(command))
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        match self.0 {
            Form::Choice(names) => Some(Box::new(names.iter().map(PossibleValue::new))),
            _ => None,
        }
    }
}
