//! Lays a [`Report`] out as one HTML page, with no script and nothing to fetch.

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::warnings::Warning;
use super::{Drawn, FIGURE_FOLDER, Report};
use crate::plot::arrange::distinct;
use crate::plot::{Table, Text};
use crate::store::provenance::version_and_commit;

/// The name under which a page notes how much work it shows.
const HOPS: &str = "dplm-hops";
/// A warning about more state points than this lists them folded away.
const MOST_UNFOLDED: usize = 4;
/// A table with more rows than this starts folded.
const MOST_ROWS: usize = 40;
/// More tabs than this go below their figure, and scroll.
const MOST_TABS: usize = 12;

const WARNINGS: &str = "What not to trust";
const SUMMARY: &str = "Summary";
const SETTINGS: &str = "Settings";
const ON_ERRORS: &str = "In brackets: the error of the last digits. Every error, error bar and band on \
    this page is one error, and two cover the true value in 95 % of runs. A dash marks what was not measured.";

/// The hops that a page of ours shows.
pub(super) fn hops(page: &str) -> Option<f64> {
    let (_, rest) = page.split_once(&format!(r#"<meta name="{HOPS}" content=""#))?;
    rest.split('"').next()?.parse().ok()
}

/// The names of the SVG files that a page of ours links to.
pub(super) fn figure_files(page: &str) -> Vec<&str> {
    let link = format!(r#"</svg><a href="{FIGURE_FOLDER}/"#);
    let names = page
        .split(&link)
        .skip(1)
        .filter_map(|rest| rest.split('"').next());
    names
        .filter(|name| name.ends_with(".svg") && !name.contains('/'))
        .collect()
}

pub(super) fn html(report: &Report) -> String {
    let labels = distinct(report.inputs.iter().map(|input| input.label.as_str()));
    let title = Text::plain(&labels.join(", "));
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'";
                meta name=(HOPS) content=(report.hops());
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · dplm" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { h1 { (title) } (body(report)) }
        }
        "\n"
    };
    page.into_string()
}

fn body(report: &Report) -> Markup {
    let topics = report.parts.iter().map(|part| part.title);
    html! {
        @for input in &report.inputs {
            p {
                @if report.inputs.len() > 1 { (Text::plain(&input.label)) ": " }
                (input.description)
            }
        }
        nav {
            @for title in [SUMMARY, WARNINGS].into_iter().chain(topics).chain([SETTINGS]) {
                a href={ "#" (anchor(title)) } { (title) }
            }
        }
        (heading(SUMMARY))
        @for numbers in &report.tables { (table(numbers)) }
        p class="note" { (ON_ERRORS) }
        @if !report.notes.is_empty() { (folded("Why values are missing", list(&report.notes))) }
        (heading(WARNINGS))
        @for found in &report.warnings { (warning(found)) }
        @if report.warnings.is_empty() {
            p class="no-doubt" { "None of the checks found a reason for doubt." }
        }
        @for part in &report.parts {
            (heading(part.title))
            div class="figures" {
                @for drawn in &part.figures { (figure(drawn)) }
            }
        }
        @if report.left_out > 0 {
            p class="note" { code { "dplm report --all" } " draws " (report.left_out) " more." }
        }
        (heading(SETTINGS))
        @for input in &report.inputs {
            (folded(&input.path.to_string_lossy(), html! { pre { (input.settings) } }))
        }
        footer { "Drawn by dplm " (version_and_commit()) "." }
    }
}

fn anchor(heading: &str) -> String {
    heading.to_lowercase().replace(' ', "-")
}

fn heading(title: &str) -> Markup {
    html! { "\n" h2 id=(anchor(title)) { (title) } "\n" }
}

fn list(items: &[Text]) -> Markup {
    html! { ul { @for item in items { li { (item) } } } }
}

fn folded(summary: &str, content: Markup) -> Markup {
    html! { details { summary { (summary) } (content) } "\n" }
}

fn warning(warning: &Warning) -> Markup {
    let (count, cases) = (warning.cases.len(), list(&warning.cases));
    html! {
        div class="doubt" id={ "doubt-" (warning.name) } {
            h3 { (warning.title) }
            p { (Text::styled(warning.advice)) }
            @if count > MOST_UNFOLDED { (folded(&format!("{count} cases"), cases)) } @else { (cases) }
        }
        "\n"
    }
}

fn table(table: &Table) -> Markup {
    let content = html! {
        div class="table" {
            @if !table.title.is_empty() { h3 { (table.title) } }
            table {
                thead { tr { @for header in &table.headers { th { (header) } } } }
                tbody {
                    @for row in &table.rows { "\n" tr { @for cell in row { td { (cell) } } } }
                }
            }
        }
        "\n"
    };
    match table.rows.len() {
        ..=MOST_ROWS => content,
        count => folded(&format!("A table of {count} rows"), content),
    }
}

fn figure(Drawn { figure, panels }: &Drawn) -> Markup {
    let name = figure.name;
    html! {
        figure id=(name) {
            h3 { (figure.title) }
            div class={ "panels" @if panels.len() > MOST_TABS { " many" } } {
                @for (number, (panel, svg)) in panels.iter().enumerate() {
                    // Radio buttons switch between panels without a script.
                    @if panels.len() > 1 {
                        @let id = format!("{name}-{number}");
                        input type="radio" name=(name) id=(id) checked[number == 0];
                        label for=(id) { @if panel.tab.is_empty() { "together" } @else { (panel.tab) } }
                    }
                    @let file = format!("{FIGURE_FOLDER}/{}", panel.file_name);
                    div class="panel" { (PreEscaped(svg.trim_end())) a href=(file) { (file) } }
                    "\n"
                }
            }
            figcaption {
                (figure.caption)
                @if panels.len() < figure.panels.len() {
                    " Of its " (figure.panels.len()) " panels, " code { "--all" } " adds the rest."
                }
            }
        }
    }
}
