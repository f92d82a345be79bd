//! `dplm validate`, as a user runs it. That each check can fail is tested beside the checks.

mod common;

use common::{dplm, exits_with, succeeds};
use serde_json::Value;

fn json(flags: &str) -> Value {
    let printed = succeeds(&mut dplm(&format!("validate --json {flags}")));
    serde_json::from_str(&printed.stdout).unwrap()
}

#[test]
fn the_default_table_passes_with_errors_of_the_right_size() {
    let report = json("");
    assert_eq!(report["passed"], true);
    let mut squares = Vec::new();
    for check in report["checks"].as_array().unwrap() {
        let name = check["name"].as_str().unwrap();
        let rows = check["rows"].as_array().unwrap();
        assert!(!rows.is_empty(), "{name}");
        for row in rows {
            if let Some(error) = row["error"].as_f64() {
                let value = |key: &str| row[key].as_f64().unwrap();
                squares.push(((value("measured") - value("expected")) / error).powi(2));
            }
        }
    }
    // Inflated errors would pass every row. The mean square is 1 ± 0.15 if they are honest.
    assert!(squares.len() > 100);
    let mean_square = squares.iter().sum::<f64>() / squares.len() as f64;
    assert!((0.45..1.9).contains(&mean_square), "{mean_square}");
}

#[test]
fn the_seed_fixes_the_results_and_the_threads_do_not() {
    let rows = |flags| json(&format!("--only staircase {flags}"))["checks"][0]["rows"].clone();
    let first = rows("--seed 5 --threads 1");
    assert_eq!(first, rows("--seed 5 --threads 3"));
    assert_ne!(first, rows("--seed 6 --threads 1"));
}

#[test]
fn the_table_names_the_kernel_and_skips_what_cannot_be_compared() {
    let printed = succeeds(dplm("validate --only kernels,theory").env("DPLM_PORTABLE", "1"));
    for part in [
        "portable kernel, seed 1",
        "-0.332796",
        "avx512: not in use on this machine",
        "10 rows passed, 0 failed and 2 skipped",
    ] {
        assert!(printed.stdout.contains(part), "{}", printed.stdout);
    }
    assert!(printed.stderr.contains("check 2 of 2: kernels"));
}

#[test]
fn wrong_flags_are_refused_before_any_check_runs() {
    for (flags, advice) in [("--only boltzman", "boltzmann"), ("--threads 0", "threads")] {
        let printed = exits_with(2, &mut dplm(&format!("validate {flags}")));
        assert!(printed.stdout.is_empty() && printed.stderr.contains(advice));
    }
}
