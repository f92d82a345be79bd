//! Reads a replica as format version 1 stored it: one value, by position.
//!
//! This folder only cuts that value into version 1 of each section. A section that moves on
//! upgrades its own older versions, so this never has to change. The types that it takes from
//! elsewhere never change either: they are stored types, or `Time`.

mod layout;
mod moments;
mod state;
mod sums;

pub(super) use layout::{Books, Engine, Parts};
pub(super) use sums::sections as sum_sections;

use serde::Serialize;

use crate::codec::{Section, SectionId};

fn section<'a>(name: &'static str, value: impl Serialize + 'a) -> Section<'a> {
    Section::new(SectionId::new(name, 1), value)
}
