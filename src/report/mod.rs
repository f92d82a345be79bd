//! Figures and renderings, made from a run's files.

mod against_scan;
mod load;
mod page;
pub(crate) mod render;
mod table;
mod warnings;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use maud::{Markup, PreEscaped};
use strum::VariantArray;

use crate::observables;
use crate::plot::{Figure, Plots, ReportedRun, Text, Topic, arrange};
use crate::store::Outputs;
use crate::store::provenance::version_and_commit;

const PAGE: &str = "report.html";
const FIGURE_FOLDER: &str = "figures";

/// A run's folder or a results file, and the name that it has in legends.
pub(crate) struct Input {
    pub path: PathBuf,
    /// Inputs with the same label are drawn as one run.
    pub label: String,
}

/// What [`write`] wrote.
pub(crate) struct Written {
    pub page: PathBuf,
    pub figure_folder: PathBuf,
    pub figure_files: usize,
    /// One line for each kind of warning.
    pub warnings: Vec<String>,
}

struct Report<'a> {
    inputs: Vec<load::Loaded>,
    runs: &'a [ReportedRun],
    warnings: Vec<warnings::Warning>,
    tables: Vec<table::Table>,
    notes: Vec<Text>,
    parts: Vec<Part>,
}

impl Report<'_> {
    fn hops(&self) -> f64 {
        self.runs
            .iter()
            .flat_map(|run| run.results.slice("hops", &[]))
            .sum()
    }
}

/// The figures on one topic, each with the SVG documents of its panels.
struct Part {
    title: &'static str,
    figures: Vec<(Figure, Vec<String>)>,
}

/// The comment that names the program in an SVG file.
fn signature() -> Markup {
    PreEscaped(format!("<!-- Drawn by dplm {} -->", version_and_commit()))
}

/// Draws every figure for which the runs have data.
fn draw(plots: &Plots) -> Vec<Part> {
    let mut figures: Vec<Figure> = observables::all()
        .into_iter()
        .flat_map(|measurement| measurement.figures(plots))
        .chain(against_scan::figures(plots))
        .filter(|figure| !figure.panels.is_empty())
        .collect();
    let signature = signature();
    let drawn = |figure: Figure| {
        let documents = figure
            .panels
            .iter()
            .map(|panel| panel.to_svg(&signature))
            .collect();
        (figure, documents)
    };
    let parts = Topic::VARIANTS.iter().map(|&topic| Part {
        title: topic.into(),
        figures: figures
            .extract_if(.., |figure| figure.topic == topic)
            .map(drawn)
            .collect(),
    });
    parts.filter(|part| !part.figures.is_empty()).collect()
}

/// Writes `report.html` and the SVG files into `folder`. `tau_g` defines the Angell plot's T_g.
pub(crate) fn write(
    inputs: &[Input],
    tau_g: Option<f64>,
    folder: &Path,
) -> anyhow::Result<Written> {
    let is_alone = inputs.iter().all(|input| input.label == inputs[0].label);
    let mut runs = Vec::new();
    let inputs = inputs
        .iter()
        .map(|input| load::load(input, is_alone, folder, &mut runs));
    let inputs = inputs.collect::<anyhow::Result<Vec<_>>>()?;
    let labels = arrange::distinct(runs.iter().map(|run| run.label.clone()));
    for run in &mut runs {
        run.number = labels
            .iter()
            .take_while(|earlier| **earlier != run.label)
            .count();
    }
    let report = Report {
        inputs,
        runs: &runs,
        warnings: warnings::find(&runs, &labels),
        tables: table::tables(&runs, &labels),
        notes: table::notes(&runs, &labels),
        parts: draw(&Plots {
            runs: &runs,
            labels: &labels,
            tau_g,
        }),
    };

    let (page, figure_folder) = (folder.join(PAGE), folder.join(FIGURE_FOLDER));
    create_folder(&figure_folder)?;
    let figures = report.parts.iter().flat_map(|part| &part.figures);
    let panels: Vec<_> = figures
        .flat_map(|(figure, documents)| figure.panels.iter().zip(documents))
        .collect();
    let outputs = Outputs::under(folder);
    for (panel, svg) in &panels {
        outputs.write(&figure_folder.join(&panel.file_name), svg, None)?;
    }
    // A grid that has grown names its figures anew. The old ones would pass for current.
    let earlier_page = fs::read_to_string(&page).unwrap_or_default();
    for name in page::figure_files(&earlier_page) {
        if panels.iter().all(|(panel, _)| panel.file_name != name) {
            outputs.remove(&figure_folder.join(name))?;
        }
    }
    // The page holds its figures, so keeping it keeps them.
    let shows_more = page::hops(&earlier_page).is_some_and(|earlier| earlier > report.hops());
    let reason_to_keep = shows_more.then_some("shows more work than the new report");
    (outputs.keeping_beside()).write(&page, page::html(&report), reason_to_keep)?;
    let warnings = report
        .warnings
        .iter()
        .map(warnings::Warning::summary)
        .collect();
    Ok(Written {
        page,
        figure_folder,
        figure_files: panels.len(),
        warnings,
    })
}

fn create_folder(folder: &Path) -> anyhow::Result<()> {
    fs::create_dir_all(folder).with_context(|| {
        format!(
            "cannot create {}; --out chooses another place",
            folder.display()
        )
    })
}
