//! `dplm render`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};
use clap::value_parser;

use crate::report::render::{self, Options, Written};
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
    /// The run's folder, or one of its .h5md files
    dir: PathBuf,
    /// The folder to write to [default: DIR/pictures, or that of the .h5md file]
    #[arg(short, long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    /// Only this temperature [default: all]
    #[arg(long, value_name = "T")]
    temperature: Option<f64>,
    /// Only this void fraction [default: all]
    #[arg(long, value_name = "PHI")]
    void_fraction: Option<f64>,
    /// The replica to draw at each state point [default: 0]
    #[arg(long, value_name = "N")]
    replica: Option<u32>,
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
    for (flag, time) in args.window() {
        if !(0.0..).contains(&time) {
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
    match args.dir.is_file() {
        true => args.render_file(&options),
        false => args.render_run(&options),
    }
}

impl Args {
    fn window(&self) -> impl Iterator<Item = (&str, f64)> {
        let flags = [("--from", self.from), ("--to", self.to)].into_iter();
        flags.filter_map(|(flag, time)| Some((flag, time?)))
    }

    fn render_file(&self, options: &Options) -> anyhow::Result<()> {
        if self.temperature.is_some() || self.void_fraction.is_some() || self.replica.is_some() {
            let flags = "--temperature, --void-fraction and --replica";
            bail!(SettingsError::new(
                flags,
                "choose within a run's folder; a file holds one replica"
            ));
        }
        let folder = self
            .out
            .clone()
            .unwrap_or_else(|| self.dir.with_file_name(""));
        announce(&render::trajectory(&self.dir, options, &folder)?)
    }

    fn render_run(&self, options: &Options) -> anyhow::Result<()> {
        let run = RunDir::open(&self.dir)?;
        let settings = run.settings();
        let temperatures = chosen("--temperature", self.temperature, &settings.temperatures)?;
        let void_fractions = chosen(
            "--void-fraction",
            self.void_fraction,
            &settings.void_fractions,
        )?;
        let index = self.replica.unwrap_or(0);
        if index >= settings.replicas {
            let reason = format!(
                "the run has the replicas 0 to {}, not {index}",
                settings.replicas - 1
            );
            bail!(SettingsError::new("--replica", reason));
        }
        if let (Some((flag, _)), None) = (
            self.window().next(),
            settings.template.observables.trajectory,
        ) {
            bail!(SettingsError::new(
                flag,
                "needs a run that was started with --trajectory"
            ));
        }
        let folder = self
            .out
            .clone()
            .unwrap_or_else(|| self.dir.join("pictures"));
        let mut has_drawn = false;
        for &temperature in &temperatures {
            for &void_fraction in &void_fractions {
                let replica = run.replica(settings.recipe(temperature, void_fraction, index));
                let written = render::replica(&replica, options, &folder)?;
                if written.is_empty() {
                    log::warn!("{} has no checkpoint yet", replica.name());
                }
                has_drawn |= !written.is_empty();
                announce(&written)?;
            }
        }
        ensure!(
            has_drawn,
            "there is nothing to draw before the run's first checkpoint"
        );
        Ok(())
    }
}

fn announce(written: &Written) -> anyhow::Result<()> {
    let announce =
        |(path, what): &(PathBuf, String)| super::print(format_args!("{}: {what}", path.display()));
    written.iter().try_for_each(announce)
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
