//! The commands that need no run directory: `theory`, `bench`, `completions` and the help.

mod common;

use std::process::Command;

use common::{dplm, exits_with, scratch, succeeds};
use serde_json::Value;

fn json(command: &mut Command) -> Value {
    serde_json::from_str(&succeeds(command.arg("--json")).stdout).unwrap()
}

#[track_caller]
fn assert_close(value: &Value, expected: f64) {
    let value = value.as_f64().unwrap();
    assert!((value - expected).abs() < 1e-5, "{value} is not {expected}");
}

#[test]
fn theory_gives_the_closed_forms_of_the_papers_model() {
    let theory = json(&mut dplm("theory --temperature 0.17,0.47 --bins 2"));
    assert_close(&theory["condensation_temperature"], 0.13198);
    for (index, t) in [0.17_f64, 0.47].into_iter().enumerate() {
        let at = &theory["temperatures"][index];
        let mean = t - 0.5 / (0.5 / t).tanh();
        assert_close(
            &at["void_interaction"],
            -t * (2.0 * t * (0.5 / t).sinh()).ln(),
        );
        assert_close(&at["mean_bond_energy"], mean);
        assert_close(&at["void_fractions"][0]["energy"], 2.0 * 0.99 * mean);
        let entropy = mean / t + (2.0 * t * (0.5 / t).sinh()).ln();
        assert_close(&at["bond_entropy"], entropy);
        assert_close(&at["void_fractions"][0]["entropy"], 2.0 * 0.99 * entropy);
        assert_close(&at["p_eq"][0], 1.0 / (1.0 + (-0.5 / t).exp()));
    }
    let text = succeeds(&mut dplm("theory")).stdout;
    for value in ["-0.268657", "-0.148805", "0.13198"] {
        assert!(text.contains(value), "{text}");
    }
}

#[test]
fn theory_follows_a_two_level_distribution_on_the_cubic_lattice() {
    let folder = scratch();
    let file = folder.path().join("two levels.toml");
    let levels = "mixture = [{ at = 0, weight = 1 }, { at = 1, weight = 3 }]";
    std::fs::write(&file, levels).unwrap();
    let theory = json(dplm("theory --temperature 0.5 --size 10x10x10").arg(&file));
    let excited = 1.0 / (1.0 + 2.0_f64.exp() / 3.0);
    let at = &theory["temperatures"][0];
    assert_close(&at["p_eq"][0], 1.0 - excited);
    assert_close(&at["p_eq"][9], excited);
    assert_close(&at["bond_heat_capacity"], 4.0 * excited * (1.0 - excited));
    assert_close(&at["void_fractions"][0]["energy"], 3.0 * 0.99 * excited);
    assert!(theory["condensation_temperature"].is_null());
}

#[test]
fn theory_covers_every_temperature_of_a_protocol() {
    let folder = scratch();
    let file = folder.path().join("cycle.toml");
    let stages = "stage = [{ temperature = 0.17, time = 1 }, { ramp_to = 0.47, time = 1 }]";
    std::fs::write(&file, format!("temperature = 0.47\n{stages}")).unwrap();
    let theory = json(dplm("theory").arg(&file));
    let [start, cold] = &theory["temperatures"].as_array().unwrap()[..] else {
        panic!("{theory}");
    };
    assert_eq!(
        (&start["stages"][0], &cold["stages"][0]),
        (&2.into(), &1.into())
    );
    assert_close(&start["mean_bond_energy"], -0.165223);
    assert_close(&cold["mean_bond_energy"], -0.332796);
}

#[test]
fn theory_refuses_the_disorder_that_it_does_not_describe() {
    let message = exits_with(2, &mut dplm("theory --disorder site")).stderr;
    assert!(
        message.contains("does not hold for site disorder"),
        "{message}"
    );
}

#[test]
fn bench_times_the_hops_of_the_model_that_it_is_given() {
    let free_walk = "bench --size 20 --void-fraction 0.0025 --disorder none --e0 0 --w0 1 --clock mean --hops 1e4";
    let speed = json(dplm(free_walk).env("DPLM_PORTABLE", "1"));
    assert_eq!(speed["hops"], 10_000);
    assert_eq!(speed["kernel"], "portable");
    // One void, with four hops of rate 1.
    let number = |field: &str| speed[field].as_f64().unwrap();
    assert!((number("simulated_time") - 2500.0).abs() < 0.5, "{speed}");
    assert!(
        (number("hops_per_second") * number("seconds") - 1e4).abs() < 1e-3,
        "{speed}"
    );

    for (arguments, name) in [
        ("--hops 0", "--hops"),
        ("--hops -5", "--hops"),
        ("--temperature 0.2,0.3", "temperature"),
        ("--size 1000 --bonds tables", "hashed"),
    ] {
        let message = exits_with(2, &mut dplm(&format!("bench {arguments}"))).stderr;
        assert!(message.contains(name), "{message}");
    }
}

#[test]
fn every_command_has_examples_in_its_help() {
    let overview = succeeds(&mut dplm("--help")).stdout;
    let commands = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1);
    let commands = commands.take_while(|line| !line.is_empty());
    let commands = commands.filter(|line| !line.starts_with("   "));
    let names: Vec<&str> = commands
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(names.contains(&"theory"), "{overview}");
    for name in names.into_iter().filter(|&name| name != "help") {
        let help = succeeds(dplm(name).arg("--help")).stdout;
        let examples = help.split_once("Example").map_or("", |parts| parts.1);
        assert!(examples.contains(&format!("dplm {name}")), "{help}");
    }
}

#[test]
fn the_short_help_of_run_fits_a_screen_and_the_long_one_has_the_rest() {
    let [short, long] = ["run -h", "run --help"].map(|line| succeeds(&mut dplm(line)).stdout);
    assert!(short.lines().count() <= 60, "{short}");
    for flag in ["--temperature", "--precision", "--stage", "--walltime"] {
        assert!(short.contains(flag) && long.contains(flag), "{flag}");
    }
    for flag in ["--lazy-limit", "--ramp-step", "--van-hove"] {
        assert!(!short.contains(flag) && long.contains(flag), "{flag}");
    }
}

#[test]
fn the_help_of_resume_lists_only_what_may_change_and_no_defaults() {
    let help = |name| succeeds(dplm(name).arg("--help")).stdout;
    // A default can be wrapped across two lines.
    let [run, resume] =
        ["run", "resume"].map(|name| Vec::from_iter(help(name).split_whitespace()).join(" "));
    for flag in ["--temperature", "--replicas", "--relaxations", "--walltime"] {
        assert!(resume.contains(flag), "{resume}");
    }
    for part in [
        "--size",
        "--seed",
        "--overlap",
        "[default: 0.25]",
        "[default: the",
    ] {
        assert!(
            run.contains(part) && !resume.contains(part),
            "{part}\n{resume}"
        );
    }
}

#[test]
fn bash_completes_flags_and_their_values() {
    let script = succeeds(&mut dplm("completions bash")).stdout;
    let folder = scratch();
    let file = folder.path().join("dplm.bash");
    std::fs::write(&file, script).unwrap();
    let complete = |previous: &str, word: &str| {
        let session = r#"source "$0"; COMP_WORDS=(dplm theory "$@"); COMP_CWORD=3
                         _dplm dplm "$2" "$1"; echo "${COMPREPLY[@]}""#;
        succeeds(
            Command::new("bash")
                .args(["-c", session])
                .arg(&file)
                .args([previous, word]),
        )
        .stdout
    };
    assert_eq!(complete("--json", "--void"), "--void-fraction\n");
    assert_eq!(complete("--rate", "m"), "metropolis\n");
}

#[test]
fn a_closed_pipe_is_no_failure_and_a_full_disk_is() {
    for arguments in ["theory", "completions zsh", "--help"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(succeeds(dplm(arguments).stdout(writer)).stderr, "");
    }
    let full = std::fs::File::options()
        .write(true)
        .open("/dev/full")
        .unwrap();
    let message = exits_with(1, dplm("theory").stdout(full)).stderr;
    assert!(
        message.contains("cannot write to standard output"),
        "{message}"
    );
}
