//! Every run that a release wrote opens whole, and goes on from where it was. The README of each
//! corpus in `tests/fixtures` describes its runs.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread::sleep;
use std::time::{Instant, SystemTime};

use common::{DPLM, hop_share, repository, scratch, succeeds, tool};
use dplm::measure::Frame;
use dplm::observables::{Energy, Msd, Returns, Scattering, Stages};
use dplm::replica::{Length, Replica, Saved};
use hdf5::types::{TypeDescriptor, VarLenUnicode};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

/// The folder of each release's runs, and their number.
const CORPORA: [(&str, usize); 3] = [
    ("tests/fixtures/corpus_v1/runs", 30),
    ("tests/fixtures/corpus_v2/runs", 16),
    ("tests/fixtures/corpus_v3/runs", 5),
];
const SIGKILL: i32 = 9;

/// Whether an item of `results.h5` is read from the checkpoints with no estimator in between.
/// All others, and every error, may improve from one release to the next.
fn is_raw(item: &str) -> bool {
    const OF_REPLICAS: &str = "seed index time hops returns onward bond_counts";
    // These measurements have no sums in the group `replicas`, so their plain means stand in.
    const MEANS: &str = "/hop_share /propensity /void_msd /void_clusters /bond_correlation \
                         /p_exchange /msd_by_kind /msd_parallel /msd_by_type /stage_drift \
                         /relaxed_fraction /trap_states";
    let lists = |names: &str, name| names.split(' ').any(|listed| listed == name);
    match item.strip_prefix("/replicas/") {
        Some(name) => {
            name.ends_with("_sum") || name.ends_with("samples") || lists(OF_REPLICAS, name)
        }
        None => lists(MEANS, item),
    }
}

/// One run of a corpus, with a copy of its folder to work in.
struct Case {
    program: PathBuf,
    fixture: PathBuf,
    folder: PathBuf,
    run: PathBuf,
    scratch: tempfile::TempDir,
}

impl Case {
    fn new(name: &str) -> Self {
        let fixtures = CORPORA.map(|(corpus, _)| repository(corpus).join(name));
        let fixture = fixtures.into_iter().find(|path| path.exists()).unwrap();
        Self::of(fixture, DPLM.into())
    }

    fn of(fixture: PathBuf, program: PathBuf) -> Self {
        let scratch = scratch();
        let folder = scratch.path().join(fixture.file_name().unwrap());
        succeeds(Command::new("cp").arg("-r").arg(&fixture).arg(&folder));
        Self {
            program,
            fixture,
            run: folder.join("run"),
            folder,
            scratch,
        }
    }

    fn all() -> impl Iterator<Item = Self> {
        let fixtures = CORPORA.into_iter().flat_map(|(corpus, runs)| {
            let entries = fs::read_dir(repository(corpus)).unwrap();
            let mut paths = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
            paths.sort();
            assert_eq!(paths.len(), runs, "{corpus} has changed");
            paths
        });
        fixtures.filter_map(|fixture| {
            let program = if fixture.ends_with("hop-share") {
                hop_share()?
            } else {
                DPLM.into()
            };
            Some(Self::of(fixture, program))
        })
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.fixture.join(name)).unwrap()
    }

    fn program(&self, arguments: &str) -> Command {
        let mut command = Command::new(&self.program);
        command.args(arguments.split_whitespace());
        command
    }

    /// The program with these arguments, on the copy of the run.
    fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(arguments);
        command.arg(&self.run);
        command
    }

    /// The command line that started the run. The first corpus has a run file in its place.
    fn first_command(&self) -> Command {
        let line = fs::read_to_string(self.fixture.join("command"))
            .unwrap_or_else(|_| format!("run settings.toml --out run {}", self.read("extension")));
        if let Some((_, rest)) = line.split_once("--from ../") {
            let (source, _) = rest.split_once('/').unwrap();
            let source = self.fixture.with_file_name(source);
            succeeds(
                Command::new("cp")
                    .arg("-r")
                    .arg(source)
                    .arg(self.scratch.path()),
            );
        }
        let mut command = self.program(&line);
        command.current_dir(&self.folder);
        command
    }

    /// The job that takes the run to its extended length.
    fn resume(&self, checkpoint_every: &str) -> Command {
        let flags = self.read("extension");
        self.command(&format!(
            "resume {flags} --checkpoint-every {checkpoint_every}"
        ))
    }

    /// The state of the run's checkpoints, all of which must be sound.
    fn status(&self) -> serde_json::Value {
        let printed = succeeds(&mut self.command("status --json --verify"));
        let status: serde_json::Value = serde_json::from_str(&printed.stdout).unwrap();
        assert_eq!(status["errors"], serde_json::json!([]), "{:?}", self.run);
        status
    }

    fn hops(&self) -> u64 {
        self.status()["hops"].as_u64().unwrap()
    }

    /// Asserts that `job` completes the run, and starts from all of its stored work.
    fn assert_goes_on(&self, mut job: Command) {
        let hops = self.hops();
        let log = succeeds(&mut job).stderr;
        let is_kept = log.contains(&format!("from {:.3e} hops", hops as f64))
            || log.contains("nothing to do");
        assert!(is_kept && !log.contains("again from the seed"), "{log}");
        let status = self.status();
        assert!(
            status["complete"] == true && status["hops"].as_u64() >= Some(hops),
            "{status}"
        );
    }

    /// Extends the run. To a given time, it must follow the trajectory that it was on. Where it
    /// ends by its own results, that end moves with the estimators.
    fn finish(&self) {
        self.assert_goes_on(self.resume("10m"));
        // The engine that these ran on is gone, and its successor takes other random numbers.
        let has_new_noise = ["basin", "auto-basin"]
            .iter()
            .any(|name| self.fixture.ends_with(name));
        if self.read("extension").contains("--time") && !has_new_noise {
            self.assert_gives("extended.txt", &self.run);
        }
    }

    /// Asserts that the raw results in `folder`, the trajectories there and the run's states have
    /// the digests in `listing`.
    fn assert_gives(&self, listing: &str, folder: &Path) {
        let mut export = self.command("export --only states");
        succeeds(export.arg("--out").arg(folder.join("states")));
        let (text, mut file) = (self.read(listing), None);
        let (mut compared, mut differences) = (0, Vec::new());
        for line in text.lines().filter(|line| !line.starts_with('#')) {
            if let Some(name) = line.strip_prefix("== ") {
                let path = folder.join(name);
                let opened = hdf5::File::open(&path).unwrap_or_else(|_| panic!("no {path:?}"));
                file = Some((name, opened));
                continue;
            }
            let (name, file) = file.as_ref().unwrap();
            let (item, expected) = line.split_once(' ').unwrap();
            if *name == "results.h5" && !is_raw(item) {
                assert!(
                    item.starts_with('@') || file.link_exists(item),
                    "{item} is gone"
                );
                continue;
            }
            let found = describe(file, item).unwrap_or_else(|error| error.to_string());
            compared += 1;
            if found != expected {
                differences.push(format!("{name} {item}: {found}, not {expected}"));
            }
        }
        assert!(compared > 20, "{:?} is cut short", self.fixture);
        assert!(
            differences.is_empty(),
            "{:?} differs in {} of {compared}:\n{}",
            self.fixture.join(listing),
            differences.len(),
            differences.join("\n")
        );
    }
}

/// The digest, type, shape and dimensions of a dataset, or of the root attribute `@name`.
fn describe(file: &hdf5::File, item: &str) -> hdf5::Result<String> {
    if let Some(name) = item.strip_prefix('@') {
        return digest(&*file.attr(name)?);
    }
    let dataset = file.dataset(item)?;
    Ok(match dataset.attr("axes") {
        Ok(axes) => {
            let axes: VarLenUnicode = axes.read_scalar()?;
            format!("{} {axes}", digest(&dataset)?).trim_end().into()
        }
        Err(_) => digest(&dataset)?,
    })
}

fn digest(array: &hdf5::Container) -> hdf5::Result<String> {
    // The sign and payload of a NaN depend on the processor and the compiler.
    let float_bits = |value: f64| if value.is_nan() { f64::NAN } else { value }.to_bits();
    let datatype = array.dtype()?;
    let (kind, values): (_, Vec<u64>) = match datatype.to_descriptor()? {
        TypeDescriptor::Unsigned(_) => ('u', array.read_raw()?),
        TypeDescriptor::Integer(_) => {
            let values = array.read_raw()?.into_iter();
            ('i', values.map(i64::cast_unsigned).collect())
        }
        _ => ('f', array.read_raw()?.into_iter().map(float_bits).collect()),
    };
    let hash = xxh3_64(&Vec::from_iter(values.iter().flat_map(|v| v.to_le_bytes())));
    let shape = format!("{:?}", array.shape()).replace(' ', "");
    Ok(format!("{hash:016x} {kind}{} {shape}", 8 * datatype.size()))
}

/// Everything under `folder`, with its time of modification and, for a file, its bytes.
fn snapshot(folder: &Path) -> BTreeMap<PathBuf, (SystemTime, Vec<u8>)> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            found.extend(snapshot(&path));
        }
        let modified = fs::metadata(&path).unwrap().modified().unwrap();
        found.insert(path.clone(), (modified, fs::read(path).unwrap_or_default()));
    }
    found
}

#[test]
fn each_run_goes_on_from_where_it_was() {
    Case::all().for_each(|case| case.finish());
}

/// The portable kernel runs these jobs, so that it too is held to the stored trajectories.
#[test]
fn the_command_line_that_started_a_run_continues_it() {
    for case in Case::all() {
        let mut job = case.first_command();
        job.env("DPLM_PORTABLE", "1");
        case.assert_goes_on(job);
        // A default that has changed since must not change the run.
        if !case.read("extension").contains("--replicas") {
            let replicas = |run: &Path| {
                let settings = fs::read_to_string(run.join("run.toml")).unwrap();
                settings.parse::<toml::Table>().unwrap()["replicas"].clone()
            };
            assert_eq!(replicas(&case.run), replicas(&case.fixture.join("run")));
        }
        case.finish();
    }
}

#[test]
fn status_collect_and_export_read_the_stored_sums_and_change_no_file() {
    for case in Case::all() {
        let (before, out) = (snapshot(&case.run), case.scratch.path().join("out"));
        assert!(case.hops() > 0);
        succeeds(case.command("collect").arg("--out").arg(&out));
        case.assert_gives("paused.txt", &out);
        assert!(before == snapshot(&case.run), "{:?} changed", case.run);
    }
}

#[test]
fn reports_tables_and_pictures_change_no_file() {
    // With and without results.h5, with frames, under a protocol, and as a kill left it.
    for name in [
        "grid",
        "every-observable",
        "in-a-ramp",
        "killed",
        "cubic",
        "plain-finished",
    ] {
        let case = Case::new(name);
        let before = snapshot(&case.run);
        succeeds(&mut case.command("status"));
        let commands = ["report", "export", "render --scale 4 --frames 3"];
        for (number, command) in commands.into_iter().enumerate() {
            let out = case.scratch.path().join(number.to_string());
            succeeds(case.command(command).arg("--out").arg(&out));
            assert!(!snapshot(&out).is_empty(), "{command} wrote nothing");
            assert!(before == snapshot(&case.run), "{command} changed {name}");
        }
    }
}

/// The first job on a released run replaces its checkpoints with those of the present format.
#[test]
fn a_kill_at_a_random_moment_of_the_first_job_loses_nothing() {
    const KILLS_AFTER_A_WRITE: usize = 3;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for name in ["on-a-sample", "in-a-ramp", "tables", "killed"] {
        // Delays are shares of an undisturbed job's time, so the engine's speed does not matter.
        let (timed, start) = (Case::new(name), Instant::now());
        succeeds(&mut timed.resume("1ms"));
        let mut duration = start.elapsed();
        let mut landed = 0;
        for _ in 0..100 {
            let case = Case::new(name);
            let checkpoints = || snapshot(&case.run.join("checkpoints"));
            let (hops, stored) = (case.hops(), checkpoints());
            let mut command = case.resume("1ms");
            let command = command.stdout(Stdio::null()).stderr(Stdio::null());
            let mut job = command.spawn().unwrap();
            sleep(duration.mul_f64(random.random()));
            job.kill().unwrap();
            let status = job.wait().unwrap();
            if status.signal() != Some(SIGKILL) {
                assert!(status.success(), "{name}: {status}");
                duration = duration.mul_f64(0.7);
                continue;
            }
            if checkpoints() == stored {
                duration = duration.mul_f64(1.2)
            } else {
                landed += 1
            }
            assert!(case.hops() >= hops, "{name}: the hops fell");
            case.finish();
            if landed == KILLS_AFTER_A_WRITE {
                break;
            }
        }
        assert_eq!(landed, KILLS_AFTER_A_WRITE, "{name}: too few kills landed");
    }
}

/// strace kills the job as it enters the first, second, third … `rename` of any one thread.
#[test]
fn a_kill_at_each_rename_of_the_first_job_loses_nothing() {
    let Some(strace) = tool("strace") else { return };
    for nth in 1..=4 {
        let case = Case::new("on-a-sample");
        let (hops, job) = (case.hops(), case.resume("1ms"));
        let killed = Command::new(&strace)
            .args(["-fqq", "-o/dev/null", "-etrace=/^rename"])
            .arg(format!("-einject=/^rename:signal=KILL:when={nth}"))
            .arg(job.get_program())
            .args(job.get_args())
            .args(["--threads", "1"])
            .output();
        assert_eq!(killed.unwrap().status.signal(), Some(SIGKILL), "{nth}");
        assert!(case.hops() >= hops, "the hops fell at rename {nth}");
        case.finish();
    }
}

fn library_file(name: &str) -> Vec<u8> {
    fs::read(repository("tests/fixtures/corpus_v1/library").join(name)).unwrap()
}

fn from_json<T: DeserializeOwned>(name: &str) -> T {
    serde_json::from_slice(&library_file(name)).unwrap()
}

/// `moments` holds the sums as the first release gave them.
fn assert_has_sums(replica: &Replica, moments: &serde_json::Value) {
    let counts = replica.sums::<Returns>().unwrap().total;
    assert_eq!(
        [&moments["hops"], &moments["returns"]],
        [counts.hops, counts.returns]
    );
    assert_eq!(moments["energy_sum"], replica.sums::<Energy>().unwrap().sum);
    let (msd, scattering) = (
        replica.sums::<Msd>().unwrap(),
        replica.sums::<Scattering>().unwrap(),
    );
    assert_eq!(
        moments["lags"].as_object().unwrap().len(),
        msd.averaged.len()
    );
    for (lag, squared) in &msd.averaged {
        let expected = &moments["lags"][lag.to_string()];
        assert_eq!(expected["squared"], squared.sum);
        assert_eq!(
            expected["waves"],
            serde_json::json!(scattering.averaged[lag].sum)
        );
    }
    let stages = replica.sums::<Stages>().into_iter().flatten();
    let energies = Vec::from_iter(stages.map(|stage| serde_json::json!(stage.by_time)));
    let expected = moments["stages"]
        .as_array()
        .unwrap()
        .iter()
        .map(|stage| &stage["energy"]);
    assert!(expected.eq(&energies));
}

#[test]
fn a_replica_that_the_released_library_serialised_goes_on_to_the_same_sums() {
    for name in ["stationary", "protocol"] {
        let bytes = library_file(&format!("{name}.bincode"));
        let decoded = bincode::serde::decode_from_slice(&bytes, bincode::config::standard());
        let (binary, length): (Saved, _) = decoded.unwrap();
        assert_eq!(length, bytes.len());
        let moments = |when| from_json::<serde_json::Value>(&format!("{name}-moments-{when}.json"));
        let frames: Vec<Frame> = from_json(&format!("{name}-frames-later.json"));
        for saved in [binary, from_json(&format!("{name}.json"))] {
            let mut replica = Replica::restore(saved, None).unwrap();
            assert_has_sums(&replica, &moments("saved"));
            replica.run(Length::Time(0.4)).unwrap();
            assert_has_sums(&replica, &moments("later"));
            assert!(replica.take_frames() == frames, "{name}: frames");
        }
    }
}
