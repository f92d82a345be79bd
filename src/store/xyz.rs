//! Positions as extended XYZ, the text format that OVITO and ASE read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Read, Write};
use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::{AtomicFile, Error, Outputs, ReplicaFiles, provenance};
use crate::model::Kind;
use crate::replica::{Recipe, Replica};

/// Writes the frames of a replica's checkpoint, holding two at a time. Returns false if it has none.
pub(crate) fn write_trajectory(
    outputs: &Outputs,
    path: &Path,
    files: &ReplicaFiles,
) -> anyhow::Result<bool> {
    let found = files.inspect(&mut 0)?;
    let Some(found) = found.filter(|found| found.header.frames.count > 0) else {
        return Ok(false);
    };
    if let Some(fallback) = &found.fallback {
        log::warn!("{fallback}");
    }
    let (frames, hops) = (found.header.frames.count, found.header.progress.hops);
    let mut writer = Writer::create(path, files.recipe(), files.kinds()?, frames, hops)?;
    let mut origins = None;
    for frame in files.frames(&found.header) {
        let frame = frame?;
        // A trajectory that has lost its first frames gets no displacements.
        if frame.time == 0.0 {
            origins = Some(frame.positions.clone());
        }
        let written = writer.frame(frame.time, &frame.positions, origins.as_deref());
        written.map_err(Error::writing(path))?;
    }
    writer.publish(outputs, path)?;
    Ok(true)
}

/// Writes the present state as one frame.
pub(crate) fn write_state(
    outputs: &Outputs,
    path: &Path,
    files: &ReplicaFiles,
    replica: Replica,
) -> anyhow::Result<()> {
    let (recipe, progress) = (replica.recipe().clone(), replica.progress());
    let kinds = replica.view().kinds();
    let positions = positions_of(replica);
    // No checkpoint stores where the particles began. The start can be made again, unless an
    // equilibration came first.
    let start = (recipe.equilibrate == 0.0).then(|| files.initial_replica(&AtomicBool::new(false)));
    let origins = start.transpose()?.map(positions_of);
    let mut writer = Writer::create(path, &recipe, kinds, 1, progress.hops)?;
    let written = writer.frame(progress.time, &positions, origins.as_deref());
    written.map_err(Error::writing(path))?;
    Ok(writer.publish(outputs, path)?)
}

/// Unwrapped once measuring has begun, and until then within the box.
fn positions_of(replica: Replica) -> Vec<i32> {
    let view = replica.view();
    if view.positions().len() > 0 {
        return view.positions().flatten().copied().collect();
    }
    replica.positions_in_box()
}

struct Writer {
    new: AtomicFile,
    dimension: usize,
    kinds: Vec<u8>,
    /// The part of each frame's comment line that names the box and the replica.
    identity: String,
    frames: u64,
    /// Those of the checkpoint.
    hops: u64,
}

impl Writer {
    fn create(
        path: &Path,
        recipe: &Recipe,
        kinds: Vec<Kind>,
        frames: u64,
        hops: u64,
    ) -> Result<Self, Error> {
        let (model, geometry) = (&recipe.model, recipe.geometry());
        let (dimension, [x, y, z]) = (model.shape.dimension(), <[u32; 3]>::from(model.shape));
        let periodic = [0, 1, 2].map(|axis| {
            if axis < dimension && geometry.is_periodic(axis) {
                "T"
            } else {
                "F"
            }
        });
        let identity = format!(
            "Lattice=\"{x} 0 0 0 {y} 0 0 0 {z}\" pbc=\"{}\" temperature={:?} void_fraction={:?} \
             seed={} replica={} ",
            periodic.join(" "),
            model.temperature,
            model.void_fraction,
            recipe.seed,
            recipe.index
        );
        Ok(Self {
            new: AtomicFile::create(path)?,
            dimension,
            kinds: kinds.into_iter().map(|kind| kind as u8).collect(),
            identity,
            frames,
            hops,
        })
    }

    fn frame(&mut self, time: f64, positions: &[i32], origins: Option<&[i32]>) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 16, self.new.file());
        writeln!(out, "{}", positions.len() / self.dimension)?;
        writeln!(
            out,
            "{}Properties=species:S:1:pos:R:3:id:I:1:kind:I:1{} Time={time:?} frames={} \
             checkpoint_hops={} creator=\"dplm {}\"",
            self.identity,
            // OVITO knows this name for the displacement.
            origins.map_or("", |_| ":disp:R:3"),
            self.frames,
            self.hops,
            provenance::version_and_commit()
        )?;
        let point = |all: &[i32], particle: usize| {
            let own = &all[particle * self.dimension..][..self.dimension];
            [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0))
        };
        for particle in 0..positions.len() / self.dimension {
            // ASE needs a chemical symbol, and X is its dummy.
            let [x, y, z] = point(positions, particle);
            let kind = self.kinds[particle];
            write!(out, "X {x} {y} {z} {particle} {kind}")?;
            if let Some([x0, y0, z0]) = origins.map(|origins| point(origins, particle)) {
                let [dx, dy, dz] = [(x, x0), (y, y0), (z, z0)].map(|(a, b)| a.wrapping_sub(b));
                write!(out, " {dx} {dy} {dz}")?;
            }
            writeln!(out)?;
        }
        out.flush()
    }

    fn publish(self, outputs: &Outputs, path: &Path) -> Result<(), Error> {
        self.new.file().sync_all().map_err(Error::writing(path))?;
        let reason_to_keep = (self.supersedes(path) == Some(false))
            .then_some("holds more than this export, or another replica");
        outputs.stage(self.new)?.publish(reason_to_keep)
    }

    /// Whether `path` holds the same replica, with no more frames or hops. `None` if it is no export.
    fn supersedes(&self, path: &Path) -> Option<bool> {
        let start = BufReader::new(File::open(path).ok()?.take(1 << 12));
        let comment = start.lines().nth(1)?.ok()?;
        let number = |key: &str| {
            let text = comment.split(' ').find_map(|field| field.strip_prefix(key));
            text?.parse::<u64>().ok()
        };
        let is_shorter =
            number("frames=")? <= self.frames && number("checkpoint_hops=")? <= self.hops;
        Some(is_shorter && comment.starts_with(&self.identity))
    }
}
