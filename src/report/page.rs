//! Lays a [`Report`] out as one HTML page, with no script and nothing to fetch.

use std::fmt::{Result, Write};

use super::doubts::Finding;
use super::table::Table;
use super::{FIGURE_FOLDER, Part, Report};
use crate::plot::Figure;
use crate::plot::arrange::{Panel, distinct};
use crate::plot::text::{Text, escape};

/// The name under which a page notes how much work it shows.
const HOPS: &str = "dplm-hops";
/// A doubt about more state points than this lists them folded away.
const MOST_UNFOLDED: usize = 4;
/// A table with more rows than this starts folded.
const MOST_ROWS: usize = 40;
/// More tabs than this go below their figure, and scroll.
const MOST_TABS: usize = 12;

pub(super) fn html(report: &Report) -> String {
    let mut page = String::new();
    // Writing to a string cannot fail.
    let _ = write_page(&mut page, report);
    page
}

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

fn write_page(page: &mut String, report: &Report) -> Result {
    let labels = distinct(report.sources.iter().map(|source| source.label.as_str()));
    let title = Text::plain(&labels.join(", ")).to_html();
    writeln!(
        page,
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="{HOPS}" content="{}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title} · dplm</title>
<style>
{}</style>
</head>
<body>
<h1>{title}</h1>"#,
        report.hops(),
        include_str!("page.css")
    )?;
    for source in &report.sources {
        let label = match report.sources.len() {
            1 => String::new(),
            _ => format!("{}: ", source.label),
        };
        let description = Text::plain(&label) + source.description.clone();
        writeln!(page, "<p>{}</p>", description.to_html())?;
    }
    let parts = report.parts.iter().map(|part| part.title);
    page.push_str("<nav>");
    for heading in ["What not to trust", "Summary"]
        .into_iter()
        .chain(parts)
        .chain(["Settings"])
    {
        write!(page, r##"<a href="#{}">{heading}</a>"##, anchor(heading))?;
    }
    page.push_str("</nav>\n");

    write_heading(page, "What not to trust")?;
    write_doubts(page, &report.doubts)?;
    write_heading(page, "Summary")?;
    for table in &report.tables {
        write_table(page, table)?;
    }
    page.push_str(
        "<p class=\"note\">In brackets: the error of the last digits. Every error, error bar and band on \
         this page is one error, and two cover the true value in 95 % of runs. A dash marks what was not measured.</p>\n",
    );
    if !report.notes.is_empty() {
        write_folded(page, "Why values are missing", &report.notes)?;
    }
    for part in &report.parts {
        write_part(page, part)?;
    }
    write_heading(page, "Settings")?;
    for source in &report.sources {
        let [path, settings] =
            [&source.path.display().to_string(), &source.settings].map(|text| escape(text));
        writeln!(
            page,
            "<details><summary>{path}</summary><pre>{settings}</pre></details>"
        )?;
    }
    let version = crate::store::provenance::version_and_commit();
    writeln!(
        page,
        "<footer>Drawn by dplm {version}.</footer>\n</body>\n</html>"
    )
}

fn anchor(heading: &str) -> String {
    heading.to_lowercase().replace(' ', "-")
}

fn write_heading(page: &mut String, heading: &str) -> Result {
    writeln!(page, r#"<h2 id="{}">{heading}</h2>"#, anchor(heading))
}

fn list(items: &[Text]) -> String {
    let items: String = items
        .iter()
        .map(|item| format!("<li>{}</li>", item.to_html()))
        .collect();
    format!("<ul>{items}</ul>")
}

fn write_folded(page: &mut String, summary: &str, items: &[Text]) -> Result {
    writeln!(
        page,
        "<details><summary>{summary}</summary>{}</details>",
        list(items)
    )
}

fn write_doubts(page: &mut String, doubts: &[Finding]) -> Result {
    if doubts.is_empty() {
        return writeln!(
            page,
            r#"<p class="no-doubt">None of the checks found a reason for doubt.</p>"#
        );
    }
    for Finding {
        name,
        title,
        advice,
        cases,
    } in doubts
    {
        let advice = Text::styled(advice).to_html();
        write!(
            page,
            r#"<div class="doubt" id="doubt-{name}"><h3>{title}</h3><p>{advice}</p>"#
        )?;
        match cases.len() {
            count if count <= MOST_UNFOLDED => page.push_str(&list(cases)),
            count => write_folded(page, &format!("{count} cases"), cases)?,
        }
        page.push_str("</div>\n");
    }
    Ok(())
}

fn write_table(page: &mut String, table: &Table) -> Result {
    let row = |cells: &[Text], tag: &str| -> String {
        cells
            .iter()
            .map(|cell| format!("<{tag}>{}</{tag}>", cell.to_html()))
            .collect()
    };
    let count = table.rows.len();
    let (opening, closing) = match count {
        ..=MOST_ROWS => (String::new(), ""),
        _ => (
            format!("<details><summary>A table of {count} rows</summary>"),
            "</details>",
        ),
    };
    let heads = row(&table.heads, "th");
    writeln!(
        page,
        r#"{opening}<div class="table"><table><thead><tr>{heads}</tr></thead><tbody>"#
    )?;
    for cells in &table.rows {
        writeln!(page, "<tr>{}</tr>", row(cells, "td"))?;
    }
    writeln!(page, "</tbody></table></div>{closing}")
}

fn write_part(page: &mut String, part: &Part) -> Result {
    write_heading(page, part.title)?;
    page.push_str("<div class=\"figures\">\n");
    for Figure {
        name,
        title,
        caption,
        panels,
        ..
    } in &part.figures
    {
        let many = if panels.len() > MOST_TABS {
            " many"
        } else {
            ""
        };
        write!(
            page,
            r#"<figure id="{name}"><h3>{}</h3><div class="panels{many}">"#,
            title.to_html()
        )?;
        for (
            i,
            Panel {
                file_name,
                tab,
                svg,
            },
        ) in panels.iter().enumerate()
        {
            // Radio buttons switch between panels without a script.
            if panels.len() > 1 {
                let checked = if i == 0 { " checked" } else { "" };
                write!(
                    page,
                    r#"<input type="radio" name="{name}" id="{name}-{i}"{checked}>"#
                )?;
                write!(page, r#"<label for="{name}-{i}">{}</label>"#, tab.to_html())?;
            }
            let file = format!("{FIGURE_FOLDER}/{file_name}");
            let svg = svg.trim_end();
            writeln!(
                page,
                r#"<div class="panel">{svg}<a href="{file}">{file}</a></div>"#
            )?;
        }
        writeln!(
            page,
            "</div><figcaption>{}</figcaption></figure>",
            caption.to_html()
        )?;
    }
    page.push_str("</div>\n");
    Ok(())
}
