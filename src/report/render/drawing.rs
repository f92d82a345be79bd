//! From a sequence of frames to the files of a picture and a movie.

use std::path::Path;
use std::time::Duration;

use anyhow::Context;

use super::encode::{self, Movie};
use super::scene::Scene;
use super::{Options, Quantity, Written};
use crate::plot::map::Map;
use crate::report::create_folder;
use crate::sampling::Frame;
use crate::store::Outputs;
use crate::study::SettingsError;

/// How long a movie rests on its last frame before it starts again.
const FINAL_PAUSE: Duration = Duration::from_secs(2);

pub(super) struct Drawn {
    pub last: Map,
    pub description: String,
    /// The file's bytes, and the number of frames.
    pub movie: Option<(Vec<u8>, usize)>,
}

impl Drawn {
    pub fn save(
        self,
        options: &Options,
        outputs: &Outputs,
        folder: &Path,
        name: &str,
    ) -> anyhow::Result<Written> {
        let description = format!("{name}: {}", self.description);
        let (extension, bytes) = if options.is_svg {
            ("svg", encode::svg(&self.last, &description))
        } else {
            ("png", encode::png(&self.last.to_picture(), &description)?)
        };
        let mut files = vec![(extension, bytes, self.description)];
        files.extend(
            self.movie
                .map(|(gif, frames)| ("gif", gif, format!("{frames} frames"))),
        );
        let suffix = match options.quantity {
            Quantity::Moved => "",
            Quantity::Displacement => "-displacement",
            Quantity::FictiveTemperature => "-fictive",
        };
        create_folder(folder)?;
        let write = |(extension, bytes, description)| {
            let path = folder.join(format!("{name}{suffix}.{extension}"));
            outputs.write(&path, bytes, None)?;
            Ok((path, description))
        };
        files.into_iter().map(write).collect()
    }
}

/// Draws the `frames` whose `times` lie in the window, holding three at most.
pub(super) fn animate<Frames: Iterator<Item = anyhow::Result<Frame>>>(
    times: &[f64],
    frames: impl Fn() -> Frames,
    mut scene: Scene,
    options: &Options,
) -> anyhow::Result<Drawn> {
    let window = options.window.clone().unwrap_or(0.0..=f64::INFINITY);
    // A typed time can miss that of a frame in its last digits.
    let first = times.partition_point(|time| *time < window.start() * (1.0 - 1e-9));
    let end = times.partition_point(|time| *time <= window.end() * (1.0 + 1e-9));
    let (count, latest) = (
        end.saturating_sub(first),
        times.last().copied().unwrap_or(0.0),
    );
    let mut in_window = frames().skip(first).take(count);
    let origin = in_window.next().ok_or_else(|| {
        let reason =
            format!("no frame lies between them; the trajectory runs from 0 to {latest:.4e}");
        SettingsError::new("--from and --to", reason)
    })??;
    if options.quantity != Quantity::Moved {
        let last = frames().nth(end - 1).context("the last frame is gone")??;
        scene.fit_colours(&origin, &last);
    }
    scene.begin_movie();

    let shown = count.min(if options.is_svg {
        2
    } else {
        options.most_frames
    });
    let mut last = scene.draw(&origin, &origin);
    let mut movie = Movie::new(&last.to_picture())?;
    let (mut drawn, mut msd) = (1, 0.0);
    for (index, frame) in (1..).zip(in_window) {
        let frame = frame?;
        scene.add_trails(&frame);
        if index * (shown - 1) >= drawn * (count - 1) {
            movie.add(&last.to_picture(), options.frame_duration)?;
            last = scene.draw(&origin, &frame);
            msd = scene.mean_squared_displacement(&origin, &frame);
            drawn += 1;
        }
    }
    movie.add(&last.to_picture(), FINAL_PAUSE)?;
    let movie = (drawn > 1 && !options.is_svg).then_some((movie.finish()?, drawn));
    Ok(Drawn {
        last,
        description: interval(origin.time, times[end - 1], msd),
        movie,
    })
}

pub(super) fn interval(from: f64, to: f64, msd: f64) -> String {
    format!("from t = {from:.3e} to {to:.3e}, in which the MSD is {msd:.3}").replace("0.000e0", "0")
}
