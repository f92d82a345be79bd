//! Reads a run file, as editors and word processors save it, into values that know their line.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::decimals::stray_value_advice;
use super::error::{Result, SettingsError};
use super::value::{Content, Origin, Value};
use super::words::quoted;
use crate::codec::{Transient, retrying};

/// Room for the largest grid and protocol, yet a data file given by mistake is refused at once.
const MAX_BYTES: u64 = 4 << 20;

/// The text of a file in UTF-8 or UTF-16.
pub(in crate::study) fn read(path: &Path) -> Result<String> {
    let error = |reason: String| SettingsError::new(path.display(), reason);
    let mut bytes = Vec::new();
    let read = || {
        bytes.clear();
        File::open(path)?
            .take(MAX_BYTES + 1)
            .read_to_end(&mut bytes)
    };
    retrying(read).map_err(|cause| match path.to_str().and_then(stray_value_advice) {
        Some(advice) => error(advice),
        None => {
            error(format!("cannot read the run file: {cause}")).transient_if(cause.is_transient())
        }
    })?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(error("larger than 4 MiB, so not a run file".into()));
    }
    // Keys and values are ASCII. Bytes of another encoding are harmless in a comment, and anywhere
    // else they are reported with their line.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    // No encoding has so many zeros in a row, but a data file has, and so has one lost in a crash.
    if text.contains("\0\0\0\0") {
        return Err(error("not a text file; a run file is TOML in UTF-8".into()));
    }
    Ok(text.into_owned())
}

/// Undoes what word processors and web pages do to plain text. Line numbers are kept.
fn plain(text: &str) -> String {
    let is_invisible = |character: char| {
        matches!(character, '\u{feff}' | '\u{200b}')
            || character.is_control() && !character.is_whitespace()
    };
    let text = text.replace(is_invisible, "").replace("\r\n", "\n");
    let characters = text.chars().map(|character| match character {
        '\r' => '\n',
        '“' | '”' | '„' => '"',
        '‘' | '’' => '\'',
        '−' | '–' => '-',
        '\u{a0}' | '\u{202f}' | '\u{2009}' | '\u{3000}' => ' ',
        other => other,
    });
    characters.collect()
}

/// A key in the one spelling that the program uses.
pub(in crate::study) fn canonical(key: &str) -> String {
    let key = key.trim().trim_start_matches('-');
    key.to_lowercase().replace('-', "_")
}

/// The top-level keys of `text` and their values.
pub(in crate::study) fn parse(text: &str, path: &str) -> Result<Vec<(String, Value)>> {
    let fields = parse_exactly(&plain(text), path);
    if text.is_ascii() {
        return fields;
    }
    // The dashes, quotes and spaces in the name of a folder are meant as they stand.
    let is_path = |(key, _): &(String, Value)| ["from", "from_point"].contains(&&**key);
    let mut exact = match parse_exactly(text, path) {
        Ok(exact) if exact.iter().any(is_path) => exact,
        _ => return fields,
    };
    if let Ok(fields) = fields {
        exact.retain(is_path);
        exact.extend(fields.into_iter().filter(|field| !is_path(field)));
    }
    Ok(exact)
}

fn parse_exactly(text: &str, path: &str) -> Result<Vec<(String, Value)>> {
    let source = RunFile {
        text,
        path: path.into(),
        line_ends: text.match_indices('\n').map(|(at, _)| at).collect(),
    };
    let table = DeTable::parse(text).map_err(|error| source.syntax_error(&error))?;
    source.fields(table.get_ref(), "")
}

struct RunFile<'a> {
    text: &'a str,
    path: Arc<str>,
    line_ends: Vec<usize>,
}

impl RunFile<'_> {
    fn line(&self, interval: Range<usize>) -> usize {
        1 + self.line_ends.partition_point(|&end| end < interval.start)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> SettingsError {
        let Some(line) = error.span().map(|span| self.line(span)) else {
            return SettingsError::new(&self.path, error.message());
        };
        let written = self.text.lines().nth(line - 1).unwrap_or("").trim();
        let mut reason = error.message().to_owned();
        if !written.is_empty() {
            reason = format!("cannot read {}: {reason}", quoted(written));
        }
        if let Some(advice) = advice(written) {
            reason = format!("{reason}; {advice}");
        }
        SettingsError::new(format!("{}, line {line}", self.path), reason)
    }

    fn fields(&self, table: &DeTable, prefix: &str) -> Result<Vec<(String, Value)>> {
        let mut written: Vec<_> = table.iter().collect();
        written.sort_by_key(|(key, _)| key.span().start);
        let mut seen = std::collections::HashSet::new();
        let mut fields = Vec::new();
        for (key, value) in written {
            let key = canonical(key.get_ref());
            let value = self.value(format!("{prefix}{}", key.escape_debug()), value)?;
            if !seen.insert(key.clone()) {
                return Err(value.error("is given twice"));
            }
            fields.push((key, value));
        }
        Ok(fields)
    }

    fn value(&self, name: String, value: &Spanned<DeValue>) -> Result<Value> {
        let content =
            match value.get_ref() {
                DeValue::String(text) => Content::Text(text.to_string()),
                DeValue::Integer(number) => Content::Text(number.to_string()),
                DeValue::Float(number) => Content::Text(number.to_string()),
                DeValue::Boolean(switch) => Content::Text(switch.to_string()),
                // An unquoted `12:00:00` is a time of day to TOML, and a duration to us.
                DeValue::Datetime(_) => Content::Text(self.text[value.span()].to_owned()),
                DeValue::Table(table) => Content::Table(self.fields(table, &format!("{name}: "))?),
                DeValue::Array(items) => {
                    let items = items.iter().zip(1..).map(|(item, number)| {
                        match item.get_ref().is_table() {
                            true if name == "mixture" => {
                                self.value(format!("{name} entry {number}"), item)
                            }
                            true => self.value(format!("{name} {number}"), item),
                            false => self.value(name.clone(), item),
                        }
                    });
                    Content::List(items.collect::<Result<_>>()?)
                }
            };
        let origin = Origin::File {
            path: self.path.clone(),
            line: self.line(value.span()),
        };
        Ok(Value {
            name,
            origin,
            content,
        })
    }
}

/// The fix for the slips that people make most in a line of TOML.
fn advice(line: &str) -> Option<&'static str> {
    let line = line.split('#').next()?.trim();
    if line.is_empty() || line.starts_with('[') {
        return None;
    }
    let Some((key, value)) = line.split_once('=') else {
        return line
            .starts_with(|c: char| !c.is_ascii_digit() && c != '{')
            .then_some("a line is `key = value`, and a comment starts with #");
    };
    let value = value.trim();
    if key.contains('+') && !key.contains(['"', '\'']) {
        Some("keys that are joined by + take quotes, as in \"e0+w0\"")
    } else if value.is_empty() || value.starts_with(['[', '{', '"', '\'']) {
        None
    } else if value.contains(',') {
        Some("decimals take a point, and a list takes brackets: [0.25, 0.3]")
    } else if value.contains('.') && value.parse::<f64>().is_ok() {
        let bare_point = value.ends_with('.') || value.trim_start_matches('-').starts_with('.');
        bare_point.then_some("a number needs digits on both sides of its point: 0.25, 1.0")
    } else if value.parse::<f64>().is_err() && value.parse::<bool>().is_err() {
        Some("words, sizes and durations take quotes: \"tables\", \"200x100\", \"10m\"")
    } else {
        None
    }
}
