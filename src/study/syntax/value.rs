//! A setting as it was written, with where it was written.
//!
//! Scalars stay text until their key asks for a type, so that a flag and a run file share one
//! parser, and `100`, `100.0` and `"100"` mean the same.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::decimals;
use super::error::{Result, SettingsError};
use super::words::{Parsed, closest};

/// Where a value came from.
#[derive(Debug, Clone)]
pub(in crate::study) enum Origin {
    Flag,
    File {
        path: Arc<str>,
        line: usize,
    },
    /// The settings of an existing run.
    Stored,
}

#[derive(Debug, Clone)]
pub(in crate::study) enum Content {
    Text(String),
    List(Vec<Value>),
    Table(Vec<(String, Value)>),
}

#[derive(Debug, Clone)]
pub(in crate::study) struct Value {
    /// The key, or the path to an entry: `stage 2: temperature`.
    pub name: String,
    pub origin: Origin,
    pub content: Content,
}

impl Display for Value {
    /// Names the value and where it stands, not its content.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match &self.origin {
            Origin::Flag => {
                let (flag, place) = self
                    .name
                    .split_at(self.name.find([' ', ':']).unwrap_or(self.name.len()));
                write!(f, "--{}{place}", flag.replace('_', "-"))
            }
            Origin::File { path, line } => write!(f, "{path}, line {line}: {}", self.name),
            Origin::Stored => f.write_str(&self.name),
        }
    }
}

impl Value {
    pub fn error(&self, reason: impl Display) -> SettingsError {
        SettingsError::new(self, reason)
    }

    /// Reads a single value. A list of one counts as one.
    pub fn one<T>(&self, parse: impl FnOnce(&str) -> Parsed<T>) -> Result<T> {
        match &self.content {
            Content::Text(text) => parse(text.trim()).map_err(|reason| self.error(reason)),
            Content::List(items) if items.len() == 1 => items[0].one(parse),
            Content::List(items) => {
                Err(self.error(format!("takes one value, not a list of {}", items.len())))
            }
            Content::Table(_) => Err(self.error("takes a value, not a table")),
        }
    }

    /// Reads one value, a list, or comma-separated text.
    pub fn many<T>(&self, parse: impl Fn(&str) -> Parsed<T>) -> Result<Vec<T>> {
        match &self.content {
            Content::Text(text) => {
                let text = text.trim();
                let bare = text.strip_prefix('[').and_then(|t| t.strip_suffix(']'));
                let list = bare.unwrap_or(text);
                decimals::check_commas(list).map_err(|reason| self.error(reason))?;
                let items = list.split(',');
                let items = items.map(|item| parse(item.trim()).map_err(|why| self.error(why)));
                items.collect()
            }
            Content::List(items) => items.iter().map(|item| item.one(&parse)).collect(),
            Content::Table(_) => Err(self.error("takes a value or a list, not a table")),
        }
    }

    fn is_number(&self) -> bool {
        matches!(&self.content, Content::Text(text) if text.trim().parse::<f64>().is_ok())
    }

    /// Whether this is the given word, such as `none`.
    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.content, Content::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }

    /// Reads a single value, or `None` for `word`.
    pub fn unless<T>(&self, word: &str, parse: fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        (!self.is_word(word)).then(|| self.one(parse)).transpose()
    }

    /// The entries of an array of tables. A lone table is one entry.
    pub fn entries(&self) -> &[Value] {
        match &self.content {
            Content::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Opens a table whose keys must all be among `known`.
    pub fn table(&self, known: &[&str]) -> Result<Table<'_>> {
        let Content::Table(fields) = &self.content else {
            return Err(self.error(format!(
                "must be a table with keys from {}",
                known.join(", ")
            )));
        };
        match fields.iter().find(|(key, _)| !known.contains(&&**key)) {
            Some((key, value))
                if key.ends_with("rate") && known.contains(&"ramp_to") && value.is_number() =>
            {
                Err(value.error("unknown key; did you mean `ramp_rate`?"))
            }
            Some((key, value)) => {
                let error = value.error(match closest(key, known) {
                    Some(near) => format!("unknown key; did you mean `{near}`?"),
                    None => format!("unknown key; the keys here are {}", known.join(", ")),
                });
                Err(error.about_unknown_key(key))
            }
            None => Ok(Table {
                whole: self,
                fields,
            }),
        }
    }
}

/// A table with known keys.
pub(in crate::study) struct Table<'a> {
    whole: &'a Value,
    fields: &'a [(String, Value)],
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Value> {
        let field = self.fields.iter().find(|(name, _)| name == key);
        field.map(|(_, value)| value)
    }

    pub fn optional<T>(&self, key: &str, parse: fn(&str) -> Parsed<T>) -> Result<Option<T>> {
        self.get(key).map(|value| value.one(parse)).transpose()
    }

    pub fn required<T>(&self, key: &str, parse: fn(&str) -> Parsed<T>) -> Result<T> {
        self.optional(key, parse)?
            .ok_or_else(|| self.whole.error(format!("needs `{key}`")))
    }
}
