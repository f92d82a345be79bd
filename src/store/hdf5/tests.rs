//! The files as this program reads them. `tests/results.rs` has the outside readers.

use std::convert::Infallible;
use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::trajectory::write_trajectory;
use super::{Trajectory, write_state};
use crate::observables::{AllSums, HopSums, Record, Returns};
use crate::replica::{Replica, Step};
use crate::sampling::Frame;
use crate::stats::{Header, Results};
use crate::study::Settings;

const SMALL: &str =
    "size = '6x5'\nvoid_fraction = 0.1\ntemperature = 1\nreplicas = 3\ntime = 0.005\n";

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/fixtures")
        .join(name)
}

fn finished(settings: &Settings, index: u32) -> (Replica, Vec<Frame>) {
    let recipe = settings.recipe(
        settings.temperatures()[0],
        settings.void_fractions()[0],
        index,
    );
    let mut replica = Replica::from_recipe(recipe).unwrap();
    while replica.advance(settings.length).unwrap() == Step::Running {}
    let frames = replica.take_frames();
    (replica, frames)
}

fn write_results(
    path: &Path,
    settings: &Settings,
    records: &[Vec<Record>; 1],
) -> anyhow::Result<()> {
    crate::store::write_results(path, settings, &[], |_| Ok(records[0].clone()), |_| Ok(()))
        .map(drop)
}

fn write_run(run_file: &str, path: &Path) {
    let settings = Settings::from_toml(run_file).unwrap();
    let record = |index| finished(&settings, index).0.record(Some(settings.length));
    write_results(
        path,
        &settings,
        &[(0..settings.replicas).map(record).collect()],
    )
    .unwrap();
}

fn write_frames(run_file: &str, path: &Path) -> Vec<Frame> {
    let (replica, frames) = finished(&Settings::from_toml(run_file).unwrap(), 0);
    let stream = frames.iter().cloned().map(Ok::<_, Infallible>);
    write_trajectory(path, replica.recipe(), frames.len() as u64, stream).unwrap();
    frames
}

/// Every dataset of a file, with its shape's length.
fn datasets(group: &hdf5::Group) -> Vec<(String, usize)> {
    let here = group
        .datasets()
        .unwrap()
        .into_iter()
        .map(|set| (set.name(), set.ndim()));
    here.chain(group.groups().unwrap().iter().flat_map(datasets))
        .collect()
}

#[test]
fn counts_stay_exact_past_what_a_float_holds() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("results.h5");
    let hops = (1 << 53) + 1;
    let mut sums = HopSums::default();
    sums.total.hops = hops;
    let records = vec![
        Record {
            time: 1.0,
            sums: AllSums::empty(&Default::default()).with::<Returns>(sums),
            ..Record::default()
        };
        3
    ];
    write_results(&path, &Settings::from_toml(SMALL).unwrap(), &[records]).unwrap();
    let file = hdf5::File::open(&path).unwrap();
    let read = |name| file.dataset(name).unwrap().read_raw::<u64>().unwrap();
    assert_eq!(
        (read("hops"), read("replicas/hops")),
        (vec![3 * hops], vec![hops; 3])
    );
}

#[test]
fn a_run_without_checkpoints_is_all_nan_and_says_why() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder
        .path()
        .join(OsStr::from_bytes(b"not \xff unicode.h5"));
    write_results(
        &path,
        &Settings::from_toml(SMALL).unwrap(),
        &[vec![
            Record {
                sums: AllSums::empty(&Default::default()),
                ..Record::default()
            };
            3
        ]],
    )
    .unwrap();
    let results = Results::read(&path).unwrap();
    assert!(!results.header.complete);
    assert!(results.value("msd", &[0, 0, 0]).is_nan() && results.value("p_ret", &[0, 0]).is_nan());
    assert!(
        results
            .notes
            .iter()
            .any(|note| note.reason.contains("no replica has begun"))
    );
}

#[test]
fn damaged_foreign_and_newer_files_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("results.h5");
    let refusal = || format!("{:#}", Results::read(&path).unwrap_err());
    write_run(SMALL, &path);
    let whole = fs::read(&path).unwrap();
    let file = hdf5::File::open_rw(&path).unwrap();
    let chunk = file.dataset("msd").unwrap().chunk_info(0).unwrap().addr as usize;
    file.attr("format_version")
        .unwrap()
        .write_scalar(&3)
        .unwrap();
    drop(file);
    assert!(refusal().contains("use a newer dplm"));

    let mut flipped = whole.clone();
    flipped[chunk + 20] ^= 1;
    fs::write(&path, flipped).unwrap();
    assert!(refusal().contains("msd is damaged"));
    fs::write(&path, &whole[..whole.len() / 2]).unwrap();
    assert!(refusal().contains("damaged or not an HDF5 file"));
    assert!(Header::read(&fixture("trajectory_v1.h5md")).is_err());
}

#[test]
fn frames_read_back_as_they_were_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("trajectory.h5md");
    for size in ["6x5", "4x5x6"] {
        let frames = write_frames(
            &format!("{}trajectory = 'log:4'", SMALL.replace("6x5", size)),
            &path,
        );
        let file = Trajectory::open(&path).unwrap();
        let read: Vec<_> = (0..file.times.len())
            .map(|n| file.frame(n).unwrap())
            .collect();
        assert!(frames.len() > 10 && read == frames);
        assert!(file.frame(frames.len()).is_err());
    }
}

/// Writes one small file of each format.
fn write_samples(folder: &Path) -> [PathBuf; 3] {
    let paths =
        ["results_v1.h5", "trajectory_v1.h5md", "state_v1.h5"].map(|name| folder.join(name));
    write_run(SMALL, &paths[0]);
    write_frames(&format!("{SMALL}trajectory = 'linear:0.002'"), &paths[1]);
    let settings = Settings::from_toml(SMALL).unwrap();
    let outputs = crate::store::Outputs::under(paths[2].parent().unwrap());
    write_state(
        &outputs,
        &paths[2],
        &settings.to_toml(),
        finished(&settings, 0).0,
    )
    .unwrap();
    paths
}

#[test]
fn files_of_the_first_formats_still_read_and_keep_all_their_paths() {
    let results = Results::read(&fixture("results_v1.h5")).unwrap();
    assert!(results.header.complete && Settings::from_toml(&results.header.settings).is_ok());
    assert_eq!(
        results.get("fs").unwrap().dimensions,
        ["temperature", "void_fraction", "q", "t"]
    );
    assert_eq!(results.value("particles", &[0, 0]), 27.0);
    assert!((0.4..0.6).contains(&results.value("p_ret", &[0, 0])));
    let trajectory = Trajectory::open(&fixture("trajectory_v1.h5md")).unwrap();
    assert_eq!(trajectory.times, [0.0, 0.002, 0.004]);
    assert_eq!(trajectory.frame(2).unwrap().void_positions.len(), 3 * 2);

    let folder = tempfile::tempdir().unwrap();
    for path in write_samples(folder.path()) {
        let open = |path: &Path| datasets(&super::file::open(path).unwrap());
        let today = open(&path);
        for dataset in open(&fixture("").join(path.file_name().unwrap())) {
            assert!(today.contains(&dataset), "{dataset:?} is gone");
        }
    }
}
