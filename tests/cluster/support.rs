//! A run directory and the jobs in it, from the outside.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::common::{DPLM, dplm, scratch, succeeds};

/// Settings for runs that end in a moment, given a `--time` of a few units.
pub const SMALL: &str = "--size 12 --void-fraction 0.03 --temperature 0.3,0.35 --replicas 2";
/// A length that no test reaches.
pub const ENDLESS: &str = "--time 1e12";
/// Only a hang takes this long, however busy the machine is.
const PATIENCE: Duration = Duration::from_secs(120);

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let start = Instant::now();
    while !condition() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        sleep(Duration::from_millis(10) + start.elapsed() / 50);
    }
}

/// `wrapper`, followed by `command` as its last arguments.
pub fn under(mut wrapper: Command, command: &Command) -> Command {
    wrapper.arg(command.get_program()).args(command.get_args());
    wrapper
}

/// A wrapper that undoes `nohup`, under which the tests themselves may run.
pub fn default_signals() -> Command {
    let mut env = Command::new("env");
    env.arg("--default-signal");
    env
}

pub struct Run {
    pub path: PathBuf,
    pub scratch: tempfile::TempDir,
    settings: String,
}

impl Run {
    pub fn new(settings: &str) -> Self {
        let scratch = scratch();
        Self {
            path: scratch.path().join("my rün"),
            scratch,
            settings: settings.into(),
        }
    }

    /// `dplm run` with the run's settings and these flags.
    pub fn command(&self, flags: &str) -> Command {
        let mut command = dplm(&format!("run {} {flags}", self.settings));
        command.arg("--out").arg(&self.path);
        command
    }

    /// Runs to the end, and returns the log.
    #[track_caller]
    pub fn go(&self, flags: &str) -> String {
        succeeds(&mut self.command(flags)).stderr
    }

    #[track_caller]
    pub fn status(&self) -> Value {
        let printed = succeeds(
            Command::new(DPLM)
                .args(["status", "--json"])
                .arg(&self.path),
        );
        serde_json::from_str(&printed.stdout).unwrap()
    }

    pub fn hops(&self) -> u64 {
        if self.path.join("run.toml").exists() {
            self.status()["hops"].as_u64().unwrap()
        } else {
            0
        }
    }

    /// The files in `checkpoints` with this extension, in order.
    pub fn files(&self, extension: &str) -> Vec<PathBuf> {
        let mut files: Vec<PathBuf> = contents(&self.path.join("checkpoints"))
            .into_keys()
            .collect();
        files.retain(|file| file.extension().is_some_and(|found| found == extension));
        files
    }

    /// Asserts the same bits as a run with these flags that nothing disturbed.
    #[track_caller]
    pub fn assert_undisturbed(&self, flags: &str) {
        let undisturbed = Self::new(&self.settings);
        undisturbed.go(flags);
        self.assert_same_as(&undisturbed);
    }

    #[track_caller]
    pub fn assert_same_as(&self, other: &Self) {
        self.assert_same_but_for(other, &[]);
    }

    /// For a run that a release began. It kept no early counts of hops, so its P_ret has another estimate.
    #[track_caller]
    pub fn assert_same_as_new(&self, new: &Self) {
        self.assert_same_but_for(new, &["results.h5/p_ret", "results.h5/p_2"]);
    }

    #[track_caller]
    fn assert_same_but_for(&self, other: &Self, exceptions: &[&str]) {
        let (ours, theirs) = (self.datasets(), other.datasets());
        assert!(theirs.contains_key("results.h5/msd"));
        assert_eq!(Vec::from_iter(ours.keys()), Vec::from_iter(theirs.keys()));
        let different: Vec<_> = ours
            .keys()
            .filter(|name| ours[*name] != theirs[*name])
            .filter(|name| !exceptions.contains(&name.trim_end_matches("_err")))
            .collect();
        assert!(different.is_empty(), "{different:?} differ");
        assert_eq!(self.status()["state"], "complete");
        assert_eq!(self.hops(), other.hops());
    }

    /// A dataset of `results.h5`.
    pub fn published(&self, dataset: &str) -> impl Iterator<Item = f64> {
        let bits = self.datasets().remove(&format!("results.h5/{dataset}"));
        bits.unwrap().into_iter().map(f64::from_bits)
    }

    /// The simulated time of the replica that has come furthest.
    #[cfg(feature = "mpi")]
    pub fn furthest_time(&self) -> f64 {
        succeeds(dplm("collect").arg(&self.path));
        self.published("replicas/time").fold(0.0, f64::max)
    }

    /// Gives an endless run an end, which no flag can do. So a test can interrupt a run and then
    /// finish it, however fast the engine is. Returns the flag for a run of that length.
    #[cfg(feature = "mpi")]
    pub fn shorten_to(&self, time: f64) -> String {
        let (path, time) = (self.path.join("run.toml"), time.ceil());
        let settings = fs::read_to_string(&path).unwrap();
        let line = settings.lines().find(|line| line.starts_with("time ="));
        fs::write(
            &path,
            settings.replace(line.unwrap(), &format!("time = {time}")),
        )
        .unwrap();
        format!("--time {time}")
    }

    /// The bits of every numeric dataset in the results and the trajectories.
    pub fn datasets(&self) -> BTreeMap<String, Vec<u64>> {
        let trajectories = contents(&self.path.join("trajectories")).into_keys();
        let mut found = BTreeMap::new();
        for path in trajectories.chain([self.path.join("results.h5")]) {
            let file = hdf5::File::open(&path).unwrap();
            let mut groups = vec![file.as_group().unwrap()];
            while let Some(group) = groups.pop() {
                groups.extend(group.groups().unwrap());
                for dataset in group.datasets().unwrap() {
                    let name = format!("{}{}", path.file_name().unwrap().display(), dataset.name());
                    if dataset.dtype().unwrap().conv_to::<f64>().is_some() {
                        let values: Vec<f64> = dataset.read_raw().unwrap();
                        found.insert(name, values.into_iter().map(f64::to_bits).collect());
                    }
                }
            }
        }
        found
    }
}

/// The files directly in `folder`.
pub fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    paths
        .filter_map(|path| fs::read(&path).ok().map(|bytes| (path, bytes)))
        .collect()
}

pub fn copy(from: &Path, to: &Path) {
    succeeds(Command::new("cp").arg("-r").args([from, to]));
}

/// A process in the background. Dropping it kills it.
pub struct Job {
    child: Child,
    log: tempfile::NamedTempFile,
}

impl Job {
    pub fn start(mut command: Command) -> Self {
        let log = tempfile::NamedTempFile::new().unwrap();
        let output = || File::options().append(true).open(log.path()).unwrap();
        let child = command
            .stdin(Stdio::null())
            .stdout(output())
            .stderr(output())
            .spawn()
            .unwrap();
        Self { child, log }
    }

    pub fn pid(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.log.path()).unwrap()).into_owned()
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    /// Waits for `condition`, which must come while the job runs.
    #[track_caller]
    pub fn run_until(&mut self, what: &str, mut condition: impl FnMut(&Self) -> bool) {
        wait_until(what, || {
            let was_running = self.is_running();
            let holds = condition(self);
            assert!(
                holds || was_running,
                "the job ended before {what}:\n{}",
                self.log()
            );
            holds
        });
    }

    #[track_caller]
    pub fn wait_for_log(&mut self, text: &str) {
        self.run_until(text, |job| job.log().contains(text));
    }

    #[track_caller]
    pub fn wait_for_checkpoint(&mut self, run: &Run) {
        let before = run.hops();
        self.run_until("a new checkpoint", |_| run.hops() > before);
    }

    /// Waits until the job has its replicas, and process `pid` has worked on them for a while.
    #[track_caller]
    pub fn wait_for_work(&mut self, pid: impl Fn(&Self) -> u32) {
        self.wait_for_log(" replicas at ");
        let (pid, before) = (pid(self), processor_ticks(pid(self)));
        self.run_until("it has worked", |_| processor_ticks(pid) >= before + 20);
    }

    pub fn signal(&self, signal: Signal) {
        send(self.pid(), signal);
    }

    /// Waits for the exit code, which is `None` after a kill.
    pub fn wait(&mut self) -> Option<i32> {
        wait_until("the job ends", || !self.is_running());
        self.child.wait().unwrap().code()
    }

    /// Asserts the exit code, and returns the log.
    #[track_caller]
    pub fn ends_with(&mut self, code: i32) -> String {
        assert_eq!(self.wait(), Some(code), "{}", self.log());
        self.log()
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The processor time that a process has used, in hundredths of a second.
pub fn processor_ticks(pid: u32) -> u64 {
    let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let user_and_system = stat.split(' ').skip(13).take(2);
    user_and_system
        .map(|field| field.parse::<u64>().unwrap())
        .sum()
}

pub fn send(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

#[track_caller]
pub fn assert_says(log: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(log.contains(phrase), "no `{phrase}` in:\n{log}");
    }
}
