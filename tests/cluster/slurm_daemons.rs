//! A real Slurm for one test: one node on the loopback address, or the three hosts of a `Network`.

use std::fs;
use std::net::{TcpListener, ToSocketAddrs};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::thread::sleep;
use std::time::Duration;

use crate::common::{DPLM, repository, scratch, skip, succeeds, tool};
use crate::mpi::LOCAL;
use crate::network::{HOSTS, LOGIN, Network, address, name};
use crate::support::{Job, wait_until};

pub struct Slurm {
    daemons: Vec<Job>,
    folder: tempfile::TempDir,
    /// Whether jobs could outlive the daemons. A `Network` ends all that runs on it.
    is_on_this_machine: bool,
}

impl Slurm {
    pub fn start() -> Option<Self> {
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
        let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
        let [controller, node] = ports.map(|listener| listener.local_addr().unwrap().port());
        let layout = format!(
            "SlurmctldHost={host}(127.0.0.1)\nSlurmctldPort={controller}\nSlurmdPort={node}\n\
             NodeName={host} NodeAddr=127.0.0.1 CPUs=8\n"
        );
        Self::start_with(&layout, None)
    }

    /// The controller is on the login node. It ends the jobs of a host that has been silent for
    /// 20 s, which is long enough for dplm to act first.
    pub fn start_on(network: &Network) -> Option<Self> {
        let (login, local) = (name(LOGIN), network.local());
        let mut layout = format!(
            "SlurmctldHost={login}({})\nTmpFS={}\nSlurmdTimeout=20\n",
            address(LOGIN),
            local.display()
        );
        for host in HOSTS {
            layout += &format!(
                "NodeName={} NodeAddr={} CPUs=8\n",
                name(host),
                address(host)
            );
        }
        Self::start_with(&layout, Some(network))
    }

    fn start_with(layout: &str, network: Option<&Network>) -> Option<Self> {
        let [munged, mungekey] = [tool("munged")?, tool("mungekey")?];
        let [slurmctld, slurmd] = [tool("slurmctld")?, tool("slurmd")?];
        let mut slurm = Self {
            daemons: Vec::new(),
            folder: scratch(),
            is_on_this_machine: network.is_none(),
        };
        let folder = slurm.folder.path().to_owned();
        let d = folder.display();
        let configuration = format!(
            "ClusterName=test\nCommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nSlurmUser=root\n\
             AuthInfo=socket={d}/munge.sock,cred_expire=5\nStateSaveLocation={d}/state\nSlurmdSpoolDir={d}/spool-%n\n\
             SlurmctldPidFile={d}/slurmctld.pid\nSlurmdPidFile={d}/slurmd-%n.pid\nProctrackType=proctrack/linuxproc\n\
             SelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\nSlurmdParameters=config_overrides\n\
             SchedulerParameters=batch_sched_delay=0,sched_interval=1\nKillWait=10\nReturnToService=2\nMailProg=/bin/true\n\
             {layout}PartitionName=all Nodes=ALL Default=YES State=UP\n"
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
        let mut munge = Job::start(munge);
        munge.run_until("munge listens", |_| folder.join("munge.sock").exists());

        let on = |node: usize, line: &str| match network {
            Some(network) => network.on(node, &slurm.command(line)),
            None => slurm.command(line),
        };
        let daemon =
            |node, program: &Path| Job::start(on(node, &format!("{} -D", program.display())));
        let mut daemons = vec![munge, daemon(LOGIN, &slurmctld)];
        let hosts = if network.is_some() {
            &HOSTS[..]
        } else {
            &HOSTS[..1]
        };
        daemons.extend(hosts.iter().map(|&host| daemon(host, &slurmd)));
        wait_until("the nodes are idle", || {
            for daemon in &mut daemons {
                assert!(daemon.is_running(), "{}", daemon.log());
            }
            on(LOGIN, "sinfo --noheader --format=%t")
                .output()
                .unwrap()
                .stdout
                == b"idle\n"
        });
        slurm.daemons = daemons;
        Some(slurm)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Across several hosts, run it with `Network::on`.
    pub fn command(&self, line: &str) -> Command {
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

    pub fn ask(&self, line: &str) -> String {
        succeeds(&mut self.command(line)).stdout.trim().to_owned()
    }

    /// An executable script in the scratch folder.
    pub fn script(&self, name: &str, body: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, format!("#!/bin/bash\n{body}\n")).unwrap();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o755)).unwrap();
        path.display().to_string()
    }

    /// Submits a job script with `dplm` standing in for the program. Returns the job's id.
    pub fn submit(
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

    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    /// Waits until the queue is empty, and returns the log.
    pub fn drain(&self) -> String {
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

    pub fn state(&self, job: &str) -> String {
        self.ask(&format!(
            "squeue --noheader --states=all --format=%T --jobs={job}"
        ))
    }
}

impl Drop for Slurm {
    fn drop(&mut self) {
        // After a failed test, so that no job outlives its daemons.
        if std::thread::panicking() && self.is_on_this_machine && !self.daemons.is_empty() {
            let _ = self.command("scancel --user=root").output();
            sleep(Duration::from_secs(3));
        }
    }
}
