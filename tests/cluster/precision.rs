//! Runs to a precision, and forecasts of what runs cost.

use rustix::process::Signal;
use serde_json::Value;

use crate::common::{dplm, repository, scratch, succeeds};
use crate::support::{Job, Run, assert_says, contents, copy, wait_until};

const POINTS: &str = "--size 12 --void-fraction 0.05 --temperature 0.4,1 --four-point false";
/// Both state points need more replicas than they start with.
const TIGHT: &str = "--precision diffusion=0.04,tau_alpha=0.02";

fn numbers(run: &Run, dataset: &str) -> Vec<f64> {
    let bits = run.datasets().remove(&format!("results.h5/{dataset}"));
    bits.unwrap().into_iter().map(f64::from_bits).collect()
}

fn of_points(run: &Run, field: &str) -> Vec<u64> {
    let status = run.status();
    let points = status["state_points"].as_array().unwrap().iter();
    points.map(|point| point[field].as_u64().unwrap()).collect()
}

#[test]
fn a_tighter_precision_or_a_larger_budget_extends_a_run_to_the_same_bits() {
    let run = Run::new(POINTS);
    run.go("--precision diffusion=0.2");
    assert_eq!(of_points(&run, "finished"), [8, 8]);
    let log = run.go(&format!("{TIGHT} --max-hops 3e5"));
    assert_says(&log, &["budget of hops has run out", "raise --max-hops"]);
    assert!(of_points(&run, "hops").iter().all(|&hops| hops <= 300_000));
    assert_eq!(run.status()["complete"], true);
    assert_says(&run.go(TIGHT), &["nothing to do"]);

    assert!(
        !run.go(&format!("{TIGHT} --max-hops none"))
            .contains("budget")
    );
    run.assert_undisturbed(&format!("{TIGHT} --threads 3"));
    let [d, error, tau, tau_error] = ["diffusion", "diffusion_err", "tau_alpha", "tau_alpha_err"]
        .map(|name| numbers(&run, name));
    for point in 0..2 {
        assert!(error[point] <= 0.04 * d[point]);
        assert!(tau_error[point] <= 0.02 * tau[point]);
    }
    assert!(of_points(&run, "finished").iter().all(|&count| count > 8));

    let hops = run.hops();
    assert_says(&run.go("--precision diffusion=0.5"), &["never shrinks"]);
    assert_says(&run.go("--time 1e3"), &["tighten --precision"]);
    assert_eq!(run.hops(), hops);
}

#[test]
fn kills_and_lost_files_change_no_decision() {
    let run = Run::new(POINTS);
    for count in [3, 16, 17, 22] {
        let mut job = Job::start(run.command(TIGHT));
        let has_enough =
            || run.path.join("checkpoints").is_dir() && run.files("ckpt").len() >= count;
        wait_until("there are checkpoints", has_enough);
        job.signal(Signal::KILL);
        job.wait();
    }
    for lost in [run.path.join("run.toml"), run.files("ckpt").remove(2)] {
        std::fs::remove_file(lost).unwrap();
    }
    succeeds(dplm("resume").arg(&run.path));
    run.assert_undisturbed(TIGHT);
}

#[cfg(feature = "mpi")]
#[test]
fn one_job_on_three_ranks_decides_the_same() {
    let run = Run::new(POINTS);
    succeeds(&mut crate::mpi::mpirun(3, &run, TIGHT));
    run.assert_undisturbed(&format!("{TIGHT} --threads 1"));
}

#[test]
fn a_run_of_a_fixed_length_goes_on_to_a_precision_at_one_point_alone() {
    let run = Run::new(POINTS);
    run.go("--relaxations 3 --replicas 2");
    let before = of_points(&run, "hops");
    succeeds(dplm("resume --only temperature=1 --precision tau_alpha=0.03").arg(&run.path));
    let [tau, error] = ["tau_alpha", "tau_alpha_err"].map(|name| numbers(&run, name));
    assert!(error[1] <= 0.03 * tau[1]);
    assert_eq!(of_points(&run, "hops")[0], before[0]);
    assert!(of_points(&run, "finished")[1] >= 8);
    assert_says(&run.go("--relaxations 3 --replicas 2"), &["nothing to do"]);
}

#[test]
fn a_run_of_a_fixed_length_keeps_to_the_budget_from_its_first_round() {
    for length in ["--relaxations 100 --replicas 1", "--time 0.01 --replicas 2"] {
        let run = Run::new("--size 12 --void-fraction 0.05 --temperature 1 --four-point false");
        run.go(length);
        let before = run.hops();
        let within = |budget: u64| {
            let log = run.go(&format!("--precision tau_alpha=1e-4 --max-hops {budget}"));
            assert_says(&log, &["budget of hops has run out"]);
            assert_eq!(run.status()["complete"], true);
            run.hops()
        };
        assert_eq!(within(before / 2), before);
        for budget in [2 * before, 20 * before] {
            let hops = within(budget);
            assert!(
                (budget * 6 / 10..budget * 21 / 20).contains(&hops),
                "{hops} of {budget}"
            );
            assert!(of_points(&run, "started")[0] >= 8);
        }
    }
}

/// The fixture has used up a small budget. The rounds are part of what a stored run relies on.
#[test]
fn a_stored_run_goes_on_along_its_rounds() {
    let run = Run::new("");
    copy(&repository("tests/fixtures/run_v2/precision"), &run.path);
    succeeds(dplm("resume --max-hops none").arg(&run.path));
    assert_eq!(
        (of_points(&run, "finished"), run.hops()),
        (vec![32], 372_956)
    );
}

#[test]
fn a_wrong_precision_is_refused_before_anything_is_written() {
    for (flags, reason) in [
        ("--precision 0.03", "as in diffusion=0.03"),
        ("--precision difusion=0.03", "did you mean `diffusion`"),
        ("--precision beta=3", "as 0.03 for 3 %"),
        ("--precision beta=0", "from 1e-6"),
        ("--precision beta=nan", "from 1e-6"),
        ("--precision beta=0.1,beta=0.2", "listed twice"),
        ("--precision beta=0.1 --time 3", "not both"),
        ("--precision beta=0.1 --max-hops 0", "a whole number from 1"),
        ("--max-hops 1e9", "give --precision too"),
        ("--precision diffusion=0.1 --walls x,y", "there is no D"),
        (
            "--precision beta=0.1 --pinned 0.7",
            "unless it has --max-hops",
        ),
    ] {
        let run = Run::new(POINTS);
        assert_says(&Job::start(run.command(flags)).ends_with(2), &[reason]);
        assert!(!run.path.exists());
    }
}

fn range(summary: &Value, name: &str) -> [f64; 2] {
    ["low", "high"].map(|end| summary[format!("{name}_{end}")].as_f64().unwrap())
}

#[test]
fn the_plan_holds_the_hops_and_the_disk_of_the_real_run() {
    let settings = "--size 30 --void-fraction 0.04 --temperature 0.25 --replicas 2 \
                    --relaxations 3 --trajectory linear:0.5";
    let folder = scratch();
    let printed =
        succeeds(dplm(&format!("plan {settings} --json --out here")).current_dir(&folder));
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    let plan: Value = serde_json::from_str(&printed.stdout).unwrap();
    let run = Run::new(settings);
    run.go("");
    for summary in [&plan, &plan["state_points"][0]] {
        let [low, high] = range(summary, "hops");
        assert!((low..high).contains(&(run.hops() as f64)) && high < 4.0 * low);
        let [low, high] = range(summary, "core_hours");
        assert!(0.0 < low && low < high && summary["memory_bytes"].as_u64() > Some(0));
    }
    let folders = ["", "checkpoints", "trajectories"].map(|name| contents(&run.path.join(name)));
    let bytes: usize = folders.iter().flatten().map(|(_, file)| file.len()).sum();
    let ratio = plan["disk_bytes"].as_f64().unwrap() / bytes as f64;
    assert!((0.6..2.0).contains(&ratio), "{ratio}");
}

#[test]
fn the_status_of_a_young_glass_holds_the_hops_that_it_still_needs() {
    // The replicas' own extrapolation is a quarter of the truth here.
    let run = Run::new("--size 30 --void-fraction 0.1 --temperature 0.19 --replicas 4");
    run.go("--time 0.05");
    let (path, done) = (run.path.join("run.toml"), run.hops());
    let settings = std::fs::read_to_string(&path).unwrap();
    std::fs::write(path, settings.replace("time = 0.05", "relaxations = 2")).unwrap();
    let status = run.status();
    let [least, most] = range(&status, "core_seconds_left");
    assert!((least..most).contains(&status["core_seconds_left"].as_f64().unwrap()));
    assert!(most <= 4.0 * least);
    succeeds(dplm("resume").arg(&run.path));
    let [low, high] = range(&status, "hops_left");
    assert!((low..high).contains(&((run.hops() - done) as f64)));
}
