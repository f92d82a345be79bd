//! The job scripts, on a real Slurm of one node that each test starts on the loopback address.

use std::fs;
use std::net::{TcpListener, ToSocketAddrs};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use crate::common::{DPLM, dplm, exits_with, repository, scratch, skip, succeeds, tool};
use crate::mpi::LOCAL;
use crate::support::{Job, Run, assert_says, under, wait_until};

const PHYSICS: &str = "--size 12 --void-fraction 0.03 --temperature 0.35 --replicas 2";

struct Slurm {
    daemons: Vec<Job>,
    folder: tempfile::TempDir,
}

impl Slurm {
    fn start() -> Option<Self> {
        let [munged, mungekey] = [tool("munged")?, tool("mungekey")?];
        let [slurmctld, slurmd] = [tool("slurmctld")?, tool("slurmd")?];
        let name = rustix::system::uname()
            .nodename()
            .to_string_lossy()
            .into_owned();
        let host = name.split('.').next().unwrap();
        // Slurm listens on the address of the host's name.
        let is_local = (&*name, 0)
            .to_socket_addrs()
            .is_ok_and(|mut all| all.all(|address| address.ip().is_loopback()));
        if !rustix::process::geteuid().is_root() || !is_local {
            skip("root on a host whose name is a loopback address");
            return None;
        }
        let mut slurm = Self {
            daemons: Vec::new(),
            folder: scratch(),
        };
        let folder = slurm.folder.path().to_owned();
        let d = folder.display();
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = ports.map(|listener| listener.local_addr().unwrap().port());
        let configuration = format!(
            "ClusterName=test\nSlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\n\
             CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSlurmUser=root\n\
             AuthInfo=socket={d}/munge.sock,cred_expire=5\nStateSaveLocation={d}/state\nSlurmdSpoolDir={d}/spool\n\
             SlurmctldPidFile={d}/slurmctld.pid\nSlurmdPidFile={d}/slurmd.pid\nProctrackType=proctrack/linuxproc\n\
             SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n\
             SchedulerParameters=batch_sched_delay=0,sched_interval=1\nKillWait=10\nReturnToService=2\nMailProg=/bin/true\n\
             NodeName={host} NodeAddr=127.0.0.1 CPUs=8\nPartitionName=all Nodes={host} Default=YES State=UP\n"
        );
        fs::write(folder.join("slurm.conf"), configuration).unwrap();
        fs::write(folder.join("cgroup.conf"), "CgroupPlugin=cgroup/v1\n").unwrap();
        fs::write(folder.join("plugstack.conf"), "").unwrap();
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
        succeeds(
            Command::new(mungekey)
                .arg("--create")
                .arg(format!("--keyfile={d}/munge.key")),
        );

        let mut munge = Command::new(munged);
        munge
            .arg("--foreground")
            .arg(format!("--socket={d}/munge.sock"));
        munge.args(["key", "pid", "seed"].map(|kind| format!("--{kind}-file={d}/munge.{kind}")));
        slurm.daemons.push(Job::start(munge));
        slurm.daemons[0].run_until("munge listens", |_| folder.join("munge.sock").exists());
        for daemon in [slurmctld, slurmd] {
            slurm.daemons.push(Job::start(
                slurm.command(&format!("{} -D", daemon.display())),
            ));
        }
        wait_until("the node is idle", || {
            slurm
                .daemons
                .iter_mut()
                .for_each(|daemon| assert!(daemon.is_running(), "{}", daemon.log()));
            slurm
                .command("sinfo --noheader --format=%t")
                .output()
                .unwrap()
                .stdout
                == b"idle\n"
        });
        Some(slurm)
    }

    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(words.next().unwrap());
        command
            .args(words)
            .current_dir(self.folder.path())
            .envs(LOCAL)
            .env("DPLM", DPLM);
        command.env("SLURM_CONF", self.folder.path().join("slurm.conf"));
        command
    }

    fn ask(&self, line: &str) -> String {
        succeeds(&mut self.command(line)).stdout.trim().to_owned()
    }

    /// An executable script in the scratch folder.
    fn script(&self, name: &str, body: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, format!("#!/bin/bash\n{body}\n")).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        path.display().to_string()
    }

    /// Submits a job script with `dplm` standing in for the program. Returns the job's id.
    fn submit(
        &self,
        options: &str,
        script: &str,
        out: &Path,
        flags: &str,
        environment: &[(&str, &str)],
    ) -> String {
        let mut sbatch = self.command(&format!("sbatch --parsable --output=log {options}"));
        sbatch
            .arg(repository("jobscripts").join(script))
            .arg(out)
            .args(flags.split_whitespace());
        succeeds(sbatch.envs(environment.iter().copied()))
            .stdout
            .trim()
            .to_owned()
    }

    fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    /// Waits until the queue is empty, and returns the log.
    fn drain(&self) -> String {
        for _ in 0..2000 {
            if self.ask("squeue --noheader").is_empty() {
                return self.log();
            }
            sleep(Duration::from_millis(300));
        }
        panic!(
            "the queue never empties:\n{}\n{}",
            self.ask("squeue"),
            self.log()
        );
    }

    fn state(&self, job: &str) -> String {
        self.ask(&format!(
            "squeue --noheader --states=all --format=%T --jobs={job}"
        ))
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        // After a failed test, so that no job outlives its daemons.
        if std::thread::panicking() && self.daemons.len() == 3 {
            let _ = self.command("scancel --user=root").output();
            sleep(Duration::from_secs(3));
        }
    }
}

/// Slurm's limits are whole minutes. So this moves the end of the first two jobs to a moment away,
/// which leaves dplm less than a second of work.
const END_SOON: &str =
    "((${SLURM_RESTART_COUNT:-0} >= 2)) || scontrol update JobId=$SLURM_JOB_ID EndTime=now+7";
/// This lets them use up their real minute instead.
const USE_UP_THE_MINUTE: &str = "((${SLURM_RESTART_COUNT:-0} >= 2)) || sleep 53";

fn requeues_until_complete(prelude: &str, options: &str) {
    let Some(slurm) = Slurm::start() else { return };
    let run = Run::new(&format!("{PHYSICS} --time 500"));
    let launcher = slurm.script("launch", &format!("{prelude}\nexec mpirun \"$@\""));
    let options = format!("--ntasks=2 --signal=B:CONT@1 {options}");
    let environment = [("DPLM_LAUNCHER", &*launcher), ("DPLM_RETRY_AFTER", "6")];
    let job = slurm.submit(
        &options,
        "slurm-requeue.sh",
        &run.path,
        &format!("{PHYSICS} --time 500"),
        &environment,
    );
    let log = slurm.drain();
    assert!(
        log.matches("the Slurm job's time is nearly up").count() >= 2,
        "{log}"
    );
    assert_eq!(slurm.state(&job), "COMPLETED", "{log}");
    run.assert_undisturbed("");
}

fn array_completes_and_merges(prelude: &str, options: &str) {
    let Some(slurm) = Slurm::start() else { return };
    let (mut run, settings) = (
        Run::new(&format!("{PHYSICS} --time 250")),
        format!("{PHYSICS} --time 250"),
    );
    let program = slurm.script(
        "dplm",
        &format!("[[ $1 != run ]] || {prelude}\nexec '{DPLM}' \"$@\""),
    );
    let options = format!("--array=1-2 --cpus-per-task=1 {options}");
    slurm.submit(
        &options,
        "slurm-array.sh",
        &run.path,
        &settings,
        &[("DPLM", &program)],
    );
    let log = slurm.drain();
    assert!(
        log.matches("the Slurm job's time is nearly up").count() >= 4,
        "{log}"
    );
    let seeds = ["seed-1", "seed-2"].map(|name| run.path.join(name));
    succeeds(
        dplm("collect")
            .args(&seeds)
            .arg("--out")
            .arg(run.path.join("merged.h5")),
    );
    run.path = seeds[1].clone();
    run.assert_undisturbed("--seed 2");
}

#[test]
fn a_job_requeues_itself_until_the_run_is_complete() {
    requeues_until_complete(END_SOON, "");
}

#[test]
fn an_array_requeues_its_tasks_and_they_merge() {
    array_completes_and_merges(END_SOON, "");
}

#[test]
#[ignore = "takes three minutes"]
fn a_job_survives_real_time_limits() {
    requeues_until_complete(USE_UP_THE_MINUTE, "--time=1");
}

#[test]
#[ignore = "takes three minutes"]
fn an_array_survives_real_time_limits() {
    array_completes_and_merges(USE_UP_THE_MINUTE, "--time=1");
}

#[test]
fn srun_signals_failures_and_scancel_do_what_the_script_promises() {
    let Some(slurm) = Slurm::start() else { return };
    let run = Run::new(&format!("{PHYSICS} --time 1e12 --checkpoint-every 100ms"));
    let unconnected = exits_with(
        1,
        &mut under(
            slurm.command("srun --ntasks=2 --mpi=none"),
            &run.command(""),
        ),
    );
    assert_says(&unconnected.stderr, &["srun did not connect", "--mpi=pmix"]);

    let is_mpich = slurm.ask("mpirun --version").contains("HYDRA");
    let srun = format!(
        "srun --kill-on-bad-exit --mpi={}",
        if is_mpich { "pmi2" } else { "pmix" }
    );
    let submit = |flags: &str| {
        let environment = [
            ("DPLM_LAUNCHER", &*srun),
            ("DPLM_MOST_FAILURES", "2"),
            ("DPLM_RETRY_AFTER", "6"),
        ];
        slurm.submit(
            "--ntasks=2",
            "slurm-requeue.sh",
            &run.path,
            &format!("{PHYSICS} --time 1e12 --checkpoint-every 100ms {flags}"),
            &environment,
        )
    };
    let job = submit("");
    wait_until("the job works", || run.hops() > 0);
    slurm.ask(&format!("scancel --batch --signal=USR1 {job}"));
    wait_until("it is back", || slurm.log().contains("resuming"));
    slurm.ask(&format!("scancel {job}"));
    assert_says(
        &slurm.drain(),
        &["on 2 ranks", "received SIGUSR1", "received SIGTERM"],
    );
    assert!(slurm.state(&job) == "CANCELLED" && run.status()["state"] == "paused");

    submit("--seed 2");
    assert_eq!(
        slurm.drain().matches("the existing run has seed").count(),
        1
    );
    run.files("ckpt")
        .iter()
        .chain(&run.files("prev"))
        .for_each(|file| fs::write(file, "").unwrap());
    let job = submit("");
    assert_says(&slurm.drain(), &["giving up: 2 jobs in a row"]);
    assert_eq!(slurm.state(&job), "FAILED");
}
