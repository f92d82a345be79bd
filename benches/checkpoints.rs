//! The time to read a checkpoint, rebuild the replica, and write and sync the next checkpoint,
//! through the real program. Its other fixed costs show at the smallest size.

use std::path::Path;
use std::process::Command;

use criterion::{Criterion, Throughput};

fn run_until(folder: &Path, size: u64, time: f64) {
    let output = Command::new(env!("CARGO_BIN_EXE_dplm"))
        .args(["run", "--replicas=1", "--temperature=1"])
        .args([format!("--size={size}"), format!("--time={time}")])
        .arg("--out")
        .arg(folder)
        .output()
        .expect("the program starts");
    assert!(output.status.success(), "{output:?}");
}

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group = criterion.benchmark_group("checkpoints");
    for size in [30, 100, 300, 1000] {
        let folder = tempfile::tempdir().expect("a scratch folder");
        // Long enough for some snapshots to be open, as in a real run.
        let mut time = 2e-3;
        group.throughput(Throughput::Elements(size * size));
        run_until(folder.path(), size, time);
        group.bench_function(format!("resume and save L={size}"), |bencher| {
            bencher.iter(|| {
                time += 1e-9;
                run_until(folder.path(), size, time);
            });
        });
    }
    group.finish();
    criterion.final_summary();
}
