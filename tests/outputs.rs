//! What holds for every output file: nothing is lost, memory is bounded, and its origin is named.

mod common;

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::{DPLM, Printed, dplm, exits_with, python, repository, scratch, succeeds};

const RUN: &str = "run --size 10x8 --void-fraction 0.05 --temperature 1 --replicas 1 \
                   --trajectory linear:0.0009765625";
const REPLICA: &str = "T1_phi0.05_r0000";

#[track_caller]
fn inside(folder: &Path, arguments: &str) -> Printed {
    succeeds(dplm(arguments).current_dir(folder))
}

/// Runs a check of `tests/python/hdf5_checks.py` inside `folder`.
#[track_caller]
fn check(folder: &Path, arguments: &str) {
    if let Some(mut python) = python(&["h5py", "ase", "znh5md"]) {
        python.arg(repository("tests/python/hdf5_checks.py"));
        succeeds(python.args(arguments.split(' ')).current_dir(folder));
    }
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths.filter(|path| path.is_file()).collect()
}

fn contents(folder: &Path) -> Vec<Vec<u8>> {
    let files = files_in(folder).into_iter();
    let mut contents: Vec<_> = files.map(|path| fs::read(path).unwrap()).collect();
    contents.sort();
    contents
}

/// What `dplm --version` names.
fn commit() -> String {
    let version = succeeds(&mut dplm("--version")).stdout;
    let start = concat!("dplm ", env!("CARGO_PKG_VERSION"), " (commit ");
    let commit = version.strip_prefix(start).expect(&version);
    commit.strip_suffix(")\n").expect(&version).into()
}

#[test]
fn an_older_checkpoint_replaces_no_trajectory_or_export_without_keeping_it() {
    let scratch = scratch();
    let here = scratch.path();
    let write_all = || {
        let commands = ["collect a", "export a", "export a --format xyz"];
        commands.map(|command| inside(here, command).stderr)
    };
    inside(here, &format!("{RUN} --time 0.002 --out a"));
    write_all();
    succeeds(
        Command::new("cp")
            .args(["-r", "a/checkpoints", "backup"])
            .current_dir(here),
    );
    let extension = inside(here, "resume a --time 0.005").stderr;
    assert!(!(extension + &write_all().concat()).contains("kept as"));
    let folders = ["a/trajectories", "a/export"].map(|folder| here.join(folder));
    let longer = folders.each_ref().map(|folder| contents(folder));

    fs::remove_dir_all(here.join("a/checkpoints")).unwrap();
    fs::rename(here.join("backup"), here.join("a/checkpoints")).unwrap();
    let logs = write_all();
    assert!(
        logs[0].contains("holds 6 frames, and the checkpoint only 3"),
        "{logs:?}"
    );
    assert!(logs.iter().all(|log| log.contains("kept as")), "{logs:?}");
    // Only once.
    assert!(!write_all().concat().contains("kept as"));
    for (folder, longer) in folders.iter().zip(longer) {
        assert!(contents(&folder.join("kept")) == longer, "{folder:?}");
        assert!(contents(folder) != longer, "{folder:?}");
    }
}

#[test]
fn the_files_of_another_run_are_kept() {
    let scratch = scratch();
    let here = scratch.path();
    inside(here, &format!("{RUN} --time 0.002 --out a"));
    inside(here, &format!("{RUN} --time 0.002 --e0 1 --out b"));
    let path = |run: &str| here.join(format!("{run}/trajectories/{REPLICA}.h5md"));
    let [of_a, of_b] = ["a", "b"].map(|run| fs::read(path(run)).unwrap());
    fs::write(path("b"), &of_a).unwrap();
    inside(here, "collect b");
    assert!(fs::read(path("b")).unwrap() == of_b);
    assert!(contents(&here.join("b/trajectories/kept")) == [of_a]);

    inside(here, "export a --only states --out states");
    let first = contents(&here.join("states"));
    inside(here, "export b --only states --out states");
    assert!(contents(&here.join("states/kept")) == first);
}

/// The files under `folder`, but for the checkpoints and what only dplm reads.
fn outputs_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|e| e.unwrap().path());
    let is_internal = |path: &PathBuf| {
        ["checkpoints", ".dplm-receipts", "job.json"]
            .iter()
            .any(|name| path.ends_with(name))
    };
    let below = |path: PathBuf| {
        if path.is_dir() {
            outputs_under(&path)
        } else {
            vec![path]
        }
    };
    paths
        .filter(|path| !is_internal(path))
        .flat_map(below)
        .collect()
}

#[test]
fn no_command_replaces_a_file_that_was_edited_and_each_replaces_its_own() {
    let scratch = scratch();
    let here = scratch.path();
    let write_all = |time: f64| {
        let run = format!("{RUN} --time {time} --out a");
        let commands = [
            &run,
            "collect a --out merged.h5",
            "export a",
            "export a --format xyz --out frames",
            "report a",
            "render a --scale 2",
            "render a --scale 2 --format svg --out .",
        ];
        commands
            .map(|command| inside(here, command).stderr)
            .concat()
    };
    write_all(0.002);
    // A folder that is copied keeps its receipts.
    succeeds(
        Command::new("sh")
            .args(["-c", "cp -r a b && rm -r a && mv b a"])
            .current_dir(here),
    );
    let log = write_all(0.003);
    assert!(!log.contains("kept as"), "{log}");

    // This leaves a file of any of these formats readable.
    let edit = |path: PathBuf| {
        let edited = [fs::read(&path).unwrap(), b"\n# mine\n".into()].concat();
        fs::write(&path, &edited).unwrap();
        (path, edited)
    };
    let edits = Vec::from_iter(outputs_under(here).into_iter().map(edit));
    let kinds = BTreeSet::from_iter(
        edits
            .iter()
            .flat_map(|(path, _)| path.extension()?.to_str()),
    );
    assert_eq!(
        Vec::from_iter(kinds).join(" "),
        "csv gif h5 h5md html png svg toml xyz"
    );
    write_all(0.004);
    let now = Vec::from_iter(outputs_under(here).into_iter().flat_map(fs::read));
    for (path, edited) in &edits {
        assert!(now.contains(edited), "{path:?} is lost");
        assert!(
            fs::read(path).ok().as_ref() != Some(edited),
            "{path:?} is stale"
        );
    }
    assert!(!write_all(0.005).contains("kept as"));
}

#[test]
fn a_trajectory_is_written_in_less_memory_than_its_own_size() {
    const LIMIT: u64 = 32_000_000;
    let scratch = scratch();
    let here = scratch.path();
    inside(
        here,
        "run --size 200 --temperature 1 --replicas 1 --four-point false --time 4.5e-5 \
                  --trajectory linear:1e-7 --out a",
    );
    let folder = here.join("a/trajectories");
    let before = contents(&folder);
    assert!(before[0].len() as u64 > LIMIT, "{}", before[0].len());
    fs::remove_dir_all(&folder).unwrap();
    let script = format!("ulimit -d {}; exec \"$0\" collect a", LIMIT / 1024);
    succeeds(
        Command::new("sh")
            .args(["-c", &script, DPLM])
            .current_dir(here),
    );
    assert!(contents(&folder) == before);
}

/// Many wavelengths make each replica's sums large. The cap is 150 MB.
#[test]
fn results_that_do_not_fit_in_memory_are_refused_and_the_largest_that_do_are_written() {
    let scratch = scratch();
    let wavelengths: Vec<String> = (2..=33).map(|length| length.to_string()).collect();
    let capped = |arguments: &str| {
        let script = format!("ulimit -v 150000; exec \"$0\" {arguments}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, DPLM]).current_dir(&scratch);
        shell.output().unwrap()
    };
    let run = |replicas: u32| {
        capped(&format!(
            "run --threads 1 --size 32 --temperature 100 --wavelength {} --time 3e-4 \
             --replicas {replicas} --out a",
            wavelengths.join(",")
        ))
    };
    let refusal = run(500);
    assert_eq!(refusal.status.code(), Some(2), "{refusal:?}");
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("to gather their results"));
    assert!(!scratch.path().join("a").exists());

    let mut runs = (1..500).rev().step_by(10).map(run);
    let accepted = runs.find(|run| run.status.code() != Some(2)).unwrap();
    assert!(accepted.status.success(), "{accepted:?}");
    let collected = capped("collect a");
    assert!(collected.status.success(), "{collected:?}");
}

#[test]
fn ase_reads_the_same_frames_from_xyz_and_from_h5md() {
    for size in ["10x8", "4x5x6"] {
        let scratch = scratch();
        let here = scratch.path();
        let run = RUN.replace("10x8", size);
        inside(here, &format!("{run} --time 0.00390625 --out a"));
        inside(here, "export a --format xyz");
        inside(here, "export a --format xyz --only states --out last");
        assert_eq!(files_in(&here.join("a/export")).len(), 1);
        let files =
            format!("a/export/{REPLICA}.xyz a/trajectories/{REPLICA}.h5md last/{REPLICA}.xyz");
        check(here, &format!("xyz {files}"));
        exits_with(
            2,
            dplm("export a --format xyz --only tables").current_dir(here),
        );
    }
}

#[test]
fn the_version_names_the_commit_of_the_sources() {
    let commit = commit();
    if !repository(".git").exists() {
        return common::skip("a git checkout");
    }
    let hash = commit.trim_end_matches("-modified");
    assert_eq!(hash.len(), 40, "{commit}");
    let mut git = Command::new("git");
    git.args([
        "diff",
        "--quiet",
        hash,
        "--",
        "src",
        "build.rs",
        "Cargo.toml",
        "Cargo.lock",
    ]);
    let code = git.current_dir(repository("")).status().unwrap().code();
    // With 1, git knows the commit and finds a difference.
    assert!(
        code == Some(0) || code == Some(1) && hash != commit,
        "{commit}"
    );
}

#[test]
fn every_file_names_the_commit() {
    let scratch = scratch();
    let (here, commit) = (scratch.path(), commit());
    inside(here, &format!("{RUN} --time 0.002 --out a"));
    inside(here, "export a");
    inside(here, "export a --format xyz");
    let files = format!("a/results.h5 a/trajectories/{REPLICA}.h5md a/export/{REPLICA}.h5");
    check(here, &format!("provenance {commit} a/run.toml {files}"));

    inside(here, "report a");
    inside(here, "render a");
    let (mut folders, mut kinds) = (vec![here.join("a")], BTreeSet::new());
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path.is_dir() {
                // Receipts are empty.
                folders.extend((!path.ends_with(".dplm-receipts")).then_some(path));
                continue;
            }
            let kind = path.extension().unwrap().to_string_lossy().into_owned();
            // The tables have settings.toml to speak for them, and the frames their checkpoint.
            if kind != "csv" && kind != "frames" {
                let bytes = fs::read(&path).unwrap();
                assert!(
                    String::from_utf8_lossy(&bytes).contains(&commit),
                    "{path:?}"
                );
                kinds.insert(kind);
            }
        }
    }
    for kind in "ckpt gif h5 h5md html json png svg toml xyz".split(' ') {
        assert!(kinds.contains(kind), "{kind}");
    }
}

#[test]
fn cite_describes_the_run_that_it_is_given() {
    let scratch = scratch();
    let here = scratch.path();
    let file = "size = '4x5x6'\ntemperature = 0.7\nrate = 'metropolis'\nclock = 'mean'\nseed = 77\n\
                replicas = 3\nwaiting_times = [0]\nmixture = [{ low = 0, high = 1 }]\n\
                stage = [{ ramp_to = 0.6, time = 1e-5 }]";
    fs::write(here.join("a.toml"), file).unwrap();
    inside(
        here,
        "run a.toml --scan stage.1.ramp_to=0.5,0.6 --scan pinned=0,0.1 --out a",
    );
    let text = inside(here, "cite a").stdout;
    for part in [
        "@article{zhang2017emergent,",
        "pages = {184202}",
        &format!(
            "version {}, commit {}}}",
            env!("CARGO_PKG_VERSION"),
            commit()
        ),
        r"\texttt{size} & 4x5x6 \\",
        r"\texttt{mixture} 1 & \texttt{high} = 1; \texttt{low} = 0; \texttt{weight} = 1 \\",
        r"\texttt{rate} & metropolis \\",
        r"\texttt{clock} & mean \\",
        r"\texttt{seed} & 77 \\",
        r"\texttt{stage} 1 & \texttt{ramp\_to} = 0.5, 0.6; \texttt{time} = $1\times10^{-5}$ \\",
        r"\texttt{waiting\_times} & 0 \\",
        r"\texttt{pinned} & 0, 0.1 \\",
        r"\texttt{pinned} & \texttt{stage.1.ramp\_to} & Initial $T$ & $\phi_v$ & Voids & Particles & Pinned & Replicas",
        // The 0.01 that was asked for is 1 of 120 sites.
        r"% 0 & 0.5 & 0.7 & 0.008333 & 1 & 119 & -- & 3 & the stages \\",
        r"% 0.1 & 0.6 & 0.7 & 0.008333 & 1 & 119 & 12 & 3 & the stages \\",
        r"95\,\% interval",
    ] {
        assert!(text.contains(part), "{part}\n{text}");
    }
    assert!(text.starts_with(inside(here, "cite").stdout.trim_end()));

    // The results name the program, and those of the first release have no commit.
    fs::copy(
        repository("tests/fixtures/results_v1.h5"),
        here.join("a/results.h5"),
    )
    .unwrap();
    let of_old = inside(here, "cite a").stdout;
    assert!(of_old.contains("version 0.1.0, commit not recorded") && !of_old.contains("Student"));

    let citation = fs::read_to_string(repository("CITATION.cff")).unwrap();
    let title = text
        .lines()
        .find_map(|line| line.strip_prefix("  title = {"));
    assert!(citation.contains(title.unwrap().trim_end_matches("},")));
}

/// The first `columns` cells of each row of the table that closes a run.
fn table_in(printed: &Printed, columns: usize) -> Vec<String> {
    let rows = (printed.stdout.lines()).take_while(|line| line.contains("  "));
    let row = |line: &str| {
        let cells = line.split("  ").map(str::trim).filter(|c| !c.is_empty());
        Vec::from_iter(cells.take(columns)).join(" | ")
    };
    rows.map(row).collect()
}

#[test]
fn the_closing_table_names_each_stages_temperature_and_the_replicas_still_to_come() {
    let scratch = scratch();
    let here = scratch.path();
    let file = "size = 10\nvoid_fraction = 0.05\ntemperature = 0.7\nreplicas = 2\nstage = [\n\
                { temperature = 0.6, time = 1e-5 }, { ramp_to = 0.5, time = 1e-5 },\n\
                { ramp_to = 0.4, time = 1e-5, until_energy = -0.9 }]";
    fs::write(here.join("a.toml"), file).unwrap();
    assert_eq!(
        table_in(&inside(here, "run a.toml --out a"), 5),
        [
            "initial T | φ_v | replicas | stage | T",
            "0.7 | 0.05 | 2 | 1 | 0.6",
            "0.7 | 0.05 | 2 | 2 | 0.6 to 0.5",
            "0.7 | 0.05 | 2 | 3 | 0.5 towards 0.4"
        ]
    );

    inside(here, &format!("{RUN} --time 0.002 --out b"));
    let settings = fs::read_to_string(here.join("b/run.toml")).unwrap();
    let more = settings.replace("replicas = 1", "replicas = 5");
    fs::write(here.join("b/run.toml"), more).unwrap();
    assert_eq!(
        table_in(&inside(here, "collect b"), 5),
        [
            "T | φ_v | replicas | started | finished",
            "1 | 0.05 | 5 | 1 | 1"
        ]
    );
}

#[test]
fn frames_have_the_decimal_times_that_were_asked_for() {
    for (step, exponent) in [(1, 4), (7, 5), (11, 5)] {
        let scratch = scratch();
        let here = scratch.path();
        let time = |frame: u32| {
            format!("{}e-{exponent}", frame * step)
                .parse::<f64>()
                .unwrap()
        };
        let run = RUN.replace("0.0009765625", &time(1).to_string());
        inside(here, &format!("{run} --time {} --out a", time(3)));
        inside(here, &format!("resume a --time {}", time(30)));
        let expected = Vec::from_iter((0..=30).map(time));
        assert!((0..=30).any(|frame| f64::from(frame) * time(1) != time(frame)));

        let file = hdf5::File::open(here.join(format!("a/trajectories/{REPLICA}.h5md"))).unwrap();
        let times = file.dataset("particles/trajectory/position/time").unwrap();
        assert_eq!(times.read_raw::<f64>().unwrap(), expected);
        inside(here, "export a --format xyz");
        let xyz = fs::read_to_string(here.join(format!("a/export/{REPLICA}.xyz"))).unwrap();
        let times = xyz
            .split(' ')
            .filter_map(|field| field.strip_prefix("Time="));
        assert_eq!(Vec::from_iter(times.flat_map(str::parse::<f64>)), expected);
    }
}

#[test]
fn a_file_of_the_wrong_kind_is_not_called_foreign_or_damaged() {
    for (command, file, reason) in [
        ("render", "results_v1.h5", "is not a trajectory"),
        ("report", "state_v1.h5", "not a file of the format"),
    ] {
        let (file, out) = (repository("tests/fixtures").join(file), scratch());
        let log = exits_with(1, dplm(command).arg(file).arg("--out").arg(out.path())).stderr;
        assert!(log.contains(reason) && !log.contains("rebuilds"), "{log}");
    }
}
