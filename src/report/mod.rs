//! Figures and renderings, made from a run's files.

mod against_scan;
mod load;
mod names;
mod overview;
mod page;
pub(crate) mod render;
mod table;
mod warnings;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::Context;
use maud::{Markup, PreEscaped};
use strum::VariantArray;

use self::overview::Claim;
use crate::observables;
use crate::plot::{Figure, Panel, Plots, ReportedRun, Table, Text, Topic, arrange};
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

/// What a report is to hold.
pub(crate) struct Options {
    /// The relaxation time that defines the Angell plot's T_g.
    pub tau_g: Option<f64>,
    /// Whether it shows every figure, and not just the main ones.
    pub is_complete: bool,
}

/// What [`write`] wrote.
pub(crate) struct Written {
    pub page: PathBuf,
    pub figure_folder: PathBuf,
    pub figure_files: usize,
    /// The panels that it left out.
    pub left_out: usize,
    /// One line for each kind of warning.
    pub warnings: Vec<String>,
    figures: Vec<(Figure, Option<Claim>)>,
}

impl Written {
    /// Every panel, also of those left out, by the stem of its file: its curves, and its SVG.
    pub fn figures_as_json(&self) -> serde_json::Value {
        let panels = self.figures.iter().flat_map(|(figure, _)| {
            figure.all_panels().map(move |panel| {
                let mut description = panel.to_json();
                description["title"] = figure.title.to_unstyled().into();
                description["svg"] = panel.to_svg(&signature()).into();
                (panel.file_name.trim_end_matches(".svg"), description)
            })
        });
        panels.collect()
    }
}

struct Report<'a> {
    inputs: Vec<load::Loaded>,
    runs: &'a [ReportedRun],
    warnings: Vec<warnings::Warning>,
    tables: Vec<Table>,
    notes: Vec<Text>,
    parts: Vec<Part<'a>>,
    /// The panels that the parts leave out.
    left_out: usize,
}

impl Report<'_> {
    fn hops(&self) -> f64 {
        self.runs
            .iter()
            .flat_map(|run| run.results.slice("hops", &[]))
            .sum()
    }
}

/// The figures under one heading.
struct Part<'a> {
    title: &'static str,
    figures: Vec<Drawn<'a>>,
}

/// A figure with the panels that are shown, each with its SVG document.
struct Drawn<'a> {
    figure: &'a Figure,
    panels: Vec<(&'a Panel, String)>,
}

/// The comment that names the program in an SVG file.
fn signature() -> Markup {
    PreEscaped(format!("<!-- Drawn by dplm {} -->", version_and_commit()))
}

/// Every figure for which the runs have data, with its claim to a place in the overview.
fn figures(plots: &Plots) -> Vec<(Figure, Option<Claim>)> {
    let mut measurements = observables::all();
    // Its figures would take the function's values for its own.
    measurements.retain(|measurement| {
        let mut variables = measurement.variables().iter();
        !variables.any(|own| plots.any(|recipe| observables::yields_to_function(own, recipe)))
    });
    let of_measurements = measurements.into_iter().map(|measurement| {
        let is_switched_on = plots.any(|recipe| observables::is_switched_on(measurement, recipe));
        (measurement.figures(plots), is_switched_on)
    });
    let (mut all, mut file_names) = (Vec::new(), std::collections::HashSet::new());
    for (mut figures, is_switched_on) in
        of_measurements.chain([(against_scan::figures(plots), false)])
    {
        figures.retain(|figure| !figure.panels.is_empty());
        // A user's measurement may have the name of one of our figures.
        for panel in figures.iter_mut().flat_map(|figure| &mut figure.panels) {
            if !file_names.insert(panel.file_name.clone()) {
                panel.file_name.insert_str(0, "own-");
            }
        }
        let claims = overview::claims(&figures, is_switched_on);
        all.extend(figures.into_iter().zip(claims));
    }
    all
}

fn parts(figures: &[(Figure, Option<Claim>)], is_complete: bool) -> Vec<Part<'_>> {
    let mut parts = if is_complete {
        let part = |&topic: &Topic| {
            let own = figures.iter().filter(|(figure, _)| figure.topic == topic);
            Part {
                title: topic.into(),
                figures: own
                    .map(|(figure, _)| draw((figure, figure.all_panels().collect())))
                    .collect(),
            }
        };
        Topic::VARIANTS.iter().map(part).collect()
    } else {
        vec![Part {
            title: "Figures",
            figures: overview::choose(figures).into_iter().map(draw).collect(),
        }]
    };
    parts.retain(|part| !part.figures.is_empty());
    parts
}

fn draw<'a>((figure, panels): (&'a Figure, Vec<&'a Panel>)) -> Drawn<'a> {
    let panels = panels
        .into_iter()
        .map(|panel| (panel, panel.to_svg(&signature())));
    Drawn {
        figure,
        panels: panels.collect(),
    }
}

/// Writes `report.html` and the SVG files into `folder`.
pub(crate) fn write(inputs: &[Input], options: &Options, folder: &Path) -> anyhow::Result<Written> {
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
    let figures = figures(&Plots {
        runs: &runs,
        labels: &labels,
        tau_g: options.tau_g,
    });
    let parts = parts(&figures, options.is_complete);
    let all_panels = figures
        .iter()
        .flat_map(|(figure, _)| figure.all_panels())
        .count();
    let figure_files: usize = (parts.iter().flat_map(|part| &part.figures))
        .map(|drawn| drawn.panels.len())
        .sum();
    let mut tables = table::tables(&runs);
    tables.extend(
        figures
            .iter()
            .filter_map(|(figure, _)| figure.fitted.clone()),
    );
    let report = Report {
        inputs,
        runs: &runs,
        warnings: warnings::find(&runs, &labels),
        tables,
        notes: table::notes(&runs, &labels),
        parts,
        left_out: all_panels - figure_files,
    };

    let (page, figure_folder) = (folder.join(PAGE), folder.join(FIGURE_FOLDER));
    create_folder(&figure_folder)?;
    let drawn = report.parts.iter().flat_map(|part| &part.figures);
    let panels = Vec::from_iter(drawn.flat_map(|drawn| &drawn.panels));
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
        figure_files,
        left_out: report.left_out,
        warnings,
        figures,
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
