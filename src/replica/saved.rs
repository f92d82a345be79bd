//! A replica as plain data, for any `serde` format.

use std::borrow::Cow;

use serde::{Deserialize, Serialize, Serializer};

use super::{Books, Error, Replica, Spec};
use crate::kmc::Engine;
use crate::model::Tables;
use crate::stored::Encoded;

#[derive(Debug, Serialize, Deserialize)]
struct Parts<'a> {
    spec: Cow<'a, Spec>,
    engine: Encoded,
    books: Cow<'a, Books>,
}

/// What a serialised [`Replica`] reads back as. [`Replica::restore`] brings it to life.
#[derive(Debug, Deserialize)]
#[serde(transparent)]
pub struct Saved(Parts<'static>);

impl Saved {
    /// The recipe of the replica that was saved.
    pub fn spec(&self) -> &Spec {
        &self.0.spec
    }
}

/// Writes everything but the bond tables, without copying the large arrays.
impl Serialize for Replica {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Parts {
            spec: Cow::Borrowed(&self.recipe),
            engine: Encoded::of(self.engine.sections()).map_err(serde::ser::Error::custom)?,
            books: Cow::Borrowed(&self.books),
        }
        .serialize(serializer)
    }
}

impl Replica {
    /// The replica as it was saved, with its [`Self::tables`] if it had any.
    pub fn restore(Saved(parts): Saved, tables: Option<Tables>) -> Result<Self, Error> {
        let (spec, engine, mut books) = (
            super::Recipe::from(parts.spec.into_owned()),
            parts.engine,
            parts.books.into_owned(),
        );
        spec.check()?;
        let engine = Engine::restore(&spec.model, spec.algorithm(), &engine, tables)?;
        let is_sound = books
            .recorder
            .as_mut()
            .is_none_or(|recorder| recorder.restore(&engine.lattice()))
            && books
                .schedule
                .as_ref()
                .is_none_or(|schedule| schedule.is_consistent(&spec))
            && books.relaxation.is_consistent()
            && books.hops < 1 << 63;
        if is_sound {
            Ok(Self::assemble(spec, engine, books))
        } else {
            Err(Error::Inconsistent("measurements"))
        }
    }

    pub(crate) fn engine(&self) -> &Engine {
        &self.engine
    }
}
