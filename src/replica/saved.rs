//! A replica as sections, and as plain data for any `serde` format.

use std::fmt;

use serde::de::{self, MapAccess, SeqAccess, Visitor};
use serde::ser::{self, SerializeStruct};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{Error, MeasurementState, ProtocolDriver, Recipe, Relaxation, Replica, Spec, version1};
use crate::codec::{Encoded, Section, SectionError, SectionId, Source};
use crate::engine::Engine;
use crate::model::Tables;
use crate::observables::Measurements;
use crate::sampling::MotionRecorder;
use crate::sampling::stored::StoredTimer;

/// Holds a [`StoredProgress`].
const PROGRESS: SectionId = SectionId::new("progress", 1);

/// All hops, the measured time, whether measuring has begun, and the timer of ages. Then the time
/// of the next check of τ_α, the relaxation times passed, and the expected τ_α.
type StoredProgress = (u64, f64, bool, StoredTimer, (f64, f64, Option<f64>));

impl Replica {
    /// Everything but the recipe and the bond tables.
    pub(crate) fn sections(&self) -> Vec<Section<'_>> {
        let MeasurementState {
            hops,
            ages,
            motion,
            driver,
            relaxation,
            measured,
        } = &self.state;
        let relaxation = (
            relaxation.next_check,
            relaxation.passed,
            relaxation.expected_tau,
        );
        let progress: StoredProgress =
            (*hops, *measured, motion.is_some(), ages.into(), relaxation);
        let mut sections = vec![Section::new(PROGRESS, progress)];
        sections.extend(self.measurements.sections());
        sections.extend(self.engine.sections());
        sections.extend(motion.iter().flat_map(MotionRecorder::sections));
        sections.extend(driver.as_ref().map(ProtocolDriver::section));
        sections
    }

    /// The replica that wrote these [`Self::sections`]. The recipe must have been checked.
    pub(crate) fn from_sections(
        recipe: Recipe,
        source: &dyn Source,
        tables: Option<Tables>,
    ) -> Result<Self, SectionError> {
        let (hops, measured, is_measuring, ages, (next_check, passed, expected_tau)): StoredProgress =
            source.read(&PROGRESS)?;
        let relaxation = Relaxation {
            next_check,
            passed,
            expected_tau,
        };
        if !relaxation.is_consistent() || hops >= 1 << 63 {
            return Err(SectionError::Inconsistent("progress"));
        }
        let engine = Engine::restore(
            &recipe.model,
            recipe.geometry(),
            recipe.chosen_algorithm(),
            source,
            tables,
        )?;
        let motion =
            is_measuring.then(|| MotionRecorder::restore(&recipe, &engine.lattice(), source));
        let driver = (is_measuring && !recipe.protocol.is_empty())
            .then(|| ProtocolDriver::restore(&recipe, source));
        let state = MeasurementState {
            hops,
            ages: ages.into(),
            motion: motion.transpose()?,
            driver: driver.transpose()?,
            relaxation,
            measured,
        };
        let measurements = Measurements::restore(&recipe, source)?;
        Ok(Self::assemble(recipe, engine, state, measurements))
    }

    /// The replica as it was saved, with its [`Self::tables`] if it had any.
    pub fn restore(saved: Saved, tables: Option<Tables>) -> Result<Self, Error> {
        saved.recipe.check_all()?;
        Ok(Self::from_sections(saved.recipe, &saved.sections, tables)?)
    }
}

/// What a serialised [`Replica`] reads back as, whichever release wrote it. [`Replica::restore`]
/// makes a replica of it again.
#[derive(Debug)]
pub struct Saved {
    recipe: Recipe,
    sections: Encoded,
}

impl Saved {
    /// The recipe of the replica that was saved.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// The basic settings in it.
    pub fn spec(&self) -> &Spec {
        &self.recipe
    }
}

// Version 1 wrote the fields `spec`, `engine` and `books`, and no version number. To be told from it
// in formats that go by position, later versions begin with a spec that no replica can have.
const FIELDS: &[&str] = &["spec", "recipe", "sections"];
const IMPOSSIBLE_EQUILIBRATION: f64 = -2.0;

/// Writes everything but the bond tables.
impl Serialize for Replica {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let marker = Spec {
            equilibrate: IMPOSSIBLE_EQUILIBRATION,
            ..Spec::default()
        };
        let sections = Encoded::of(self.sections()).map_err(ser::Error::custom)?;
        let mut fields = serializer.serialize_struct("Parts", FIELDS.len())?;
        fields.serialize_field(FIELDS[0], &marker)?;
        fields.serialize_field(FIELDS[1], &self.recipe)?;
        fields.serialize_field(FIELDS[2], &sections)?;
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Saved {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_struct("Parts", FIELDS, SavedVisitor)
    }
}

struct SavedVisitor;

impl Saved {
    fn from_version1<E: de::Error>(
        spec: Spec,
        engine: version1::Engine,
        books: version1::Books,
    ) -> Result<Self, E> {
        let recipe = spec.clone().into();
        let sections = version1::Parts {
            spec,
            engine,
            books,
        }
        .into_sections();
        Ok(Self {
            recipe,
            sections: sections.map_err(E::custom)?,
        })
    }
}

impl<'de> Visitor<'de> for SavedVisitor {
    type Value = Saved;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a saved replica")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut fields: A) -> Result<Saved, A::Error> {
        fn next<'de, T: Deserialize<'de>, A: SeqAccess<'de>>(
            fields: &mut A,
        ) -> Result<T, A::Error> {
            fields
                .next_element()?
                .ok_or_else(|| de::Error::custom("a part of the replica is missing"))
        }
        let spec: Spec = next(&mut fields)?;
        match spec.equilibrate == IMPOSSIBLE_EQUILIBRATION {
            true => Ok(Saved {
                recipe: next(&mut fields)?,
                sections: next(&mut fields)?,
            }),
            false => Saved::from_version1(spec, next(&mut fields)?, next(&mut fields)?),
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Saved, A::Error> {
        let (mut recipe, mut sections, mut spec, mut engine, mut books) =
            (None, None, None, None, None);
        while let Some(name) = fields.next_key::<String>()? {
            match name.as_str() {
                "recipe" => recipe = Some(fields.next_value()?),
                "sections" => sections = Some(fields.next_value()?),
                "spec" => spec = Some(fields.next_value()?),
                "engine" => engine = Some(fields.next_value()?),
                "books" => books = Some(fields.next_value()?),
                _ => drop(fields.next_value::<de::IgnoredAny>()?),
            }
        }
        match (recipe.zip(sections), spec.zip(engine).zip(books)) {
            (Some((recipe, sections)), _) => Ok(Saved { recipe, sections }),
            (_, Some(((spec, engine), books))) => Saved::from_version1(spec, engine, books),
            _ => Err(de::Error::custom("a part of the replica is missing")),
        }
    }
}
