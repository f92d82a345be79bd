//! `dplm completions`

use clap::CommandFactory;
use clap_complete::Shell;

const EXAMPLES: &str = "\
Examples:
  source <(dplm completions bash)
  dplm completions zsh > ~/.zfunc/_dplm
  dplm completions fish > ~/.config/fish/completions/dplm.fish";

/// Print a script with which a shell completes dplm's commands and flags
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The shell to write it for
    shell: Shell,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    // The generator panics on a failed write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::Cli::command(), "dplm", &mut script);
    super::print(String::from_utf8_lossy(&script).trim_end())
}
