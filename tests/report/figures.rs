//! Which figures a run gets, and what is in them.

use std::fs;
use std::path::Path;

use crate::common::{dplm, exits_with, scratch, succeeds};
use crate::{figure_files, page, quoted_after, report, run};

const ALWAYS: &str = "msd fs fs-kww diffusion tau-alpha beta d-tau-alpha p-ret chi4 chi4-complex chi4-tau-alpha s4 g4 energy bonds";

/// The page's figures, but for the peak of χ4, ξ4, τ_eff and χ″, which not every small run has.
fn figures(page: &str) -> Vec<&str> {
    let mut names = quoted_after(page, r#"<figure id=""#);
    names
        .retain(|name| !["chi4-peak", "xi4", "xi4-fit", "tau-eff", "loss-spectrum"].contains(name));
    names.sort_unstable();
    names
}

fn names(list: &str) -> Vec<&str> {
    let mut names: Vec<&str> = list.split(' ').collect();
    names.sort_unstable();
    names
}

fn svg(folder: &Path, name: &str) -> String {
    fs::read_to_string(folder.join(format!("figures/{name}.svg"))).unwrap()
}

#[test]
fn each_run_gets_the_figures_that_it_has_data_for() {
    let stages = "waiting_times = [0, 1e-4]\n[[stage]]\ntemperature = 0.5\ntime = 1e-3\n[[stage]]\nramp_to = 2\ntime = 1e-3";
    for (changes, expected) in [
        ("", ALWAYS.to_owned()),
        (
            "size = \"6x6x8\"\nwavelength = [4, 8]\nreplicas = 1",
            ALWAYS.to_owned(),
        ),
        (
            "temperature = [1, 2]\nvoid_fraction = [0.02, 0.04]",
            format!("{ALWAYS} diffusion-voids alpha angell"),
        ),
        (
            "overlap = true\nnon_gaussian = true\nvan_hove = true",
            format!("{ALWAYS} overlap persistence non-gaussian van-hove"),
        ),
        (
            "init = \"random\"\nequilibrate = 0.01",
            format!("{ALWAYS} bonds-ageing fictive-temperature"),
        ),
        (
            stages,
            "energy bonds bonds-ageing fictive-temperature stage-energy stage-fictive-temperature \
             ramp-energy ramp-entropy heat-capacity ramp-fictive-temperature msd-two-time fs-two-time"
                .to_owned(),
        ),
    ] {
        let folder = scratch();
        run(folder.path(), changes);
        let page = report(folder.path());
        assert_eq!(figures(&page), names(&expected), "{changes}");
        let files = figure_files(folder.path());
        assert_eq!(page.matches("<svg viewBox").count(), files.len());
        for name in &files {
            let file = svg(folder.path(), name);
            let (drawing, _) = file.split_once("<!-- Drawn by").unwrap();
            assert!(page.contains(drawing.trim_end()), "{name}");
        }
    }
}

#[test]
fn walls_and_the_observables_of_facilitation_get_their_figures() {
    for (changes, expected) in [
        (
            "size = 24\nvoid_fraction = 0.25\nwavelength = 2\nfour_point_sampling = 32",
            "xi4 xi4-fit",
        ),
        (
            "walls = \"y\"",
            "msd-parts density-profile hop-rate-profile tau-profile overlap-profile",
        ),
        (
            "void_motion = true\nexchange_times = true\nbond_breaking = true",
            "void-msd void-mobility void-pairs void-clusters exchange-times exchange-means bond-correlation tau-bond",
        ),
    ] {
        let folder = scratch();
        run(folder.path(), changes);
        let page = report(folder.path());
        for name in names(expected) {
            assert!(page.contains(&format!(r#"<figure id="{name}""#)), "{name}");
        }
    }
}

#[test]
fn a_missing_xi4_is_explained_in_the_report_and_logged_only_if_it_was_asked_for() {
    for (flags, is_logged) in [("", false), ("--four-point-sampling 8", true)] {
        let folder = scratch();
        let line = format!("run --size 16 --void-fraction 0.0625 --temperature 1 {flags} --out");
        let log = succeeds(dplm(&line).arg(folder.path())).stderr;
        assert_eq!(log.contains("note on xi4"), is_logged, "{log}");
        assert!(report(folder.path()).contains("needs a side of"));
    }
}

#[test]
fn the_table_holds_the_numbers_that_the_run_printed() {
    let folder = scratch();
    let line = "run --size 16 --void-fraction 0.0625 --temperature 0.4,0.45 --replicas 4 --out";
    let printed = succeeds(dplm(line).arg(folder.path())).stdout;
    let page = report(folder.path());
    for row in printed.lines().filter(|line| line.starts_with("0.4")) {
        let cells: Vec<String> = row
            .split_whitespace()
            .map(|cell| format!("<td>{}</td>", cell.replace('-', "−")))
            .collect();
        let shown = page
            .lines()
            .find(|line| line.starts_with(&format!("<tr>{}", cells[0])))
            .unwrap();
        assert!(
            cells.len() >= 8 && cells.iter().all(|cell| shown.contains(cell)),
            "{row}\n{shown}"
        );
    }
    let first_table = page.split("</table>").next().unwrap();
    assert_eq!(first_table.matches("<tr><td>").count(), 2);
}

#[test]
fn runs_are_overlaid_by_label_and_joined_under_one() {
    let folder = scratch();
    let [warm, cool, out] = ["warm", "cool", "out"].map(|name| folder.path().join(name));
    run(&warm, "temperature = [2, 4]");
    run(&cool, "temperature = [0.7, 1]");
    let overlay = |flags: &str| {
        succeeds(dplm(&format!("report --all {flags} --out")).args([&out, &warm, &cool]));
        (page(&out), svg(&out, "diffusion"))
    };
    let (_, diffusion) = overlay("");
    assert!(diffusion.contains(">warm<") && diffusion.contains(">cool<"));
    assert!(figure_files(&out).contains("msd-run2"));

    let (page, joined) = overlay("--label grid --label grid --tau-g 2e-4");
    assert_eq!(joined.matches("<circle").count(), 4);
    assert!(page.contains("2×10<sup>−4</sup>") && page.contains("fragility <i>m</i></th>"));
    assert!(figure_files(&out).contains("msd") && !figure_files(&out).contains("msd-run2"));

    // A merged file is the same grid.
    let merged = folder.path().join("merged.h5");
    succeeds(dplm("collect --out").args([&merged, &warm, &cool]));
    succeeds(dplm("report").arg(&merged));
    assert_eq!(
        quoted_after(&svg(folder.path(), "diffusion"), r#" cy=""#),
        quoted_after(&joined, r#" cy=""#)
    );
}

#[test]
fn a_new_report_removes_its_own_stale_figures_and_no_others() {
    let folder = scratch();
    run(folder.path(), "temperature = [1, 2]");
    report(folder.path());
    fs::copy(
        folder.path().join("figures/msd.svg"),
        folder.path().join("figures/mine.svg"),
    )
    .unwrap();
    run(
        folder.path(),
        "temperature = [1, 2]\nvoid_fraction = [0.0625, 0.125]",
    );
    report(folder.path());
    let files = figure_files(folder.path());
    assert!(files.contains("mine") && files.contains("msd-phi0.125") && !files.contains("msd"));
}

#[test]
fn impossible_requests_say_what_is_wrong_and_write_nothing() {
    let folder = scratch();
    run(&folder.path().join("a"), "time = 1e-5");
    fs::write(folder.path().join("junk.h5"), "not HDF5").unwrap();
    for (code, arguments, message) in [
        (2, "missing", "not a folder"),
        (2, "a missing --out b", "not a folder"),
        (2, "a/run.toml", "is a run file"),
        (2, "a a", "--out"),
        (2, "a --label x --label y", "--label"),
        (2, "a --tau-g 0", "--tau-g"),
        (2, "a --tau-g nan", "--tau-g"),
        (1, "junk.h5", "cannot read junk.h5"),
        (1, "a --out junk.h5", "--out chooses another place"),
    ] {
        let printed = exits_with(
            code,
            dplm(&format!("report {arguments}")).current_dir(folder.path()),
        );
        assert!(
            printed.stderr.contains(message),
            "{arguments}: {}",
            printed.stderr
        );
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 2);
    assert!(!folder.path().join("a/figures").exists());
}
