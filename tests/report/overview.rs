//! What a report and a run show unless they are asked for all.

use serde_json::Value;

use crate::common::{dplm, scratch, succeeds};
use crate::{figure_files, page, quoted_after, report, run};

#[test]
fn a_report_opens_with_its_tables_and_a_few_figures_and_all_adds_the_rest() {
    let folder = scratch();
    let grid =
        "temperature = [1, 2]\nvoid_fraction = [0.04, 0.08]\nrelaxations = 20\nvan_hove = true";
    run(
        folder.path(),
        &format!("{grid}\nscan = {{ e0 = [0.5, 1, 1.5] }}"),
    );
    let printed = succeeds(dplm("report").arg(folder.path())).stdout;
    let (brief, few) = (page(folder.path()), figure_files(folder.path()));
    assert_eq!((few.len(), brief.matches("<svg viewBox").count()), (20, 20));
    let shown = quoted_after(&brief, r#"<figure id=""#);
    assert_eq!(shown[0], "van-hove");
    for name in ["scan-e0-diffusion", "msd", "fs", "tau-alpha", "angell"] {
        assert!(shown.contains(&name), "{name}: {shown:?}");
    }
    let order = [
        "<th><i>E</i><sub>0</sub></th>",
        "fragility <i>m</i></th>",
        r#"id="what-not"#,
        "<figure",
    ];
    assert!(order.map(|part| brief.find(part).expect(part)).is_sorted());

    report(folder.path());
    let all = figure_files(folder.path());
    assert!(few.is_subset(&all) && all.iter().any(|name| name.starts_with("fs-kww")));
    assert!(
        printed.contains(&format!("--all draws {} more", all.len() - 20)),
        "{printed}"
    );
}

/// The curves of each figure of a protocol with these flags.
fn described(flags: &str) -> Value {
    let folder = scratch();
    let line =
        format!("run --size 16 --void-fraction 0.0625 --temperature 1 --replicas 2 {flags} --out");
    succeeds(dplm(&line).arg(folder.path()));
    serde_json::from_str(&succeeds(dplm("report --json").arg(folder.path())).stdout).unwrap()
}

fn text(spans: &Value) -> String {
    let spans = spans.as_array().unwrap().iter();
    spans.map(|span| span[1].as_str().unwrap()).collect()
}

fn legend(figure: &Value) -> Vec<String> {
    let entries = ["colours", "styles"].map(|part| figure["legend"][part].as_array().unwrap());
    let entries = entries
        .into_iter()
        .flatten()
        .map(|entry| text(&entry["text"]));
    [text(&figure["legend"]["title"])]
        .into_iter()
        .chain(entries)
        .collect()
}

fn measured(figure: &Value) -> Vec<&Value> {
    let series = figure["series"].as_array().unwrap().iter();
    series
        .filter(|series| series["style"]["is_measured"] == true)
        .collect()
}

#[test]
fn cooling_and_heating_at_several_rates_share_a_figure() {
    let rates = "--scan stage.1.ramp_rate+stage.2.ramp_rate=100,400";
    let figures = described(&format!(
        "--stage ramp_to=0.5 --stage ramp_to=1 --bins 5 {rates}"
    ));
    let loops = &figures["heat-capacity"];
    assert_eq!(
        legend(loops)[..5],
        ["|dT/dt|", "100", "400", "cooling", "heating"]
    );
    let is_solid = |series: &Value| series["style"]["dashes"] == serde_json::json!([]);
    let first_bins = measured(loops)
        .into_iter()
        .map(|own| (own["x"][0].as_f64().unwrap(), is_solid(own)));
    assert_eq!(
        Vec::from_iter(first_bins),
        [(0.95, false), (0.55, true)].repeat(2)
    );
    assert_eq!(measured(&figures["heat-capacity-stage2"]).len(), 2);
}

#[test]
fn both_stages_of_kovacss_protocol_share_a_figure() {
    let stages = "--stage until_fictive_temperature=0.6 --stage temperature=0.6,time=1e-3";
    let figures = described(&format!("{stages} --scan stage.1.temperature=0.3,0.4"));
    let both = &figures["stage-energy"];
    assert_eq!(
        legend(both)[..5],
        ["T in stage 1", "0.3", "0.4", "stage 1", "stage 2"]
    );
    let second = measured(&figures["stage-energy-stage2"]);
    assert_eq!([measured(both)[1], measured(both)[3]], second[..]);
}

#[test]
fn a_films_vapour_is_set_apart() {
    let film = "--init film --walls y --wall-energy -1 --mixture low=-1,high=0 --temperature 0.28";
    let figures = described(&format!(
        "{film} --size 8x12 --void-fraction 0.5 --e0 0 --time 1e-3"
    ));
    let [dense, vapour] = measured(&figures["density-profile"])[..] else {
        panic!("two series");
    };
    let densities = |series: &Value| {
        Vec::from_iter(
            series["y"]
                .as_array()
                .unwrap()
                .iter()
                .filter_map(Value::as_f64),
        )
    };
    assert!(densities(dense).iter().all(|&density| density >= 0.5) && densities(vapour).len() >= 4);
    assert_eq!(vapour["style"]["marker"]["is_open"], true);
    assert_eq!(legend(&figures["density-profile"]), ["", "vapour"]);
}

#[test]
fn a_run_prints_one_note_for_each_cause_that_bears_on_what_it_asked_for() {
    let notes = |flags: &str| {
        let folder = scratch();
        let line =
            format!("run --size 16 --void-fraction 0.0625 --temperature 1,2,4 {flags} --out");
        let log = succeeds(dplm(&line).arg(folder.path())).stderr;
        let notes = log.lines().filter_map(|line| line.split_once("note on "));
        (
            Vec::from_iter(notes.map(|(_, note)| note.to_owned())),
            report(folder.path()),
        )
    };
    let (printed, page) = notes("--replicas 4");
    assert!(
        printed.is_empty() && page.contains("(chi4_peak"),
        "{printed:?}"
    );

    let (printed, _) = notes("--precision tau_alpha=0.001 --max-hops 2e5");
    assert!(
        printed[0].starts_with("precision") && printed[0].contains("at 2 more"),
        "{printed:?}"
    );
    assert_eq!(
        printed
            .iter()
            .filter(|note| note.starts_with("precision"))
            .count(),
        1
    );

    let (printed, _) = notes("--time 1e-6 --bond-breaking");
    assert!(
        printed.iter().any(|note| note.contains("tau_bond")),
        "{printed:?}"
    );
    assert!(
        printed.iter().all(|note| !note.contains("chi4")),
        "{printed:?}"
    );
}
