//! One run across three hosts, under Open MPI and under Slurm, while the hosts fail.

use std::process::Command;
use std::time::{Duration, Instant};

use rustix::process::Signal;

use crate::common::{dplm, exits_with, succeeds, tool};
use crate::mpi::{LOCAL, is_mpich};
use crate::network::{HOSTS, LOGIN, Network, SUBNET, name};
use crate::slurm_daemons::Slurm;
use crate::support::{ENDLESS, Job, Run, assert_says, send, under, wait_until};

/// More replicas than ranks, so that they move from host to host.
const PHYSICS: &str =
    "--size 12 --void-fraction 0.03 --temperature 0.35 --replicas 4 --trajectory log:2";

/// Long enough for a busy machine to get the job going.
const DEADLINE: &str = "--walltime 8s";

struct Cluster {
    slurm: Option<Slurm>,
    network: Network,
    run: Run,
}

impl Cluster {
    fn start(with_slurm: bool) -> Option<Self> {
        tool("faketime")?;
        if is_mpich() {
            crate::common::skip("Open MPI");
            return None;
        }
        let network = Network::start()?;
        let slurm = if with_slurm {
            Some(Slurm::start_on(&network)?)
        } else {
            None
        };
        let mut run = Run::new(PHYSICS);
        run.path = network.shared().join("run");
        Some(Self {
            slurm,
            network,
            run,
        })
    }

    /// One rank on each of `hosts`. The clock of the first is off by `skew`, as in "+1h".
    fn launch(&self, hosts: &[usize], skew: Option<&str>, flags: &str) -> Job {
        let names = Vec::from_iter(hosts.iter().map(|&host| name(host))).join(",");
        let mut launcher = match &self.slurm {
            Some(slurm) => slurm.command(&format!(
                "srun --mpi=pmix --kill-on-bad-exit --ntasks-per-node=1 --nodelist={names}"
            )),
            None => {
                let mut mpirun = Command::new("mpirun");
                mpirun
                    .args(["--host", &names, "--bind-to", "none"])
                    .envs(LOCAL);
                mpirun.env("OMPI_MCA_plm_rsh_agent", self.network.remote_shell());
                mpirun.env("OMPI_MCA_plm_rsh_no_tree_spawn", "1");
                // mpirun itself waits for a silent host without limit. Slurm has `SlurmdTimeout`.
                if flags.contains(DEADLINE) {
                    mpirun.args(["--timeout", "20"]);
                }
                mpirun
            }
        };
        launcher.envs([
            ("OMPI_MCA_pml", "ob1"),
            ("OMPI_MCA_btl", "self,tcp"),
            ("OMPI_MCA_btl_tcp_if_include", SUBNET),
            ("OMPI_MCA_oob_tcp_if_include", SUBNET),
        ]);
        if let Some(skew) = skew {
            let script = format!(
                "[ $(hostname) != {} ] || set -- {} \"$@\"; exec \"$@\"",
                name(hosts[0]),
                skewed(skew)
            );
            launcher.args(["sh", "-c", &script, "sh"]);
        }
        let command = self
            .run
            .command(&format!("--checkpoint-every 200ms {flags}"));
        Job::start(self.network.on(LOGIN, &under(launcher, &command)))
    }

    /// A job that has no end of its own, once it has written a checkpoint.
    fn working_job(&self, skew: Option<&str>, flags: &str) -> Job {
        let mut job = self.launch(&HOSTS, skew, &format!("{ENDLESS} {flags}"));
        job.wait_for_log("on 3 ranks");
        job.wait_for_checkpoint(&self.run);
        job
    }

    fn signal_rank(&self, host: usize) {
        send(self.network.ranks(host)[0], Signal::USR1);
    }

    /// Returns how long that took.
    fn wait_until_no_rank_on(&self, hosts: &[usize]) -> Duration {
        let start = Instant::now();
        wait_until("the ranks have ended", || {
            hosts
                .iter()
                .all(|&host| self.network.ranks(host).is_empty())
        });
        start.elapsed()
    }

    fn a_wrong_clock_neither_steals_the_lock_nor_hides_the_job(&self) {
        let mut job = self.working_job(Some("-1h"), "");
        let from_ahead = |command: &Command| {
            let mut shell = Command::new("sh");
            shell.args(["-c", &format!("exec {} \"$@\"", skewed("+1h")), "sh"]);
            self.network.on(3, &under(shell, command))
        };
        let status = succeeds(&mut from_ahead(dplm("status").arg(&self.run.path))).stdout;
        assert_says(&status, &["running", "on node1"]);
        let refusal = exits_with(1, &mut from_ahead(&self.run.command(ENDLESS))).stderr;
        assert_says(&refusal, &["in use by another job", "on node1"]);
        self.signal_rank(2);
        let log = job.ends_with(0);
        // A host that trusted its cache would find checkpoints missing or cut.
        assert!(!log.contains(".ckpt"), "{log}");
        assert_eq!(self.run.status()["state"], "paused", "{log}");
        // After a signal the results get 1.5 s, which a busy machine may not make.
        if log.contains("there was no time") {
            succeeds(&mut self.network.on(1, dplm("collect").arg(&self.run.path)));
        }
        assert_eq!(
            self.run.published("hops").sum::<f64>(),
            self.run.hops() as f64
        );
    }

    fn a_cut_link_does_not_hold_the_job_past_its_deadline(&self) {
        let start = Instant::now();
        let mut job = self.working_job(None, DEADLINE);
        self.network.cut_link(3);
        self.wait_until_no_rank_on(&HOSTS);
        println!(
            "cut link, {DEADLINE}: the ranks ended after {:.1?}",
            start.elapsed()
        );
        self.fails(&mut job);
        self.network.mend_link(3);
        assert_says(&job.log(), &["rank 2 has not answered"]);
    }

    fn a_frozen_host_does_not_hold_the_job_past_a_signal(&self) {
        let mut job = self.working_job(None, "");
        self.network.signal(2, Signal::STOP);
        self.signal_rank(3);
        let took = self.wait_until_no_rank_on(&[1, 3]);
        println!("frozen host: the other ranks ended {took:.1?} after the signal");
        job.wait_for_log("rank 1 has not answered");
        self.network.signal(2, Signal::CONT);
        self.clear_away(job);
    }

    /// The next job takes the lock from rank 0's host, which must then write nothing when it wakes.
    fn a_host_frozen_past_the_locks_timeout_gives_way(&self) {
        let start = Instant::now();
        let mut job = self.working_job(None, DEADLINE);
        self.network.signal(1, Signal::STOP);
        self.wait_until_no_rank_on(&[2, 3]);
        println!(
            "frozen rank 0, {DEADLINE}: the other ranks ended after {:.1?}",
            start.elapsed()
        );
        self.fails(&mut job);
        assert_says(&job.log(), &["rank 0 has stopped answering"]);

        let mut next = self.launch(&[2, 3], None, ENDLESS);
        next.wait_for_log("on 2 ranks");
        assert_says(&next.log(), &["waiting up to 30s"]);
        self.network.signal(1, Signal::CONT);
        self.wait_until_no_rank_on(&[1]);
        next.wait_for_checkpoint(&self.run);
        self.signal_rank(2);
        assert_says(&next.ends_with(0), &["paused"]);
    }

    fn a_dead_host_ends_the_job(&self) {
        let job = self.working_job(None, "");
        self.network.signal(3, Signal::KILL);
        // Slurm would take half a minute to notice. This is what a cluster's health check does.
        if let Some(slurm) = &self.slurm {
            let down = slurm.command("scontrol update NodeName=node3 State=DOWN Reason=dead");
            succeeds(&mut self.network.on(LOGIN, &down));
        }
        let took = self.wait_until_no_rank_on(&HOSTS);
        println!("dead host: the ranks ended after {took:.1?}");
        self.clear_away(job);
    }

    /// Without `--timeout`, Open MPI 4.1's `mpirun` sometimes stays on when its ranks have ended.
    fn clear_away(&self, mut job: Job) {
        if self.slurm.is_some() {
            self.fails(&mut job);
        }
        drop(job);
        self.wait_until_no_rank_on(&HOSTS);
    }

    /// `srun` can go on waiting for a silent host, but Slurm ends the job and its batch script.
    #[track_caller]
    fn fails(&self, job: &mut Job) {
        let has_left_slurm = |slurm: &Slurm| {
            let squeue = slurm.command("squeue --noheader --states=RUNNING");
            succeeds(&mut self.network.on(LOGIN, &squeue))
                .stdout
                .is_empty()
        };
        wait_until("the job ends", || {
            !job.is_running() || self.slurm.as_ref().is_some_and(has_left_slurm)
        });
        assert!(job.is_running() || job.wait() != Some(0), "{}", job.log());
    }

    /// Gives the run an end just past its furthest replica, and finishes it on two hosts.
    fn finishes_with_the_bits_of_an_undisturbed_run(&self) {
        let length = self.run.shorten_to(self.run.furthest_time() + 1.0);
        let mut job = self.launch(&[1, 2], None, &length);
        // On a busy machine this may take long, so only a job that gets nowhere counts as hung.
        while job.is_running() {
            let before = self.run.hops();
            std::thread::sleep(Duration::from_millis(500));
            wait_until("it advances", || {
                !job.is_running() || self.run.hops() > before
            });
        }
        job.ends_with(0);
        self.run.assert_undisturbed(&length);
    }
}

/// The start of a command line whose clock is wrong. Files keep their true time stamps.
fn skewed(skew: &str) -> String {
    format!("env NO_FAKE_STAT=1 faketime -m --exclude-monotonic -f {skew}")
}

fn survives_failing_hosts(with_slurm: bool, is_thorough: bool) {
    let Some(cluster) = Cluster::start(with_slurm) else {
        return;
    };
    cluster.a_wrong_clock_neither_steals_the_lock_nor_hides_the_job();
    if is_thorough || !with_slurm {
        cluster.a_frozen_host_does_not_hold_the_job_past_a_signal();
    }
    if is_thorough {
        cluster.a_cut_link_does_not_hold_the_job_past_its_deadline();
        cluster.a_host_frozen_past_the_locks_timeout_gives_way();
    }
    cluster.a_dead_host_ends_the_job();
    cluster.finishes_with_the_bits_of_an_undisturbed_run();
}

#[test]
fn under_open_mpi() {
    survives_failing_hosts(false, false);
}

#[test]
fn under_slurm() {
    survives_failing_hosts(true, false);
}

#[test]
#[ignore = "takes minutes"]
fn every_failure_under_open_mpi() {
    survives_failing_hosts(false, true);
}

#[test]
#[ignore = "takes minutes"]
fn every_failure_under_slurm() {
    survives_failing_hosts(true, true);
}
