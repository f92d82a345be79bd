//! Checkpoints at the level of their bytes. tests/cluster has what a user can see.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::{fs, thread};

use xxhash_rust::xxh3::xxh3_64;

use super::{Error, Lock, ReplicaFiles, RunDir, Session};
use crate::codec;
use crate::replica::Length;
use crate::stats::Results;
use crate::study::Settings;

pub(super) static NEVER: AtomicBool = AtomicBool::new(false);

pub(super) struct Bench {
    pub run: RunDir,
    pub files: ReplicaFiles,
    lock: Lock,
    _folder: tempfile::TempDir,
}

impl Bench {
    pub fn new(settings: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let common = "void_fraction = 0.1\ntemperature = 1\nreplicas = 1\n";
        let run = RunDir::new(
            folder.path(),
            Settings::from_toml(&format!("{common}{settings}")).unwrap(),
        );
        let lock = Lock::acquire(folder.path(), &NEVER).unwrap().unwrap();
        run.prepare().unwrap();
        let files = run.replicas().next().unwrap();
        Self {
            run,
            files,
            lock,
            _folder: folder,
        }
    }

    pub fn open(&self) -> Session {
        Session::open(self.files.clone(), self.lock.fence().clone(), &NEVER, drop).unwrap()
    }

    /// Runs for about `hops` in all, and saves.
    pub fn save_at(&self, session: &mut Session, hops: f64) -> u64 {
        let length = Length::Time(hops * self.files.recipe().hop_time());
        while !session.replica().progress().is_finished(length) {
            session.advance(length).unwrap();
        }
        session.save().unwrap();
        session.replica().progress().hops
    }

    pub fn hops(&self) -> u64 {
        self.files
            .inspect(&mut u64::MAX.clone())
            .unwrap()
            .map_or(0, |found| found.header.progress.hops)
    }
}

pub(super) fn sections(file: &[u8]) -> Vec<Vec<u8>> {
    let count = u32::from_le_bytes(file[12..16].try_into().unwrap()) as usize;
    let mut rest = &file[16 + 16 * count + 8..];
    let section = |index: usize| {
        let length = u64::from_le_bytes(file[16 + 16 * index..][..8].try_into().unwrap());
        rest.split_off(..length as usize).unwrap().to_vec()
    };
    (0..count).map(section).collect()
}

/// A checkpoint with these sections and correct checksums, by the documented layout.
pub(super) fn sealed(sections: &[Vec<u8>], version: u32) -> Vec<u8> {
    let mut file = [
        &b"DPLMCKPT"[..],
        &version.to_le_bytes(),
        &(sections.len() as u32).to_le_bytes(),
    ]
    .concat();
    for section in sections {
        file.extend((section.len() as u64).to_le_bytes());
        file.extend(xxh3_64(section).to_le_bytes());
    }
    file.extend(xxh3_64(&file).to_le_bytes());
    file.extend(sections.concat());
    file
}

#[test]
fn the_layout_is_as_documented_and_a_newer_version_is_left_alone() {
    let bench = Bench::new("size = 6");
    let mut session = bench.open();
    bench.save_at(&mut session, 100.0);
    bench.save_at(&mut session, 200.0);
    let file = fs::read(bench.files.newest_path()).unwrap();
    let parts = sections(&file);
    assert_eq!(sealed(&parts, 2), file);

    fs::write(bench.files.newest_path(), sealed(&parts, 3)).unwrap();
    assert!(matches!(
        bench.files.load(&NEVER),
        Err(Error::OtherVersion { found: 3, .. })
    ));
}

#[test]
fn frames_that_are_purged_under_a_job_do_not_come_back_with_a_hole() {
    let bench = Bench::new("size = 6\ntrajectory = 'log:2'");
    bench.save_at(&mut bench.open(), 100.0);
    let mut session = bench.open();
    fs::remove_file(bench.files.frames_path()).unwrap();
    session.advance(Length::Time(1e9)).unwrap();
    assert!(matches!(session.flush(), Err(Error::Write(..))));
    bench.run.prepare().unwrap();
    assert!(
        bench
            .files
            .load(&NEVER)
            .unwrap()
            .unwrap()
            .fallback
            .is_none()
    );
}

#[test]
fn a_damaged_checkpoint_never_pushes_out_a_good_one() {
    let bench = Bench::new("size = 6");
    let mut session = bench.open();
    let oldest = bench.save_at(&mut session, 100.0);
    bench.save_at(&mut session, 200.0);
    let damage = || {
        let mut file = fs::read(bench.files.newest_path()).unwrap();
        *file.last_mut().unwrap() ^= 1;
        fs::write(bench.files.newest_path(), file).unwrap();
    };
    damage();
    assert_eq!(bench.save_at(&mut session, 300.0), bench.hops());
    damage();
    assert_eq!(bench.hops(), oldest);
}

#[test]
fn a_reader_that_races_the_writer_never_sees_the_hops_fall() {
    let bench = Bench::new("size = 6\ntrajectory = 'log:50'");
    let (is_done, seen) = (AtomicBool::new(false), AtomicU64::new(0));
    thread::scope(|scope| {
        let reader = scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                let hops = bench.hops();
                let before = seen.swap(hops, Ordering::Relaxed);
                assert!(hops >= before, "{hops} after {before}");
            }
        });
        let writer = scope.spawn(|| {
            let mut session = bench.open();
            for step in 1..=200 {
                let hops = bench.save_at(&mut session, 50.0 * f64::from(step));
                // On a busy machine the reader might otherwise never run between two writes.
                while step % 10 == 0 && seen.load(Ordering::Relaxed) < hops && !reader.is_finished()
                {
                    thread::yield_now();
                }
            }
            (session.replica().progress().hops, reader)
        });
        let written = writer.join();
        is_done.store(true, Ordering::Relaxed);
        let (hops, reader) = written.unwrap();
        reader.join().unwrap();
        assert_eq!(seen.load(Ordering::Relaxed), hops);
    });
}

#[test]
fn a_damaged_or_absent_section_is_named() {
    let bench = Bench::new("size = 6");
    bench.save_at(&mut bench.open(), 100.0);
    let mut file = fs::read(bench.files.newest_path()).unwrap();
    let refusal = |file: &[u8]| {
        fs::write(bench.files.newest_path(), file).unwrap();
        bench.files.load(&NEVER).err().unwrap().to_string()
    };

    let mut parts = sections(&file);
    let name = parts[0]
        .windows(8)
        .position(|name| name == b"msd.sums")
        .unwrap();
    parts[0][name] = b'x';
    assert!(refusal(&sealed(&parts, 2)).contains("lacks its section `msd.sums`"));

    *file.last_mut().unwrap() ^= 1;
    assert!(refusal(&file).contains("is damaged in its section `trajectory`"));
}

/// Four billion hops take minutes, so the counts in a checkpoint are raised instead.
#[test]
fn hop_counts_stay_exact_past_32_bits_through_to_hdf5() {
    let [control, raised] = [(); 2].map(|()| Bench::new("size = 6"));
    let hops = control.save_at(&mut control.open(), 1e5);
    let offset = (1 << 32) - 1001 - hops;
    let (old, new) = (
        codec::to_bytes(&hops).unwrap(),
        codec::to_bytes(&(hops + offset)).unwrap(),
    );
    let file = fs::read(control.files.newest_path()).unwrap();
    let mut parts = sections(&file);
    for part in &mut parts {
        while let Some(at) = part.windows(old.len()).position(|bytes| bytes == old) {
            part.splice(at..at + old.len(), new.clone());
        }
    }
    fs::write(raised.files.newest_path(), sealed(&parts, 2)).unwrap();

    let expected = control.save_at(&mut control.open(), 2e5) + offset;
    assert!(expected > 1 << 32);
    assert_eq!(raised.save_at(&mut raised.open(), 2e5), expected);
    assert_eq!(raised.hops(), expected);
    let run = &raised.run;
    run.write_results_to(&run.results_path()).unwrap();
    assert_eq!(
        Results::read(&run.results_path())
            .unwrap()
            .value("hops", &[0, 0]),
        expected as f64
    );
}
