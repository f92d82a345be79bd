//! A replica as sections, and as plain data for any `serde` format.

use std::io;

use serde::ser::{self, SerializeStruct};
use serde::{Serialize, Serializer};

use super::{Error, MeasurementState, ProtocolDriver, Recipe, Relaxation, Replica, relaxation};
use crate::codec::{ByName, Encoded, Section, SectionError, SectionId, SectionSource};
use crate::engine::Engine;
use crate::model::Tables;
use crate::observables::Measurements;
use crate::sampling::MotionRecorder;
use crate::sampling::stored::StoredTimer;

const RECIPE: SectionId = SectionId::new("recipe", 2);
/// The root of its noise, unless that is the recipe's.
const NOISE: SectionId = SectionId::new("noise", 1);
/// Only a replica without measurements has it. It holds the limit of lazy bonds, which no job sets.
const UNMEASURED: SectionId = SectionId::new("unmeasured", 1);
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
        sections
            .extend((self.noise != self.recipe.streams()).then(|| Section::new(NOISE, self.noise)));
        sections.extend((!self.is_measured).then(|| Section::new(UNMEASURED, self.lazy_limit)));
        sections.extend(self.measurements.sections());
        sections.extend(self.engine.sections());
        sections.extend(motion.iter().flat_map(MotionRecorder::sections));
        sections.extend(driver.as_ref().map(ProtocolDriver::section));
        sections
    }

    /// The replica that wrote these [`Self::sections`]. The recipe must have been checked.
    pub(crate) fn from_sections(
        recipe: Recipe,
        source: &dyn SectionSource,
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
        let lazy_limit: Option<u64> = source.read_if_present(&UNMEASURED)?;
        let is_measured = lazy_limit.is_none();
        let engine = Engine::restore(&recipe.model, source, tables)?;
        let motion = is_measuring
            .then(|| MotionRecorder::restore(&recipe, &engine.lattice(), is_measured, source));
        let noise = source.read_if_present(&NOISE)?.unwrap_or(recipe.streams());
        let driver = (is_measuring && !recipe.protocol.is_empty())
            .then(|| ProtocolDriver::restore(&recipe, noise, source));
        let driver = match driver {
            // Its caller has taken over after the last stage.
            Some(Err(SectionError::Absent(_))) if !is_measured => None,
            driver => driver.transpose()?,
        };
        let state = MeasurementState {
            hops,
            ages: ages.into(),
            motion: motion.transpose()?,
            driver,
            relaxation,
            measured,
        };
        Ok(Self {
            noise,
            measurements: if is_measured {
                Measurements::restore(&recipe, source)?
            } else {
                Measurements::none()
            },
            nominal_tau: relaxation::nominal_tau(&recipe, &engine),
            lazy_limit: lazy_limit.unwrap_or(Self::DEFAULT_LAZY_LIMIT),
            log: Vec::new(),
            recipe,
            engine,
            state,
            is_measured,
        })
    }

    /// [`Self::sections`] with the recipe.
    pub(crate) fn sections_with_recipe(&self) -> Vec<Section<'_>> {
        let mut sections = vec![Section::new(RECIPE, ByName(&self.recipe))];
        sections.extend(self.sections());
        sections
    }

    /// The sums of all measurements, to compare with those of another replica.
    pub(crate) fn encoded_sums(&self) -> io::Result<Encoded> {
        let sections = self.measurements.sections();
        Encoded::of(sections.filter(|section| section.id.name.ends_with(".sums")))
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
    /// The first field of a serialised replica. Earlier releases began with the sides of the box,
    /// nested like this, and no box has these.
    pub(crate) const HEADER: [[[u32; 3]; 1]; 1] = [[[0, 0, 3]]];

    /// From [`Replica::sections_with_recipe`].
    pub(crate) fn new(sections: Encoded) -> Result<Self, SectionError> {
        let recipe = Self::recipe_in(&sections)?;
        Ok(Self { recipe, sections })
    }

    pub(crate) fn recipe_in(source: &dyn SectionSource) -> Result<Recipe, SectionError> {
        source.read(&RECIPE).map(|ByName(recipe)| recipe)
    }

    /// The recipe of the replica that was saved.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }
}

/// Writes everything but the bond tables.
impl Serialize for Replica {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let sections = Encoded::of(self.sections_with_recipe()).map_err(ser::Error::custom)?;
        let mut fields = serializer.serialize_struct("Parts", 2)?;
        fields.serialize_field("header", &Saved::HEADER)?;
        fields.serialize_field("sections", &sections)?;
        fields.end()
    }
}
