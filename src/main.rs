//! The `dplm` program.

fn main() -> std::process::ExitCode {
    dplm::cli::main()
}
