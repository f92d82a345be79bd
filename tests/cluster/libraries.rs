//! Builds of MPI and HDF5 that behave differently from Debian's defaults.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use rustix::process::Signal;

use crate::common::{DPLM, skip, succeeds, tool};
use crate::mpi::{LOCAL, is_mpich, rank};
use crate::support::{ENDLESS, Job, Run, SMALL, assert_says, send, under};

/// Many messages in both directions at once.
const TINY_REPLICAS: &str =
    "--size 6 --void-fraction 0.1 --temperature 1 --replicas 100 --time 0.01 --threads 2";

/// Compiles C functions that replace MPI's, through MPI's profiling interface.
fn interposer(run: &Run, source: &str) -> PathBuf {
    let [file, library] =
        ["interposer.c", "interposer.so"].map(|name| run.scratch.path().join(name));
    fs::write(
        &file,
        format!("#include <mpi.h>\n#include <stdio.h>\n{source}"),
    )
    .unwrap();
    succeeds(
        Command::new("mpicc")
            .args(["-shared", "-fPIC", "-o"])
            .args([&library, &file]),
    );
    library
}

/// Two ranks, with these variables.
fn start_with(variables: &[&str], command: &Command) -> Job {
    let mut mpirun = Command::new("mpirun");
    mpirun.args(["-n", "2", "env"]).args(variables).envs(LOCAL);
    Job::start(under(mpirun, command))
}

/// Returns the log.
fn run_with(variables: &[&str], command: &Command) -> String {
    start_with(variables, command).ends_with(0)
}

#[test]
fn no_send_needs_a_buffer() {
    const SYNCHRONOUS: &str = r#"
        int MPI_Send(const void *b, int n, MPI_Datatype t, int to, int tag, MPI_Comm c) {
            return PMPI_Ssend(b, n, t, to, tag, c);
        }
        int MPI_Isend(const void *b, int n, MPI_Datatype t, int to, int tag, MPI_Comm c, MPI_Request *r) {
            static int count;
            if (!count++) fputs("sends are synchronous\n", stderr);
            return PMPI_Issend(b, n, t, to, tag, c, r);
        }"#;
    let run = Run::new(TINY_REPLICAS);
    let preload = format!("LD_PRELOAD={}", interposer(&run, SYNCHRONOUS).display());
    assert_says(
        &run_with(&[&preload], &run.command("")),
        &["sends are synchronous"],
    );
    run.assert_undisturbed("");
}

/// UCX over shared memory alone.
const UCX: [&str; 4] = [
    "OMPI_MCA_pml=ucx",
    "OMPI_MCA_pml_ucx_tls=any",
    "OMPI_MCA_pml_ucx_devices=any",
    "UCX_TLS=self,posix,sysv",
];

fn has_ucx() -> bool {
    is_mpich()
        || succeeds(&mut Command::new("ompi_info"))
            .stdout
            .contains("pml: ucx")
}

#[test]
fn ucx_may_make_every_message_a_rendezvous() {
    if !has_ucx() {
        return skip("UCX");
    }
    let run = Run::new(TINY_REPLICAS);
    run_with(
        &[&UCX[..], &["UCX_RNDV_THRESH=0"]].concat(),
        &run.command(""),
    );
    run.assert_undisturbed("");
}

#[test]
fn a_hangup_pauses_a_rank_under_ucx() {
    if !has_ucx() {
        return skip("UCX");
    }
    let run = Run::new(&format!("{SMALL} {ENDLESS} --checkpoint-every 100ms"));
    let mut job = start_with(
        &[&["--default-signal"], &UCX[..]].concat(),
        &run.command(""),
    );
    job.wait_for_checkpoint(&run);
    send(rank(job.pid(), 1).unwrap(), Signal::HUP);
    job.wait_for_log("received SIGHUP");
    job.ends_with(0);
}

/// Debian's two builds of HDF5 differ in the versions of their symbols. A copy of the program that
/// asks for no version takes the parallel one if that is loaded first, and needs no second build.
#[test]
fn a_parallel_hdf5_never_calls_mpi() {
    const REPORT_HOOK: &str = r#"
        int MPI_Comm_set_attr(MPI_Comm c, int key, void *value) {
            fputs("MPI_Finalize is hooked\n", stderr);
            return PMPI_Comm_set_attr(c, key, value);
        }"#;
    let Some(patchelf) = tool("patchelf") else {
        return;
    };
    let installed = succeeds(Command::new("/sbin/ldconfig").arg("-p")).stdout;
    let find = |prefix| {
        installed
            .split_whitespace()
            .find(|word| word.starts_with(prefix))
    };
    let (Some(parallel), Some(high_level), false) = (
        find("libhdf5_openmpi.so."),
        find("libhdf5_openmpi_hl.so."),
        is_mpich(),
    ) else {
        return skip("Debian's HDF5 for Open MPI");
    };
    let run = Run::new(&format!("{TINY_REPLICAS} --replicas 6 --trajectory log:2"));
    let program = run.scratch.path().join("dplm");
    let symbols =
        succeeds(Command::new("nm").args(["-Duj", "--without-symbol-versions", DPLM])).stdout;
    let mut patchelf = Command::new(patchelf);
    for symbol in symbols.lines().filter(|symbol| symbol.starts_with("H5")) {
        patchelf.args(["--clear-symbol-version", symbol]);
    }
    succeeds(patchelf.arg("--output").arg(&program).arg(DPLM));

    let mut command = Command::new(program);
    command.args(run.command("").get_args());
    let preload = format!(
        "LD_PRELOAD={} {parallel} {high_level}",
        interposer(&run, REPORT_HOOK).display()
    );
    let bindings = run.scratch.path().join("bindings");
    let output = format!("LD_DEBUG_OUTPUT={}", bindings.display());
    let log = run_with(&[&preload, "LD_DEBUG=bindings", &output], &command);
    assert!(!log.contains("hooked"), "{log}");

    let files = crate::support::contents(run.scratch.path());
    let is_parallel = |bytes: &Vec<u8>| {
        let mut lines = bytes
            .split(|&byte| byte == b'\n')
            .map(String::from_utf8_lossy);
        lines.any(|line| {
            line.contains("/dplm [") && line.contains(parallel) && line.contains("`H5Fcreate'")
        })
    };
    assert!(files.values().any(is_parallel), "the serial HDF5 was used");
    run.assert_undisturbed("");
}
