//! The entries of a list of tables, as a run file or a repeated flag gives them.

use super::error::Result;
use super::value::{Content, Value};
use super::{file, scalar};

/// Parts the uses of a flag, once they are joined.
pub(crate) const ENTRY_SEPARATOR: &str = ";";

/// The entries of `value`. Text such as `ramp_to=0.2,time=1` counts as a table, which messages call
/// `noun` and its number.
pub(in crate::study) fn read(value: &Value, noun: &str) -> Result<Vec<Value>> {
    let mut entries = Vec::new();
    for entry in value.entries() {
        let Content::Text(texts) = &entry.content else {
            entries.push(entry.clone());
            continue;
        };
        let is_alone = value.entries().len() == 1 && !texts.contains(ENTRY_SEPARATOR);
        for text in texts.split(ENTRY_SEPARATOR) {
            let mut entry = Value {
                name: if is_alone {
                    value.name.clone()
                } else {
                    format!("{noun} {}", entries.len() + 1)
                },
                origin: entry.origin.clone(),
                content: Content::Table(Vec::new()),
            };
            entry.content = Content::Table(fields(&entry, text)?);
            entries.push(entry);
        }
    }
    Ok(entries)
}

fn fields(entry: &Value, text: &str) -> Result<Vec<(String, Value)>> {
    let mut fields: Vec<(String, Value)> = Vec::new();
    let bare = text.trim_matches(|character| "{}, ".contains(character));
    for item in bare.split(',') {
        let Some((key, text)) = item.split_once('=') else {
            let expected = scalar::expected("KEY=VALUE", item.trim());
            return Err(entry.error(if fields.is_empty() {
                expected
            } else {
                format!("{expected}; decimals take a point, and several values take a scan")
            }));
        };
        let key = file::canonical(key);
        let field = Value {
            name: format!("{}: {}", entry.name, key.escape_debug()),
            origin: entry.origin.clone(),
            content: Content::Text(text.into()),
        };
        if fields.iter().any(|(earlier, _)| *earlier == key) {
            return Err(field.error("is given twice; each entry takes a flag of its own"));
        }
        fields.push((key, field));
    }
    Ok(fields)
}
