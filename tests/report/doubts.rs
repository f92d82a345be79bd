//! Each warning fires on a run that has its fault, and on none of the others.

use std::fs;

use crate::common::{dplm, scratch, succeeds};
use crate::{figure_files, quoted_after, report, run};

fn doubts_in(page: &str) -> Vec<&str> {
    quoted_after(page, r#"id="doubt-"#)
}

#[track_caller]
fn assert_doubts(changes: &str, expected: &[&str]) -> String {
    let folder = scratch();
    run(folder.path(), changes);
    let page = report(folder.path());
    let doubts = doubts_in(&page);
    assert_eq!(page.contains("None of the checks"), doubts.is_empty());
    assert_eq!(doubts, expected, "{changes}");
    page
}

#[test]
fn sound_runs_raise_no_doubt() {
    for changes in [
        "",
        "void_fraction = 0.5\nrelaxations = 200",
        "size = \"6x6x8\"",
        "disorder = \"none\"",
        "init = \"random\"\nequilibrate = 0.05",
        "disorder = \"site\"\ninit = \"random\"\nequilibrate = 0.05",
        "size = 30\n[[stage]]\ntemperature = 0.3\ntime = 0.01",
    ] {
        assert_doubts(changes, &[]);
    }
}

#[test]
fn fewer_than_four_replicas_are_too_few() {
    assert!(assert_doubts("replicas = 3", &["few-replicas"]).contains("only 3"));
    assert!(assert_doubts("replicas = 1", &["few-replicas"]).contains("only 1"));
}

#[test]
fn a_small_box_or_few_voids_are_doubted_where_they_matter() {
    let few = "size = 40\nvoid_fraction = 0.0025\nrelaxations = 20\ntemperature = ";
    assert!(assert_doubts(&format!("{few}0.45"), &["small-box"]).contains("only 4 of 1600 sites"));
    assert_doubts(&format!("{few}1"), &[]);
    assert!(assert_doubts("size = \"60x6\"", &["small-box"]).contains("only 6 sites"));
}

#[test]
fn a_short_run_has_neither_relaxed_nor_diffused() {
    assert_doubts("time = 1e-5", &["not-diffusive", "unrelaxed"]);
}

#[test]
fn relaxation_is_judged_at_each_wavelength() {
    let page = assert_doubts("wavelength = [10, 1000]\ntime = 0.02", &["unrelaxed"]);
    assert_eq!(page.matches("4 of 4").count(), 1);
    assert!(page.contains("1000: 4 of 4"));
}

#[test]
fn an_equilibration_that_is_too_short_shows_as_drift() {
    let quench = "size = 30\ntemperature = 0.4\ninit = \"random\"\nequilibrate = ";
    assert_doubts(&format!("{quench}1e-5"), &["drift"]);
    assert_doubts(&format!("{quench}0.2"), &[]);
    assert_doubts(&format!("{quench}0"), &["drift"]);
}

#[test]
fn a_measurement_that_a_protocol_rules_out_casts_no_doubt_on_the_start() {
    let jump = "size = 30\noverlap = true\n[[stage]]\ntemperature = 0.3\ntime = 0.01";
    let folder = scratch();
    run(folder.path(), jump);
    succeeds(dplm("report").arg(folder.path()));
    let page = fs::read_to_string(folder.path().join("report.html")).unwrap();
    assert_eq!(doubts_in(&page), ["settings"]);
    assert!(page.contains("overlap needs waiting_times"));
}

#[test]
fn a_frozen_state_is_off_equilibrium_although_it_does_not_drift() {
    let frozen = "temperature = 0.05\ninit = \"random\"\nequilibrate = 1e3\ntime = 1";
    assert_doubts(frozen, &["small-box", "drift"]);
}

#[test]
fn a_hundred_sound_state_points_show_no_drift() {
    let temperatures: Vec<f64> = (5..25).map(|i| f64::from(i) / 10.0).collect();
    let folder = scratch();
    let grid =
        format!("temperature = {temperatures:?}\nvoid_fraction = [0.0625, 0.125, 0.25, 0.5, 0.75]");
    run(
        folder.path(),
        &format!("{grid}\nrelaxations = 2\nreplicas = 2"),
    );
    let page = report(folder.path());
    assert!(!doubts_in(&page).contains(&"drift"));
    assert!(page.contains("A table of 100 rows"));
    assert_eq!(
        figure_files(folder.path())
            .iter()
            .filter(|name| name.starts_with("msd-phi"))
            .count(),
        5
    );
}

#[test]
fn an_unfinished_run_is_reported_from_its_checkpoints() {
    let folder = scratch();
    run(folder.path(), "");
    let (settings, results) = (
        folder.path().join("run.toml"),
        folder.path().join("results.h5"),
    );
    let extended = fs::read_to_string(&settings)
        .unwrap()
        .replace("replicas = 4", "replicas = 6");
    fs::write(settings, extended).unwrap();
    let before = fs::read(&results).unwrap();
    let printed = succeeds(dplm("report").arg(folder.path()));
    assert!(
        printed.stderr.contains("4 of 6 replicas are finished"),
        "{}",
        printed.stderr
    );
    assert_eq!(fs::read(&results).unwrap(), before);

    fs::remove_file(&results).unwrap();
    assert_eq!(doubts_in(&report(folder.path())), ["unfinished"]);
    assert!(figure_files(folder.path()).contains("msd"));
}

#[test]
fn a_run_with_nothing_measured_still_gets_a_page() {
    let folder = scratch();
    run(folder.path(), "");
    fs::remove_dir_all(folder.path().join("checkpoints")).unwrap();
    assert!(doubts_in(&report(folder.path())).is_empty());
    fs::remove_file(folder.path().join("results.h5")).unwrap();
    let page = report(folder.path());
    assert_eq!(doubts_in(&page), ["unfinished"]);
    assert!(page.contains("no replica has begun") && figure_files(folder.path()).is_empty());
}
