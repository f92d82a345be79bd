//! `dplm render`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::bail;
use clap::value_parser;

use crate::report::render::{Options, render};
use crate::settings::SettingsError;
use crate::store::RunDir;

const EXAMPLES: &str = "\
Voids are black. Particles are white, pink or red if they have moved by 0, 1 or more sites.
Trails and movies need a run with --trajectory; any other run gives a picture of its checkpoint.

Examples:
  dplm run --size 40 --void-fraction 0.005 --temperature 0.5 --time 1e-3 \\
    --trajectory linear:1e-5 --out warm
  dplm render warm
  dplm render warm --from 5e-4 --no-trails --out later";

/// Draw the lattice: a PNG picture, and a GIF movie of a trajectory
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, allow_negative_numbers = true)]
pub(super) struct Args {
    /// The run's folder
    dir: PathBuf,
    /// The folder to write to [default: DIR/pictures]
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Only this temperature [default: all]
    #[arg(long, value_name = "T")]
    temperature: Option<f64>,
    /// Only this void fraction [default: all]
    #[arg(long, value_name = "PHI")]
    void_fraction: Option<f64>,
    /// The replica to draw at each state point
    #[arg(long, value_name = "N", default_value_t = 0)]
    replica: u32,
    /// Count displacements and trails from the first frame at or after this time
    #[arg(long, value_name = "TIME")]
    from: Option<f64>,
    /// End with the last frame at or before this time
    #[arg(long, value_name = "TIME")]
    to: Option<f64>,
    /// The plane of a cubic lattice to draw
    #[arg(long, value_name = "Z", default_value_t = 0)]
    slice: u32,
    /// Pixels along a site [default: about 800 pixels in all]
    #[arg(long, value_name = "PIXELS", value_parser = value_parser!(u32).range(1..))]
    scale: Option<u32>,
    /// Leave out the voids' trails
    #[arg(long)]
    no_trails: bool,
    /// The most frames in a movie; a longer trajectory is thinned evenly
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u16).range(2..))]
    frames: u16,
    /// Frames a second
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..=50))]
    fps: u32,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let run = RunDir::open(&args.dir)?;
    let settings = run.settings();
    let temperatures = chosen("--temperature", args.temperature, &settings.temperatures)?;
    let void_fractions = chosen(
        "--void-fraction",
        args.void_fraction,
        &settings.void_fractions,
    )?;
    if args.replica >= settings.replicas {
        let reason = format!(
            "the run has the replicas 0 to {}, not {}",
            settings.replicas - 1,
            args.replica
        );
        bail!(SettingsError::new("--replica", reason));
    }
    for (flag, time) in [("--from", args.from), ("--to", args.to)] {
        if time.is_some() && settings.template.observables.trajectory.is_none() {
            bail!(SettingsError::new(
                flag,
                "needs a run that was started with --trajectory"
            ));
        }
        if let Some(time) = time.filter(|time| !(0.0..).contains(time)) {
            bail!(SettingsError::new(
                flag,
                format!("must be a time of 0 or more, not {time}")
            ));
        }
    }
    let options = Options {
        window: args.from.unwrap_or(0.0)..=args.to.unwrap_or(f64::INFINITY),
        slice: args.slice,
        scale: args.scale,
        trails: !args.no_trails,
        most_frames: args.frames.into(),
        frame_duration: Duration::from_secs(1) / args.fps,
    };
    let folder = args.out.unwrap_or_else(|| args.dir.join("pictures"));
    let mut has_drawn = false;
    for &temperature in &temperatures {
        for &void_fraction in &void_fractions {
            let replica = run.replica(settings.spec(temperature, void_fraction, args.replica));
            let written = render(&replica, &options, &folder)?;
            if written.is_empty() {
                log::warn!("{} has no checkpoint yet", replica.name());
            }
            for (path, description) in written {
                super::print(format_args!("{}: {description}", path.display()))?;
                has_drawn = true;
            }
        }
    }
    if !has_drawn {
        bail!("there is nothing to draw before the run's first checkpoint");
    }
    Ok(())
}

fn chosen(flag: &str, wanted: Option<f64>, all: &[f64]) -> Result<Vec<f64>, SettingsError> {
    match wanted {
        None => Ok(all.to_vec()),
        Some(value) if all.contains(&value) => Ok(vec![value]),
        Some(value) => Err(SettingsError::new(
            flag,
            format!("the run has {all:?}, not {value}"),
        )),
    }
}
