//! `dplm render`

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{bail, ensure};
use clap::value_parser;

use crate::report::render::{self, Options, Quantity, Written};
use crate::store::{Outputs, RunDir};
use crate::study::SettingsError;

const EXAMPLES: &str = "\
Voids are black. By default particles are white, pink or red if they have moved by 0, 1 or more sites.
Trails and movies need a run with --trajectory; any other run gives a picture of its checkpoint.

Examples:
  dplm run --size 40 --void-fraction 0.005 --temperature 0.5 --time 1e-3 \\
    --trajectory linear:1e-5 --out warm
  dplm render warm
  dplm render warm --from 5e-4 --no-trails --out later
  dplm render warm --map fictive-temperature --format svg";

/// Draw the lattice: a PNG or SVG picture, and a GIF movie of a trajectory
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
    /// Only these values of scanned settings [default: all]
    #[arg(long, value_name = "KEY=V1,V2,...")]
    scan: Vec<String>,
    /// The replica to draw at each state point [default: 0]
    #[arg(long, value_name = "N")]
    replica: Option<u32>,
    /// Count displacements and trails from the first frame at or after this time
    #[arg(long, value_name = "TIME")]
    from: Option<f64>,
    /// End with the last frame at or before this time
    #[arg(long, value_name = "TIME")]
    to: Option<f64>,
    /// What a particle's colour shows
    #[arg(long, value_name = "QUANTITY", default_value = "moved")]
    map: Quantity,
    /// Average a map over this many sites in each direction [default: 0 for displacement; for the fictive temperature 3, or 2 on a cubic lattice]
    #[arg(long, value_name = "SITES", value_parser = value_parser!(u32).range(..=50))]
    radius: Option<u32>,
    /// The values at the two ends of a map's colours [default: chosen to suit the run]
    #[arg(long, value_name = "LOW,HIGH", value_parser = range)]
    range: Option<[f64; 2]>,
    /// The format of the picture
    #[arg(long, value_name = "FORMAT", default_value = "png")]
    format: Format,
    /// Write the time above the lattice and a legend beside it [default: true, but for a PNG with --scale]
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, default_missing_value = "true")]
    legend: Option<bool>,
    /// The axes of a cubic lattice that run to the right and upwards [default: xz with a film or walls across z, else xy]
    #[arg(long, value_name = "AXES")]
    plane: Option<Plane>,
    /// The coordinate of that plane along the third axis
    #[arg(long, value_name = "N", default_value_t = 0)]
    slice: u32,
    /// Pixels along a site [default: about 800 pixels in all]
    #[arg(long, value_name = "PIXELS", value_parser = value_parser!(u32).range(1..))]
    scale: Option<u32>,
    /// Leave out the voids' trails, as every other --map does
    #[arg(long)]
    no_trails: bool,
    /// The most frames in a movie; a longer trajectory is thinned evenly
    #[arg(long, value_name = "N", default_value_t = 200, value_parser = value_parser!(u16).range(2..))]
    frames: u16,
    /// Frames a second
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u32).range(1..=50))]
    fps: u32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// With a GIF movie if there is a trajectory
    Png,
    /// With text that can be edited, and no movie
    Svg,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Plane {
    Xy,
    Xz,
    Yz,
}

fn range(text: &str) -> Result<[f64; 2], &'static str> {
    let numbers: Result<Vec<f64>, _> = text.split(',').map(|end| end.trim().parse()).collect();
    match numbers.as_deref() {
        Ok(&[low, high]) if 0.0 <= low && low < high && high <= 1e12 => Ok([low, high]),
        _ => Err("needs two rising numbers between 0 and 1e12, as in 0.2,0.4"),
    }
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
    for (flag, is_given) in [
        ("--radius", args.radius.is_some()),
        ("--range", args.range.is_some()),
    ] {
        if is_given && args.map == Quantity::Moved {
            let reason = "needs --map displacement or --map fictive-temperature";
            bail!(SettingsError::new(flag, reason));
        }
    }
    let is_svg = args.format == Format::Svg;
    let options = Options {
        window: Some(args.from.unwrap_or(0.0)..=args.to.unwrap_or(f64::INFINITY)),
        quantity: args.map,
        radius: args.radius,
        range: args.range,
        is_svg,
        // Scripts that give a scale count on the picture's pixels being those of the lattice.
        legend: args.legend.unwrap_or(is_svg || args.scale.is_none()),
        axes: args.plane.map(|plane| match plane {
            Plane::Xy => [0, 1, 2],
            Plane::Xz => [0, 2, 1],
            Plane::Yz => [1, 2, 0],
        }),
        slice: args.slice,
        scale: args.scale,
        trails: !args.no_trails && args.map == Quantity::Moved,
        most_frames: args.frames.into(),
        frame_duration: Duration::from_secs(1) / args.fps,
    };
    if args.dir.is_file() {
        args.render_file(&options)
    } else {
        args.render_run(&options)
    }
}

impl Args {
    fn window(&self) -> impl Iterator<Item = (&str, f64)> {
        let flags = [("--from", self.from), ("--to", self.to)].into_iter();
        flags.filter_map(|(flag, time)| Some((flag, time?)))
    }

    fn render_file(&self, options: &Options) -> anyhow::Result<()> {
        let chooses_point =
            self.temperature.or(self.void_fraction).is_some() || !self.scan.is_empty();
        if chooses_point || self.replica.is_some() {
            let flags = "--scan, --temperature, --void-fraction and --replica";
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
        let temperatures = chosen("--temperature", self.temperature, &settings.temperatures())?;
        let void_fractions = chosen(
            "--void-fraction",
            self.void_fraction,
            &settings.void_fractions(),
        )?;
        let index = self.replica.unwrap_or(0);
        let mut points = settings.select("--scan", &self.scan.join(","))?;
        points.retain(|point| {
            temperatures.contains(&point.temperature)
                && void_fractions.contains(&point.void_fraction)
        });
        let replicas = points
            .iter()
            .filter_map(|point| run.replicas_at(point).nth(index as usize));
        let replicas = Vec::from_iter(replicas);
        if replicas.is_empty() {
            let counts = points.iter().map(|point| run.replicas_at(point).count());
            let reason = match counts.max() {
                Some(most) => format!("the run has the replicas 0 to {}, not {index}", most - 1),
                None => "no state point has all the chosen values".into(),
            };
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
        let outputs = Outputs::of_run(run.path(), &folder);
        let mut has_drawn = false;
        for replica in replicas {
            let written = render::replica(&replica, options, &outputs, &folder)?;
            if written.is_empty() {
                log::warn!("{} has no checkpoint yet", replica.name());
            }
            has_drawn |= !written.is_empty();
            announce(&written)?;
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
