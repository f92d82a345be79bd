//! `dplm bench`

use std::path::PathBuf;

use super::flags::ModelFlags;
use crate::engine::{Algorithm, InstructionSet};
use crate::study::{self, Overrides, SettingsError};

const EXAMPLES: &str = "\
Examples:
  dplm bench --hops 1e8
  dplm bench --size 1000 --temperature 0.17 --hops 1e7 --json
  dplm bench --temperature 0.14 --hops 3e8
  DPLM_PORTABLE=1 dplm bench        # without vector instructions";

/// Measure the kernel's speed on one core, without set-up and measurements
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A run file, which may set g(V); flags override it
    #[arg(value_name = "RUN.toml")]
    run_file: Option<PathBuf>,
    /// The number of hops to time
    #[arg(long, value_name = "N", default_value = "1e7", allow_negative_numbers = true,
        value_parser = |text: &str| study::parse_count(text, usize::MAX))]
    hops: usize,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: ModelFlags,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let overrides = args.flags.overrides(args.run_file.as_deref())?;
    let settings = study::resolve(overrides.over(Overrides::any_length()?), None, 0)?;
    let axes = [
        ("temperature", settings.temperatures().len()),
        ("void_fraction", settings.void_fractions().len()),
        ("scan", settings.scan_point_count()),
    ];
    if let Some((key, _)) = axes.iter().find(|(_, count)| *count > 1) {
        return Err(SettingsError::new(key, "bench times one state point; give one value").into());
    }
    settings.check_memory(1, 1)?;
    let recipe = settings.first_recipe();
    let speed = recipe.measure_speed(args.hops as u64, InstructionSet::fastest())?;
    let (model, rate) = (&recipe.model, speed.hops_per_second());
    if args.json {
        return super::print(format_args!(
            "{:#}",
            serde_json::json!({
                "hops_per_second": rate,
                "hops": speed.hops,
                "seconds": speed.seconds,
                "simulated_time": speed.simulated_time,
                "engine": recipe.engine,
                "kernel": speed.instructions.to_string(),
                "size": model.shape.to_string(),
                "temperature": model.temperature,
                "void_fraction": model.void_fraction,
                "swap_fraction": recipe.model.swap_fraction,
            })
        ));
    }
    let engine = match recipe.engine {
        engine if engine == Algorithm::default() => String::new(),
        engine => format!(", with the {engine} engine"),
    };
    let swaps = match recipe.model.swap_fraction {
        0.0 => String::new(),
        fraction => format!(", swap fraction {fraction}; a swap counts as two hops"),
    };
    super::print(format_args!(
        "{rate:.3e} hops a second ({:.1} ns a hop) on the {} kernel{engine}\n\
         {} hops in {:.3} s of processor time at size {}, T = {}, φ_v = {}{swaps}",
        1e9 / rate,
        speed.instructions,
        speed.hops,
        speed.seconds,
        model.shape,
        model.temperature,
        model.void_fraction,
    ))
}
