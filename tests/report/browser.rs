//! The page in a real browser.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::common::{dplm, scratch, succeeds, tool};
use crate::{figure_files, page, quoted_after, run};

const MARKUP: &str = r#"<img src=x onerror="alert(1)"> & $a_1$ *é*"#;

/// The document as Chromium has it once `file` is loaded.
fn open(chromium: &Path, file: &Path) -> String {
    const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
                         --disable-component-update --disable-sync --window-size=1280,900 --dump-dom";
    let profile = scratch();
    let mut command = Command::new(chromium);
    command.args(FLAGS.split_whitespace());
    command.arg(format!("--user-data-dir={}", profile.path().display()));
    // Chromium refuses to start as root with its sandbox on.
    command.args(
        rustix::process::geteuid()
            .is_root()
            .then_some("--no-sandbox"),
    );
    succeeds(command.arg(file)).stdout
}

#[test]
fn chromium_shows_every_figure_whole_and_markup_as_text() {
    let Some(chromium) = tool("chromium") else {
        return;
    };
    let folder = scratch();
    let [grid, many, ramp, out] =
        [MARKUP, "many", "ramp", "out"].map(|name| folder.path().join(name));
    run(
        &grid,
        "temperature = [0.5, 1, 4]\nvoid_fraction = [0.02, 0.04]\nwavelength = [5, 10]\nvan_hove = true",
    );
    let temperatures: Vec<f64> = (100..200).map(|i| f64::from(i) / 100.0).collect();
    run(
        &many,
        &format!("size = 8\ntemperature = {temperatures:?}\nreplicas = 2\nrelaxations = 3"),
    );
    run(
        &ramp,
        "trajectory = \"linear:1e-4\"\nwaiting_times = [0, 1e-4]\n[[stage]]\nramp_to = 0.3\ntime = 1e-3",
    );
    succeeds(dplm("report --all --out").args([&out, &grid, &many, &ramp]));
    succeeds(dplm("render --out").args([&out, &ramp]));

    let document = open(&chromium, &out.join("report.html"));
    let escaped = MARKUP
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;");
    assert!(document.contains(&format!("<h1>{escaped}, many, ramp</h1>")));
    assert!(document.contains(&format!("<td>{escaped}</td>")));
    assert!(document.contains("&amp; $a_1$ *é*</tspan>"));
    for element in ["<img", "<script", "<link", "<iframe", "<image", "@import"] {
        assert!(!document.contains(element), "{element}");
    }
    assert!(
        quoted_after(&document, r#" href=""#)
            .iter()
            .all(|to| to.starts_with(['#']) || out.join(to).is_file())
    );

    // The page's own policy forbids scripts, so the probe goes into a copy without it.
    let figures = figure_files(&out);
    let mut files: Vec<String> = figures
        .iter()
        .map(|name| format!("figures/{name}.svg"))
        .collect();
    files.extend(["png", "gif"].map(|kind| format!("T1_phi0.0625_r0000.{kind}")));
    let probe = format!(
        "<script>const FILES = {files:?};\n{}</script></body>",
        include_str!("probe.js")
    );
    let copy = page(&out)
        .replace("Content-Security-Policy", "off")
        .replace("</body>", &probe);
    fs::write(out.join("probe.html"), copy).unwrap();
    let probed = open(&chromium, &out.join("probe.html"));
    let verdict = probed
        .split_once("<title>")
        .unwrap()
        .1
        .split_once("</title>")
        .unwrap()
        .0;
    assert_eq!(
        verdict,
        format!(r#"{{"panels":{},"faults":[]}}"#, figures.len())
    );
}
