//! Slips on the command line that clap alone would pass over, or not explain.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, ArgAction, Command};

use crate::ensemble::Launch;
use crate::settings::stray_value_advice;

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
pub(super) fn warn_of_repeated_flags(program: Command) {
    let is_replaced =
        |flag: &Arg| matches!(flag.get_action(), ArgAction::Set) && !flag.is_positional();
    let keep_every_use = |flag: Arg| match is_replaced(&flag) {
        true => flag.action(ArgAction::Append),
        false => flag,
    };
    let collecting = (program.clone()).mut_subcommands(|command| command.mut_args(keep_every_use));
    let Ok(matches) = collecting.try_get_matches() else {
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
            && Launch::detect().is_first()
        {
            let takes_list =
                (flag.get_value_names().into_iter().flatten()).any(|name| name.ends_with("..."));
            let (earlier, last) = (earlier.escape_debug(), last.escape_debug());
            let advice = match takes_list {
                true => format!("; for both, write {earlier},{last}"),
                false => String::new(),
            };
            log::warn!(
                "--{} is given more than once, and only the last counts: {last}, not {earlier}{advice}",
                flag.get_long().unwrap_or_default()
            );
        }
    }
}
