//! A small cluster made of namespaces: a login node and three hosts on one bridge.
//!
//! Each host has its own name, address and process ids, and sees the shared folder through its own
//! FUSE mount, which caches names and attributes for 30 s. The bridge has no route to anywhere else.

use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process};

use crate::common::{scratch, succeeds, tool};
use crate::support::{Job, under};

pub const LOGIN: usize = 0;
pub const HOSTS: [usize; 3] = [1, 2, 3];
pub const SUBNET: &str = "10.77.0.0/24";

/// The first process of a node. Its arguments are the node's name and the scratch folder.
const BOOT: &str = r#"
set -e
hostname "$1"
ip link set lo up
mount --bind "$2/hosts" /etc/hosts
mount -t tmpfs local "$2/local"
mount -t tmpfs shm /dev/shm
if [[ $1 != node0 ]]; then
    bindfs -o entry_timeout=30,attr_timeout=30,negative_timeout=30 "$2/shared" "$2/shared"
fi
echo booted
while :; do sleep 1000 & wait; done
"#;

pub struct Network {
    nodes: Vec<Node>,
    folder: tempfile::TempDir,
}

struct Node {
    /// The `unshare` that made it.
    process: Job,
    /// The namespace of its host name, which all its processes share.
    namespace: PathBuf,
    /// Linux gives the number of a namespace that has ended to the next new one. A dead host would
    /// then seem to have the processes of another test, and they would be killed with it.
    _keeps_namespace: fs::File,
}

pub fn name(node: usize) -> String {
    format!("node{node}")
}

pub fn address(node: usize) -> String {
    format!("10.77.0.{}", 10 + node)
}

/// Containers often forbid this. No installation can change that, so CI skips the tests too.
fn namespaces_are_allowed() -> bool {
    let probe = ": <>/dev/fuse";
    let mut unshare = Command::new("unshare");
    unshare.args([
        "--net",
        "--uts",
        "--pid",
        "--fork",
        "--mount-proc",
        "sh",
        "-c",
        probe,
    ]);
    let is_allowed = unshare.output().unwrap().status.success();
    if !is_allowed {
        let test = std::thread::current().name().unwrap().to_owned();
        let _ = writeln!(
            std::io::stderr(),
            "SKIPPED {test}: namespaces or FUSE are not allowed"
        );
    }
    is_allowed
}

impl Network {
    pub fn start() -> Option<Self> {
        for program in ["unshare", "nsenter", "ip", "bindfs"] {
            tool(program)?;
        }
        if !namespaces_are_allowed() {
            return None;
        }
        let mut network = Self {
            nodes: Vec::new(),
            folder: scratch(),
        };
        let folder = network.folder.path().to_owned();
        fs::set_permissions(&folder, fs::Permissions::from_mode(0o755)).unwrap();
        fs::create_dir(network.shared()).unwrap();
        fs::create_dir(network.local()).unwrap();
        let names = (0..4).map(|node| format!("{} {}\n", address(node), name(node)));
        fs::write(
            folder.join("hosts"),
            "127.0.0.1 localhost\n".to_owned() + &String::from_iter(names),
        )
        .unwrap();

        network.boot(LOGIN);
        network.ip(LOGIN, "link add eth0 type bridge");
        for host in HOSTS {
            network.boot(host);
            let pid = network.nodes[host].process.pid();
            network.ip(
                LOGIN,
                &format!("link add to{host} type veth peer eth0 netns {pid}"),
            );
            network.ip(LOGIN, &format!("link set to{host} master eth0 up"));
        }
        for node in 0..4 {
            network.ip(node, &format!("address add {}/24 dev eth0", address(node)));
            network.ip(node, "link set eth0 up");
        }
        // What Open MPI calls in place of ssh.
        let cases = HOSTS.map(|host| {
            format!(
                "{}) exec nsenter {} sh -c \"$*\" ;;",
                name(host),
                network.namespaces(host).join(" ")
            )
        });
        let script = format!(
            "#!/bin/sh\nhost=$1\nshift\ncase $host in\n{}\nesac\n",
            cases.join("\n")
        );
        fs::write(network.remote_shell(), script).unwrap();
        fs::set_permissions(network.remote_shell(), fs::Permissions::from_mode(0o755)).unwrap();
        Some(network)
    }

    /// The login node keeps this machine's process ids, since only from there can it enter a host.
    fn boot(&mut self, node: usize) {
        let mut unshare = Command::new("unshare");
        unshare.args(["--net", "--uts", "--mount"]);
        if node != LOGIN {
            unshare.args(["--pid", "--kill-child", "--mount-proc"]);
        }
        unshare
            .args(["bash", "-c", BOOT, "boot", &name(node)])
            .arg(self.folder.path());
        let mut process = Job::start(unshare);
        process.wait_for_log("booted");
        let namespace = host_namespace(process.pid()).unwrap();
        assert_ne!(
            Some(&namespace),
            host_namespace(std::process::id()).as_ref()
        );
        let handle = fs::File::open(format!("/proc/{}/ns/uts", process.pid())).unwrap();
        self.nodes.push(Node {
            process,
            namespace,
            _keeps_namespace: handle,
        });
    }

    /// The folder that all nodes see. The tests see it without a cache.
    pub fn shared(&self) -> PathBuf {
        self.folder.path().join("shared")
    }

    /// A folder of which each node has its own.
    pub fn local(&self) -> PathBuf {
        self.folder.path().join("local")
    }

    pub fn remote_shell(&self) -> PathBuf {
        self.folder.path().join("rsh")
    }

    fn namespaces(&self, node: usize) -> Vec<String> {
        let folder = format!("/proc/{}/ns", self.nodes[node].process.pid());
        let mut flags = vec![
            format!("--net={folder}/net"),
            format!("--uts={folder}/uts"),
            format!("--mount={folder}/mnt"),
        ];
        flags.extend((node != LOGIN).then(|| format!("--pid={folder}/pid_for_children")));
        flags
    }

    /// `command`, on that node.
    pub fn on(&self, node: usize, command: &Command) -> Command {
        let mut nsenter = Command::new("nsenter");
        nsenter
            .args(self.namespaces(node))
            .env("TMPDIR", self.local());
        let folder = command.get_current_dir().unwrap_or(Path::new("/"));
        nsenter.args(["env", "--chdir"]).arg(folder);
        nsenter.envs(
            command
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        under(nsenter, command)
    }

    fn ip(&self, node: usize, arguments: &str) {
        succeeds(&mut self.on(node, Command::new("ip").args(arguments.split(' '))));
    }

    /// The host keeps the shared folder, so only the lock can stop it from writing there.
    pub fn cut_link(&self, host: usize) {
        self.ip(LOGIN, &format!("link set to{host} nomaster"));
    }

    pub fn mend_link(&self, host: usize) {
        self.ip(LOGIN, &format!("link set to{host} master eth0"));
        for node in 0..4 {
            self.ip(node, "neighbour flush all");
        }
    }

    /// The processes of one node.
    pub fn processes(&self, node: usize) -> Vec<u32> {
        let entries = fs::read_dir("/proc").unwrap().flatten();
        let all = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        all.filter(|&pid| host_namespace(pid).as_ref() == Some(&self.nodes[node].namespace))
            .collect()
    }

    /// The ranks that are alive on a host.
    pub fn ranks(&self, host: usize) -> Vec<u32> {
        let is_rank = |pid: &u32| {
            let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap_or_default();
            stat.contains(" (dplm) ") && !stat.contains(" (dplm) Z")
        };
        self.processes(host).into_iter().filter(is_rank).collect()
    }

    /// Freezes, wakes or kills a whole node.
    pub fn signal(&self, node: usize, signal: Signal) {
        for pid in self.processes(node) {
            // It may have ended meanwhile.
            let _ = kill_process(Pid::from_raw(pid as i32).unwrap(), signal);
        }
    }
}

impl Drop for Network {
    fn drop(&mut self) {
        for node in (0..self.nodes.len()).rev() {
            let process = &mut self.nodes[node].process;
            if std::thread::panicking() && !process.is_running() {
                println!(
                    "node{node} had ended with {:?}: {}",
                    process.wait(),
                    process.log()
                );
            }
            self.signal(node, Signal::KILL);
        }
    }
}

fn host_namespace(pid: u32) -> Option<PathBuf> {
    fs::read_link(format!("/proc/{pid}/ns/uts")).ok()
}

#[test]
fn a_dead_host_is_never_taken_for_a_new_one() {
    let Some(mut network) = Network::start() else {
        return;
    };
    network.signal(3, Signal::KILL);
    network.nodes[3].process.wait();
    crate::support::wait_until("the host is gone", || network.processes(3).is_empty());
    // Each takes the lowest free number, and the host has freed at most four.
    let others = [(); 6].map(|()| {
        let mut unshare = Command::new("unshare");
        unshare.args(["--uts", "sh", "-c", "echo started; exec sleep 100"]);
        let mut other = Job::start(unshare);
        other.wait_for_log("started");
        other
    });
    let namespaces = others
        .each_ref()
        .map(|other| host_namespace(other.pid()).unwrap());
    assert!(!namespaces.contains(&network.nodes[3].namespace));
}
