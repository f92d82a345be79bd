//! Whether a run will fit on its disk.

use std::fs;
use std::path::Path;

use indicatif::DecimalBytes;

use super::RunDir;

/// A warning, if the run is expected to need more space than is free. It is no refusal, because the
/// forecast is rough and space may be freed in time.
pub(crate) fn disk_warning(run: &RunDir) -> Option<String> {
    let disk = rustix::fs::statvfs(run.path()).ok()?;
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    let forecast = run.settings().disk_forecast();
    // Some file systems report no size at all. Listing a large run is slow, so that comes last.
    if disk.f_blocks == 0 || forecast.bytes <= free {
        return None;
    }
    let written = ["checkpoints", "trajectories"].map(|name| bytes_in(&run.path().join(name)));
    let needed = forecast.bytes.saturating_sub(written.iter().sum());
    let remedy = if forecast.trajectory_bytes > forecast.bytes / 2 {
        "fewer frames of the trajectory"
    } else {
        "fewer or smaller replicas"
    };
    (needed > free).then(|| {
        format!(
            "this run will fill the disk: it needs about {} more in {}, where {} are free; use \
             another disk, or {remedy}",
            DecimalBytes(needed),
            run.path().display(),
            DecimalBytes(free)
        )
    })
}

fn bytes_in(folder: &Path) -> u64 {
    let files = fs::read_dir(folder).into_iter().flatten().flatten();
    files
        .filter_map(|file| Some(file.metadata().ok()?.len()))
        .sum()
}
