//! What this process's ancestors tell of how it was started.

use std::env;

use super::proc::ProcessInfo;

/// Whether a batch script or an interactive shell started this process, without `srun`.
///
/// The variables cannot tell. A shell from `srun --pty` is itself a step, and every step or batch
/// job that is started from it inherits its variables, `SLURM_PTY_PORT` included.
pub(crate) fn is_in_slurm_script_or_shell() -> bool {
    let ancestors = ProcessInfo::self_and_ancestors();
    // The daemon of a step calls itself "slurmstepd: [JOB.STEP]".
    let daemon = ancestors.enumerate().find_map(|(generations, process)| {
        let title = process.command_line()?;
        title
            .starts_with("slurmstepd")
            .then_some((generations, title))
    });
    let has_terminal = || {
        let this = ProcessInfo::self_and_ancestors().next();
        env::var_os("SLURM_PTY_PORT").is_some() && this.is_some_and(|this| this.has_terminal)
    };
    match daemon {
        Some((_, title)) if title.contains(".batch]") || title.contains(".interactive]") => true,
        Some((1, _)) => false,
        // Only `--pty` gives a step a terminal, and `srun` does not pass its own on.
        _ => has_terminal(),
    }
}

/// A rank's stderr is a pipe even when `mpirun` passes it on to a terminal, so ask `mpirun`'s.
pub(crate) fn launcher_has_terminal() -> bool {
    const LAUNCHERS: [&str; 4] = ["mpirun", "mpiexec", "orterun", "prterun"];
    let is_launcher =
        |process: &ProcessInfo| LAUNCHERS.iter().any(|name| process.name.starts_with(name));
    let launcher = ProcessInfo::self_and_ancestors().take(4).find(is_launcher);
    let stderr = launcher.and_then(|launcher| launcher.stderr());
    stderr.is_some_and(|path| path.starts_with("/dev/pts"))
}
