//! Typos on the command line that clap alone would pass over, or not explain.

use std::collections::HashSet;
use std::ffi::OsString;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, Command};

use crate::study::{keys, stray_value_advice};

/// Adds advice to an error about a list that was written with spaces.
pub(super) fn with_advice(mut error: clap::Error) -> clap::Error {
    if error.kind() == ErrorKind::UnknownArgument
        && let Some(ContextValue::String(argument)) = error.get(ContextKind::InvalidArg)
        && let Some(advice) = stray_value_advice(argument)
    {
        let advice = ContextValue::StyledStrs(vec![advice.into()]);
        error.insert(ContextKind::Suggested, advice);
    }
    error
}

/// The last use of a flag counts, so that a script can override its own defaults. That surprises
/// whoever meant to make a list.
pub(super) fn warn_of_repeated_flags(program: Command, arguments: &[OsString]) {
    let is_replaced =
        |flag: &Arg| matches!(flag.get_action(), ArgAction::Set) && !flag.is_positional();
    let keep_every_use = |flag: Arg| {
        if is_replaced(&flag) {
            flag.action(ArgAction::Append)
        } else {
            flag
        }
    };
    let collecting = (program.clone()).mut_subcommands(|command| command.mut_args(keep_every_use));
    let Ok(matches) = collecting.try_get_matches_from(arguments) else {
        return;
    };
    let Some((name, matches)) = matches.subcommand() else {
        return;
    };
    let flags = program
        .find_subcommand(name)
        .into_iter()
        .flat_map(Command::get_arguments);
    for flag in flags.filter(|flag| is_replaced(flag)) {
        let uses = matches
            .get_raw(flag.get_id().as_str())
            .into_iter()
            .flatten();
        let uses: Vec<_> = uses.map(|text| text.to_string_lossy()).collect();
        if let Some(last) = uses.last()
            && let Some(earlier) = uses.iter().find(|&text| text != last)
            && super::speaks_for_job(arguments)
        {
            let list = uses.join(",");
            // `bench` shares these flags, but times one state point.
            let is_list = name != "bench"
                && keys::all()
                    .any(|key| flag.get_id() == key.name && key.takes_list() && key.accepts(&list));
            let advice = match (is_list, uses.len()) {
                (false, _) => String::new(),
                (true, 2) => format!("; for both, write {}", list.escape_debug()),
                (true, _) => format!("; for all, write {}", list.escape_debug()),
            };
            let (earlier, last) = (earlier.escape_debug(), last.escape_debug());
            log::warn!(
                "--{} is given more than once, and only the last counts: {last}, not {earlier}{advice}",
                flag.get_long().unwrap_or_default()
            );
        }
    }
}

/// A flag that some command has twice, as when a registered measurement has a setting's name.
pub(super) fn flag_defined_twice(program: &Command) -> Option<&str> {
    program.get_subcommands().find_map(|command| {
        let mut seen = HashSet::from(["help"]);
        let flags = program.get_arguments().chain(command.get_arguments());
        flags
            .filter_map(Arg::get_long)
            .find(|&long| !seen.insert(long))
    })
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    #[test]
    fn a_switch_cannot_take_the_name_of_a_flag() {
        let program = crate::cli::Cli::command;
        assert_eq!(flag_defined_twice(&program()), None);
        for name in ["seed", "out", "quiet", "help"] {
            let clash = program().mut_subcommand("run", |run| run.arg(Arg::new("new").long(name)));
            assert_eq!(flag_defined_twice(&clash), Some(name));
        }
    }
}
