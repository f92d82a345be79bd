//! A replica that a user's program serialised, in any release and any `serde` format.
//!
//! Version 1 wrote `spec`, `engine` and `books`. Version 2 wrote a `spec` that no replica can have,
//! then `recipe` and `sections`. Neither had a version number, so a format that goes by position
//! tells them, and today's, by their first values.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};

use super::recipe::{Model, Recipe, Spec};
use super::{Upgraded, version1};
use crate::codec::{Encoded, Section, SectionId};
use crate::replica::Saved;

/// The `equilibrate` of version 2's `spec`.
const IMPOSSIBLE_EQUILIBRATION: f64 = -2.0;

impl<'de> Deserialize<'de> for Saved {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("Parts", &["spec", "recipe", "sections"], SavedVisitor)
    }
}

struct SavedVisitor;

impl<'de> Visitor<'de> for SavedVisitor {
    type Value = Saved;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a saved replica")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Saved, A::Error> {
        let fields = &mut fields;
        match next(fields)? {
            UnlessHeader::<Spec>(None) => saved(next(fields)?, None),
            UnlessHeader(Some(spec)) if spec.equilibrate == IMPOSSIBLE_EQUILIBRATION => {
                let recipe: Recipe = next(fields)?;
                saved(next(fields)?, Some(recipe.by_name()))
            }
            UnlessHeader(Some(spec)) => of_version_1(spec, next(fields)?, next(fields)?),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Saved, A::Error> {
        let (mut recipe, mut sections, mut spec, mut engine, mut books) =
            (None, None, None, None, None);
        while let Some(name) = fields.next_key::<String>()? {
            match name.as_str() {
                "recipe" => recipe = Some(fields.next_value::<Recipe>()?.by_name()),
                "sections" => sections = Some(fields.next_value()?),
                "spec" => spec = Some(fields.next_value()?),
                "engine" => engine = Some(fields.next_value()?),
                "books" => books = Some(fields.next_value()?),
                _ => drop(fields.next_value::<de::IgnoredAny>()?),
            }
        }
        match (sections, spec, engine, books) {
            (Some(sections), ..) => saved(sections, recipe),
            (_, Some(spec), Some(engine), Some(books)) => of_version_1(spec, engine, books),
            _ => Err(missing()),
        }
    }
}

fn missing<E: de::Error>() -> E {
    E::custom("a part of the replica is missing")
}

fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(fields: &mut A) -> Result<T, A::Error> {
    fields.next_element()?.ok_or_else(missing)
}

fn of_version_1<E: de::Error>(
    spec: Spec,
    engine: version1::Engine,
    books: version1::Books,
) -> Result<Saved, E> {
    let recipe = spec.by_name();
    let sections = version1::Parts {
        _spec: spec,
        engine,
        books,
    }
    .into_sections();
    saved(sections.map_err(E::custom)?, Some(recipe))
}

/// `recipe` is given if it is not among the sections.
fn saved<E: de::Error>(
    sections: Encoded,
    recipe: Option<crate::codec::ByName<serde_json::Value>>,
) -> Result<Saved, E> {
    let mut sections = Upgraded::new(sections).all().map_err(E::custom)?;
    sections.extend(recipe.map(|recipe| Section::new(SectionId::new("recipe", 2), recipe)));
    Saved::new(Encoded::of(sections).map_err(E::custom)?).map_err(E::custom)
}

/// A `T`, read by position, or `None` if today's header stands where the sides of its box would.
struct UnlessHeader<T>(Option<T>);

trait BeginsWithSides: Sized {
    const FIELDS: usize;

    fn read<'de, A: SeqAccess<'de>>(fields: &mut A) -> Result<Option<Self>, A::Error>;
}

impl BeginsWithSides for Model {
    const FIELDS: usize = 6;

    fn read<'de, A: SeqAccess<'de>>(fields: &mut A) -> Result<Option<Self>, A::Error> {
        let shape = next(fields)?;
        if [[shape]] == Saved::HEADER {
            return Ok(None);
        }
        Ok(Some(Self {
            shape,
            temperature: next(fields)?,
            void_fraction: next(fields)?,
            disorder: next(fields)?,
            distribution: next(fields)?,
            rate: next(fields)?,
        }))
    }
}

impl BeginsWithSides for Spec {
    const FIELDS: usize = 10;

    fn read<'de, A: SeqAccess<'de>>(fields: &mut A) -> Result<Option<Self>, A::Error> {
        let UnlessHeader(Some(model)) = next(fields)? else {
            return Ok(None);
        };
        Ok(Some(Self {
            model,
            engine: next(fields)?,
            bonds: next(fields)?,
            clock: next(fields)?,
            init: next(fields)?,
            equilibrate: next(fields)?,
            protocol: next(fields)?,
            observables: next(fields)?,
            seed: next(fields)?,
            index: next(fields)?,
        }))
    }
}

impl<'de, T: BeginsWithSides> Deserialize<'de> for UnlessHeader<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(T::FIELDS, Self(None))
    }
}

impl<'de, T: BeginsWithSides> Visitor<'de> for UnlessHeader<T> {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("the start of a saved replica")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Self, A::Error> {
        T::read(&mut fields).map(Self)
    }
}
