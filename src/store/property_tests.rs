//! Whatever bytes a checkpoint holds, reading it gives a value or a clear error.

use std::{env, fs, process};

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;

use super::tests::{Bench, NEVER, sealed, sections};
use super::{Error, RunDir, recovery};
use crate::codec::{self, Section};
use crate::engine::tests::seeded;
use crate::model::BondStorage;
use crate::replica::Replica;

const VARIETY: [&str; 7] = [
    "size = 6\ntrajectory = 'log:2'\noverlap = true\nvan_hove = true\nwaiting_times = [1e-5]",
    "size = '4x4x4'\nbonds = 'lazy'\nengine = 'elementary'",
    "size = 5\nbonds = 'tables'\ninit = 'random'\nequilibrate = 1e-5",
    "size = 6\ndisorder = 'particle'\n[[stage]]\nramp_to = 0.9\ntime = 1e-3",
    "size = 12\nengine = 'basin'",
    "size = 6\nswap_fraction = 0.2\nvoid_motion = true\nexchange_times = true",
    "size = 8\nwalls = 'y'\npinned = 0.1\ntime = 1",
];

#[derive(Clone, Debug)]
struct Mutation {
    place: Index,
    /// The structure is densest there.
    is_near_start: bool,
    change: Change,
}

#[derive(Clone, Debug)]
enum Change {
    FlipBit(u8),
    Truncate,
    /// Puts these bytes in the place of so many.
    Splice(usize, Vec<u8>),
}

impl Mutation {
    fn apply(&self, bytes: &mut Vec<u8>) {
        let reach = if self.is_near_start { 200 } else { usize::MAX };
        let at = self.place.index(bytes.len().min(reach));
        match &self.change {
            Change::FlipBit(bit) => bytes[at] ^= 1 << bit,
            Change::Truncate => bytes.truncate(at),
            Change::Splice(count, new) => {
                drop(bytes.splice(at..(at + count).min(bytes.len()), new.clone()))
            }
        }
    }
}

fn any_mutation() -> impl Strategy<Value = Mutation> {
    let bytes = || prop::collection::vec(any::<u8>(), 0..16);
    let change = prop_oneof![
        3 => (0..8_u8).prop_map(Change::FlipBit),
        1 => Just(Change::Truncate),
        1 => (0..16_usize, bytes()).prop_map(|(count, new)| Change::Splice(count, new)),
        2 => bytes().prop_map(|new| Change::Splice(new.len(), new)),
        // Where a length or a count is expected, these are huge ones.
        2 => (24..64_u32).prop_map(|power| Change::Splice(1, codec::to_bytes(&(1_u64 << power)).unwrap())),
    ];
    (any::<Index>(), any::<bool>(), change).prop_map(|(place, is_near_start, change)| Mutation {
        place,
        is_near_start,
        change,
    })
}

fn check<S: Strategy>(cases: u32, input: S, test: impl Fn(S::Value)) {
    let mut runner = TestRunner::new(seeded(cases));
    let outcome = runner.run(&input, |value| {
        test(value);
        Ok(())
    });
    outcome.unwrap();
}

/// Puts `file` in the place of the only checkpoint, and reads it in every way that a command does.
/// Returns whether it was refused.
fn is_refused(bench: &Bench, file: &[u8]) -> bool {
    let files = &bench.files;
    fs::write(files.newest_path(), file).unwrap();
    recovery::settings(bench.run.path())
        .map(drop)
        .or_else(|error| match error {
            Error::OtherVersion { .. } | Error::OtherSectionVersion(..) => Ok(()),
            error => Err(error),
        })
        .unwrap();
    RunDir::open(bench.run.path()).unwrap();
    let errors = [
        files.inspect(&mut u64::MAX.clone()).err(),
        files.sums().err(),
        files.load(&NEVER).err(),
    ];
    for error in errors.iter().flatten() {
        assert!(!matches!(error, Error::Read(..)), "{error}");
        assert!(error.to_string().contains(files.name()), "{error}");
    }
    errors.iter().any(Option::is_some)
}

fn bytes_of(replica: &Replica) -> Vec<Vec<u8>> {
    let encode = |section: Section| {
        let mut bytes = Vec::new();
        section.write(&mut bytes).unwrap();
        // A map of lazy bonds is written in no fixed order.
        if section.id.name == "bonds" && replica.recipe().bonds == BondStorage::Lazy {
            bytes.sort_unstable();
        }
        bytes
    };
    replica.sections().into_iter().map(encode).collect()
}

#[test]
fn what_is_written_reads_back_equal() {
    let input = (
        prop::sample::select(&VARIETY[..]),
        any::<u32>(),
        0.01..3000.0,
    );
    check(40, input, |(settings, seed, hops)| {
        let bench = Bench::new(&format!("seed = {seed}\n{settings}"));
        let mut session = bench.open();
        bench.save_at(&mut session, hops);
        let found = bench.files.load(&NEVER).unwrap().unwrap();
        assert_eq!(found.header.recipe, *bench.files.recipe());
        assert_eq!(found.header.progress, session.replica().progress());
        assert!(bytes_of(&found.value.replica) == bytes_of(session.replica()));
    });
}

#[test]
fn every_mutation_is_noticed_and_the_previous_checkpoint_stands_in() {
    for settings in VARIETY {
        let bench = Bench::new(settings);
        let mut session = bench.open();
        let previous = bench.save_at(&mut session, 300.0);
        assert!(bench.save_at(&mut session, 600.0) > previous);
        let good = fs::read(bench.files.newest_path()).unwrap();
        check(150, any_mutation(), |mutation| {
            let mut file = good.clone();
            mutation.apply(&mut file);
            fs::write(bench.files.newest_path(), &file).unwrap();
            let found = bench.files.load(&NEVER).unwrap().unwrap();
            assert_eq!(found.fallback.is_some(), file != good);
            let hops = [found.value.replica.progress().hops, bench.hops()];
            assert_eq!(hops == [previous; 2], file != good);
        });
    }
}

/// Chance damage never gets past the checksums. This is what would happen if it did.
#[test]
fn mutations_with_correct_checksums_neither_panic_nor_exhaust_the_memory() {
    const CAPPED: &str = "DPLM_TEST_MEMORY_IS_CAPPED";
    if env::var_os(CAPPED).is_none() {
        let mut capped = process::Command::new("sh");
        capped.args([
            "-c",
            "ulimit -v 1000000 && exec \"$0\" mutations_with_correct_checksums",
        ]);
        let test = capped
            .arg(env::current_exe().unwrap())
            .env(CAPPED, "1")
            .output()
            .unwrap();
        let printed = String::from_utf8_lossy(&test.stdout) + String::from_utf8_lossy(&test.stderr);
        return assert!(
            test.status.success() && printed.contains("1 passed"),
            "{printed}"
        );
    }
    for settings in VARIETY {
        let bench = Bench::new(settings);
        bench.save_at(&mut bench.open(), 600.0);
        let good = sections(&fs::read(bench.files.newest_path()).unwrap());
        assert!(!is_refused(&bench, &sealed(&good, 2)));
        let refused = std::cell::Cell::new(0);
        check(600, (0..good.len(), any_mutation()), |(part, mutation)| {
            let mut parts = good.clone();
            mutation.apply(&mut parts[part]);
            refused.set(refused.get() + u32::from(is_refused(&bench, &sealed(&parts, 2))));
        });
        // The others change only a value, such as a sum.
        assert!(refused.get() > 200, "only {refused:?} were refused");
    }
}

#[test]
fn arbitrary_bytes_are_refused_with_or_without_a_correct_header() {
    let bench = Bench::new("size = 6");
    let parts = prop::collection::vec(prop::collection::vec(any::<u8>(), 0..300), 0..5);
    check(300, (parts, 0..4_u32), |(parts, version)| {
        assert!(is_refused(&bench, &parts.concat()));
        assert!(is_refused(&bench, &sealed(&parts, version)));
    });
}

#[test]
fn every_mutation_of_the_frames_is_noticed() {
    let bench = Bench::new("size = 6\ntrajectory = 'log:2'");
    bench.save_at(&mut bench.open(), 1000.0);
    let header = bench.files.inspect(&mut 0).unwrap().unwrap().header;
    assert!(bench.files.frames(&header).map(Result::unwrap).count() > 4);
    let good = fs::read(bench.files.frames_path()).unwrap();
    check(500, any_mutation(), |mutation| {
        let mut file = good.clone();
        mutation.apply(&mut file);
        let is_damaged = !file.starts_with(&good);
        fs::write(bench.files.frames_path(), file).unwrap();
        assert_eq!(
            bench.files.frames(&header).any(|frame| frame.is_err()),
            is_damaged
        );
        assert_eq!(
            matches!(bench.files.load(&NEVER), Err(Error::Lost(_))),
            is_damaged
        );
    });
}
