//! Wrong settings, as a user meets them: exit code 2, a message that names the setting, and
//! nothing left behind.

mod common;

use std::ffi::OsStr;
use std::fs;
use std::path::Path;
use std::process::Command;

use common::{DPLM, dplm, exits_with, repository, scratch, succeeds};

/// `dplm run` in `folder`, with `kibibytes` of address space.
fn capped_run(kibibytes: u32, folder: &Path) -> Command {
    // The cap on processor time ends a run that was wrongly accepted.
    let script =
        format!("ulimit -v {kibibytes}; ulimit -t 20; exec \"$0\" run --out new/run \"$@\"");
    let mut command = Command::new("sh");
    command.args(["-c", &script, DPLM]).current_dir(folder);
    command
}

/// The message with which `dplm run` refuses `arguments` under a memory cap of 4 GB.
#[track_caller]
fn refusal(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let folder = scratch();
    let mut command = capped_run(3_906_250, folder.path());
    let message = exits_with(2, command.args(arguments)).stderr;
    assert_eq!(
        fs::read_dir(&folder).unwrap().count(),
        0,
        "{command:?} left files"
    );
    message
}

/// A new case is a new file, with each part of its message on a `# error: ` line.
#[test]
fn bad_run_files_get_the_message_that_they_carry() {
    for file in fs::read_dir(repository("tests/fixtures/bad_settings")).unwrap() {
        let path = file.unwrap().path();
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.starts_with("# error: "), "{path:?}");
        let message = refusal([&path]);
        for part in text
            .lines()
            .filter_map(|line| line.strip_prefix("# error: "))
        {
            assert!(message.contains(part), "{path:?}: {message}");
        }
    }
}

#[test]
fn impossible_values_of_flags_are_refused_by_name() {
    let cases = [
        (
            "temperature",
            "0 -1 -0.1,0.2 nan inf 1e999 1e-9 0.3,0.30 0.3, 0,25 warm",
        ),
        ("void-fraction", "0 1 -0.5 2 nan 1e-9 0.99999999 0.1,0.1"),
        (
            "size",
            "0 3 -5 10x3 4x4x4x4 10x 2.5 100000 1e30 99999999999x4",
        ),
        ("replicas", "0 -1 1.5 1e9 99999999999999999999"),
        ("seed", "-1 0.5 18446744073709551616"),
        ("time", "0 -1 inf nan 1e308"),
        ("relaxations", "0 -1 inf"),
        ("equilibrate", "-1 inf"),
        ("wavelength", "0 -10 nan 5,5"),
        ("waiting-times", "-1 1,1"),
        ("e0", "nan -1"),
        ("w0", "0 inf"),
        ("ramp-step", "0"),
        ("engine", "fast"),
        ("overlap", "maybe"),
        ("trajectory", "5 linear:0 linear:1e-30 log:0 log:1e9"),
        ("checkpoint-every", "0s -5s 10 soon 99999999999999999999h"),
        ("walltime", "0s 10:00 1-2:3:4:5 --size"),
        ("threads", "0 -2 1000000"),
        ("lazy-limit", "0 -1G lots"),
    ];
    for (flag, values) in cases {
        let flag = format!("--{flag}");
        for value in values.split(' ').chain([""]) {
            let message = refusal([&flag, value]);
            assert!(message.contains(&flag), "{flag} {value}: {message}");
        }
    }
}

#[test]
fn impossible_combinations_are_refused_with_their_remedy() {
    let list = |count| {
        let values: Vec<String> = (1..=count).map(|i| format!("0.2{i:04}")).collect();
        values.join(",")
    };
    let huge_grid = format!("--temperature {0} --void-fraction {0}", list(500));
    let many_replicas = format!("--temperature {} --replicas 100000", list(100));
    let cases: [(&str, &[&str]); 11] = [
        (&huge_grid, &["--temperature", "250000 state points"]),
        (&many_replicas, &["--replicas", "10000000 in all"]),
        ("--replicas 1e6", &["replicas", "of memory"]),
        (
            "--size 10 --replicas 4000 --threads 4000",
            &["threads", "at most"],
        ),
        ("--size 4", &["void_fraction", "no void"]),
        ("--disorder site", &["init", "random"]),
        ("--time 1 --relaxations 1", &["time or relaxations"]),
        (
            "--size 10000",
            &["size", "GB of memory", "`ulimit -v` leaves"],
        ),
        (
            "--size 1000 --bonds tables",
            &["bonds", "of memory", "use hashed bonds"],
        ),
        (
            "--bonds tables --replicas 16 --threads 16",
            &["16 at once need", "hashed", "--threads"],
        ),
        ("--bonds lazy --lazy-limit 1TB", &["lazy_limit", "1.00 TB"]),
    ];
    for (arguments, parts) in cases {
        let message = refusal(arguments.split(' '));
        assert!(parts.iter().all(|part| message.contains(part)), "{message}");
    }
}

#[test]
fn the_largest_lattice_that_is_accepted_does_run() {
    for (flags, largest, step) in [("--bonds tables", 100, 1), ("--bonds hashed", 2000, 20)] {
        let folder = scratch();
        let run = |side: u32| {
            let flags = format!("{flags} --size {side} --threads 2 --replicas 2 --time 1e-3");
            capped_run(250_000, folder.path())
                .args(flags.split(' '))
                .output()
                .unwrap()
        };
        assert_eq!(run(largest).status.code(), Some(2));
        let mut runs = (4..largest).rev().step_by(step).map(run);
        let accepted = runs.find(|run| run.status.code() != Some(2)).unwrap();
        assert!(accepted.status.success(), "{flags}: {accepted:?}");
    }
}

#[test]
fn files_that_are_no_run_files_are_refused() {
    for (path, cause) in [
        ("missing.toml", "cannot read the run file"),
        ("/", "cannot read the run file"),
        ("/dev/zero", "not a run file"),
    ] {
        assert!(refusal([path]).contains(cause), "{path}");
    }
}

#[test]
fn a_run_in_an_unusual_folder_grows_but_keeps_its_physics() {
    let folder = scratch();
    let (file, out) = (
        folder.path().join("verre trempé.toml"),
        folder.path().join("玻璃 1"),
    );
    fs::write(
        &file,
        "size = 10\ntemperature = 0.5\nreplicas = 2\ntime = 0.01",
    )
    .unwrap();
    let run = |flags: &str| {
        let mut command = dplm("run");
        command
            .arg(&file)
            .arg("--out")
            .arg(&out)
            .args(flags.split_whitespace());
        command
    };
    let stored = || dplm::settings::Settings::read(&out.join("run.toml")).unwrap();

    succeeds(&mut run("--replicas 3"));
    let first = stored();
    assert_eq!(
        (first.replicas, first.template.model.shape.sites()),
        (3, 100)
    );

    let message = exits_with(2, &mut run("--size 12")).stderr;
    assert!(
        message.contains("size = 10x10, but this command has 12x12"),
        "{message}"
    );
    let message = exits_with(2, dplm("resume --seed 5").arg(&out)).stderr;
    assert!(
        message.contains("seed = 1, but this command has 5"),
        "{message}"
    );
    let log = succeeds(&mut run("--time 0.001")).stderr;
    assert!(
        log.contains("time stays 0.01") && log.contains("replicas stays 3"),
        "{log}"
    );
    assert_eq!(stored(), first);

    succeeds(dplm("resume --temperature 0.5,0.4").arg(&out));
    assert_eq!(stored().temperatures(), [0.4, 0.5]);
}

#[test]
fn every_example_run_file_is_accepted() {
    let mut folders = vec![repository("examples")];
    let mut accepted = 0;
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            if path.is_dir() {
                folders.push(path);
            } else if path.extension() == Some(OsStr::new("toml")) {
                let text = fs::read_to_string(&path).unwrap();
                if let Err(error) = dplm::settings::Settings::from_toml(&text) {
                    panic!("{path:?}: {error}");
                }
                accepted += 1;
            }
        }
    }
    assert!(accepted > 0);
}

#[test]
fn numbers_that_may_not_mean_what_they_say_are_refused_or_named() {
    for (arguments, part) in [
        ("--temperature 0.3 0.4", "a list takes commas"),
        ("--temperature 0.3, 0.4", "a list takes commas"),
        ("--temperature 0.3 0.4 0.5", "a list takes commas"),
        ("--waiting-times 1,000", "looks like one number"),
        ("--waiting-times 0,05", "looks like one number"),
        ("--scan T=0.3 --scan temperature=0.4", "scanned already"),
        (
            "--scan mixture.1.at=0 --scan mixture.1.low=0",
            "only one of them",
        ),
        ("--time 1e300", "at most 1e290, not 1e300"),
        ("--temperature 1e-300", "1e-300 is too low"),
    ] {
        let message = refusal(arguments.split(' '));
        assert!(message.contains(part), "{arguments}: {message}");
    }

    let run = |flags: &str| {
        let folder = scratch();
        let mut command = dplm(&format!(
            "run --size 10 --replicas 1 --time 1e-3 {flags} --out"
        ));
        let log = succeeds(command.arg(folder.path())).stderr;
        let stored = dplm::settings::Settings::read(&folder.path().join("run.toml"));
        (stored.unwrap().temperatures(), log)
    };
    let (temperatures, log) = run("--temperature 0.30000000000000004");
    assert_eq!(temperatures, [0.1 + 0.2]);
    assert!(log.contains("differs from 0.3 only by rounding"), "{log}");
    let (temperatures, log) = run("--temperature 0.3 --temperature=0.4");
    assert_eq!(temperatures, [0.4]);
    assert!(
        log.contains("only the last counts: 0.4, not 0.3; for both, write 0.3,0.4"),
        "{log}"
    );
    // Advice that would be refused is not given.
    let (_, log) = run("--temperature 0.3 --temperature 0.3,0.4");
    assert!(
        log.contains("only the last counts") && !log.contains(", write"),
        "{log}"
    );
    let log = succeeds(&mut dplm(
        "bench --hops 1 --temperature 0.3 --temperature 0.4",
    ))
    .stderr;
    assert!(
        log.contains("only the last counts") && !log.contains(", write"),
        "{log}"
    );
    let (_, log) = run("--temperature 0.3 --temperature 0.4 --temperature 0.5");
    assert!(log.contains("for all, write 0.3,0.4,0.5"), "{log}");
    let (_, log) = run("--temperature 0.3 --temperature 0.3");
    assert!(
        !log.contains("rounding") && !log.contains("more than once"),
        "{log}"
    );
}

#[test]
fn a_temperature_of_three_hundred_digits_gets_short_file_names() {
    let folder = scratch();
    let flags = "--size 8 --void-fraction 0.125 --temperature 1e-300 --disorder none --e0 0";
    succeeds(dplm(&format!("run {flags} --replicas 1 --out")).arg(folder.path()));
    assert!(
        folder
            .path()
            .join("checkpoints/T1e-300_phi0.125_r0000.ckpt")
            .exists()
    );
}

#[test]
fn a_run_with_a_vast_trajectory_says_so_at_its_start() {
    let folder = scratch();
    let stages = "temperature = 1\n[[stage]]\ntemperature = 0.2\ntime = 1000";
    fs::write(folder.path().join("quench.toml"), stages).unwrap();
    for (flags, frames) in [
        ("--temperature 1 --time 100 --out a", "2.0e8"),
        ("quench.toml --out b", "2.0e9"),
    ] {
        let common = "run --size 40 --replicas 2 --trajectory linear:1e-6 --walltime 1ms";
        let mut command = dplm(&format!("{common} {flags}"));
        let log = succeeds(command.current_dir(&folder)).stderr;
        assert!(log.contains(&format!("about {frames} frames")), "{log}");
    }
}

#[test]
fn a_source_whose_name_is_not_unicode_is_refused_for_that() {
    use std::os::unix::ffi::OsStrExt;
    let message = refusal([OsStr::new("--from"), OsStr::from_bytes(b"gl\xe4ser")]);
    assert!(
        message.contains("--from") && message.contains("UTF-8"),
        "{message}"
    );
}
