//! Figures and renderings, made from a run's files.

mod against_scan;
mod doubts;
mod load;
mod page;
pub(crate) mod render;
mod table;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;

use crate::observables;
use crate::plot::{Figure, Plots, ReportedRun, Text, Topic, arrange};
use crate::store::Outputs;
use crate::store::provenance::version_and_commit;

const PAGE: &str = "report.html";
const FIGURE_FOLDER: &str = "figures";

/// A run's folder or a results file, and the name that it has in legends.
pub(crate) struct Source {
    pub path: PathBuf,
    /// Sources with the same label are drawn as one run.
    pub label: String,
}

/// What [`write`] wrote.
pub(crate) struct Written {
    pub page: PathBuf,
    pub figure_folder: PathBuf,
    pub figure_files: usize,
    /// One line for each kind of reason for doubt.
    pub doubts: Vec<String>,
}

struct Report<'a> {
    sources: Vec<load::Loaded>,
    runs: &'a [ReportedRun],
    doubts: Vec<doubts::Finding>,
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

/// The figures on one topic.
struct Part {
    title: &'static str,
    figures: Vec<Figure>,
}

/// Draws every figure for which the runs have data.
fn draw(plots: &Plots) -> Vec<Part> {
    let mut by_topic = BTreeMap::<_, Vec<_>>::new();
    let figures = observables::all()
        .into_iter()
        .flat_map(|measurement| measurement.figures(plots))
        .chain(against_scan::figures(plots));
    let signature = format!("<!-- Drawn by dplm {} -->", version_and_commit());
    for mut figure in figures.filter(|figure| !figure.panels.is_empty()) {
        for panel in &mut figure.panels {
            let end = panel.svg.rfind("</svg>").unwrap_or(panel.svg.len());
            panel.svg.insert_str(end, &signature);
        }
        by_topic.entry(figure.topic).or_default().push(figure);
    }
    let part = |(topic, figures)| Part {
        title: Topic::into(topic),
        figures,
    };
    by_topic.into_iter().map(part).collect()
}

/// Writes `report.html` and the SVG files into `folder`. `tau_g` defines the Angell plot's T_g.
pub(crate) fn write(
    sources: &[Source],
    tau_g: Option<f64>,
    folder: &Path,
) -> anyhow::Result<Written> {
    let is_alone = sources
        .iter()
        .all(|source| source.label == sources[0].label);
    let mut runs = Vec::new();
    let sources = sources
        .iter()
        .map(|source| load::load(source, is_alone, folder, &mut runs));
    let sources = sources.collect::<anyhow::Result<Vec<_>>>()?;
    let labels = arrange::distinct(runs.iter().map(|run| run.label.clone()));
    for run in &mut runs {
        run.number = labels
            .iter()
            .take_while(|earlier| **earlier != run.label)
            .count();
    }
    let report = Report {
        sources,
        runs: &runs,
        doubts: doubts::find(&runs, &labels),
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
    let panels: Vec<_> = figures.flat_map(|figure| &figure.panels).collect();
    let outputs = Outputs::under(folder);
    for panel in &panels {
        outputs.write(&figure_folder.join(&panel.file_name), &panel.svg, None)?;
    }
    // A grid that has grown names its figures anew. The old ones would pass for current.
    let earlier_page = fs::read_to_string(&page).unwrap_or_default();
    for name in page::figure_files(&earlier_page) {
        if panels.iter().all(|panel| panel.file_name != name) {
            outputs.remove(&figure_folder.join(name))?;
        }
    }
    // The page holds its figures, so keeping it keeps them.
    let shows_more = page::hops(&earlier_page).is_some_and(|earlier| earlier > report.hops());
    let reason_to_keep = shows_more.then_some("shows more work than the new report");
    (outputs.keeping_beside()).write(&page, page::html(&report), reason_to_keep)?;
    let doubts = report.doubts.iter().map(doubts::Finding::summary).collect();
    Ok(Written {
        page,
        figure_folder,
        figure_files: panels.len(),
        doubts,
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
