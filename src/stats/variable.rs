//! What a dataset of `results.h5` is called, and along which dimensions it runs.

use std::f64::consts::TAU;

use crate::recipe::Recipe;

/// The index of time zero, which is not on the logarithmic grid.
pub const START: i32 = i32::MIN;

/// A dimension within one state point. Along a time, an index is one of the logarithmic
/// [`grid`](crate::sampling::grid) or [`START`]. Along any other it is a position, from 0.
#[derive(Clone, Copy, Debug)]
pub struct Dimension {
    pub(crate) name: &'static str,
    pub(crate) long_name: &'static str,
    pub(crate) coordinates: Coordinates,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Coordinates {
    /// Every `step`th time of the grid, as far as any replica has values.
    Times {
        step: i32,
        has_zero: bool,
    },
    Values(fn(&Recipe) -> Vec<f64>),
    Numbers {
        first: usize,
        count: fn(&Recipe) -> usize,
    },
    Names(&'static [&'static str]),
    /// So many whole numbers from 0, whatever the recipe.
    Indices(usize),
}

impl Dimension {
    /// The length of a time window.
    pub const LAG: Self = Self::times("t", "lag time", 1, false);
    /// The same on the coarse grid.
    pub const COARSE_LAG: Self = Self::times("t_coarse", "lag time", 2, false);
    /// The time since the very start.
    pub const AGE: Self = Self::times("age", "time since the start", 1, true);
    /// The same on the coarse grid.
    pub const COARSE_AGE: Self = Self::times("age_coarse", "time since the start", 2, true);
    /// The time since a stage began.
    pub const STAGE_TIME: Self = Self::times("stage_time", "time since the stage's start", 1, true);
    /// Angular frequencies, on the same grid as the times.
    pub const FREQUENCY: Self = Self::times("omega", "angular frequency", 1, false);
    /// 2π over each of the wavelengths.
    pub const Q: Self = Self::new("q", "wavenumber of the overlap", |recipe| {
        let wavelengths = recipe.observables.wavelengths.iter();
        wavelengths.map(|wavelength| TAU / wavelength).collect()
    });
    /// Each of the waiting times.
    pub const WAITING_TIME: Self = Self::new("waiting_time", "waiting time", |recipe| {
        recipe.observables.waiting_times.clone()
    });
    /// Each stage of the protocol.
    pub const STAGE: Self = Self::numbered("stage", "stage of the protocol", 1, |recipe| {
        recipe.protocol.stages.len()
    });

    /// A dimension whose coordinates must be the same at every state point.
    pub const fn new(
        name: &'static str,
        long_name: &'static str,
        values: fn(&Recipe) -> Vec<f64>,
    ) -> Self {
        Self {
            name,
            long_name,
            coordinates: Coordinates::Values(values),
        }
    }

    /// A dimension whose coordinates are `count` whole numbers from `first` on.
    pub const fn numbered(
        name: &'static str,
        long_name: &'static str,
        first: usize,
        count: fn(&Recipe) -> usize,
    ) -> Self {
        Self {
            name,
            long_name,
            coordinates: Coordinates::Numbers { first, count },
        }
    }

    /// A dimension whose coordinates are text.
    pub const fn named(
        name: &'static str,
        long_name: &'static str,
        names: &'static [&'static str],
    ) -> Self {
        Self {
            name,
            long_name,
            coordinates: Coordinates::Names(names),
        }
    }

    const fn times(name: &'static str, long_name: &'static str, step: i32, has_zero: bool) -> Self {
        Self {
            name,
            long_name,
            coordinates: Coordinates::Times { step, has_zero },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Kind {
    /// Whether it is stored as whole numbers.
    pub is_count: bool,
    /// Whether it has an `_err` twin.
    pub has_error: bool,
}

/// One dataset. Its dimensions follow those of temperature and void fraction.
#[derive(Clone, Copy, Debug)]
pub struct Variable {
    pub(crate) name: &'static str,
    pub(crate) long_name: &'static str,
    pub(crate) kind: Kind,
    pub(crate) dimensions: &'static [Dimension],
    pub(crate) applies: fn(&Recipe) -> bool,
    /// Whether it has one value for all void fractions together.
    pub(crate) spans_void_fractions: bool,
    /// Whether it is a mean over the start of all replicas, although no dimension says so.
    counts_from_start: bool,
    /// Whether it describes one starting state. With branches, each state has its own values.
    pub(crate) is_of_one_state: bool,
    /// Whether all that its error holds besides the noise is a floor for few counts.
    pub(crate) has_floor: bool,
    /// Its heading in the report's tables, if it has a column there.
    pub(crate) heading: Option<&'static str>,
    /// Whether the table that closes a run has that column too.
    pub(crate) is_headline: bool,
    /// Whether a film's vapour dominates it, so that it says little of the film.
    is_of_vapour: bool,
}

impl Variable {
    pub(crate) const MOST_DIMENSIONS: usize = 4;

    /// A number without a statistical error.
    pub const fn plain(
        name: &'static str,
        long_name: &'static str,
        dimensions: &'static [Dimension],
    ) -> Self {
        assert!(
            dimensions.len() <= Self::MOST_DIMENSIONS,
            "a variable has at most four dimensions of its own"
        );
        Self {
            name,
            long_name,
            kind: Kind {
                is_count: false,
                has_error: false,
            },
            dimensions,
            applies: |_| true,
            spans_void_fractions: false,
            counts_from_start: false,
            is_of_one_state: false,
            has_floor: false,
            heading: None,
            is_headline: false,
            is_of_vapour: false,
        }
    }

    /// A number with its error, which goes into the dataset `NAME_err`. Unless it runs along an
    /// age, a stage or a waiting time, it is taken for an average over a steady state, and is NaN
    /// where there is none.
    pub const fn measured(
        name: &'static str,
        long_name: &'static str,
        dimensions: &'static [Dimension],
    ) -> Self {
        Self::plain(name, long_name, dimensions).with_error()
    }

    /// An exact whole number.
    pub const fn count(
        name: &'static str,
        long_name: &'static str,
        dimensions: &'static [Dimension],
    ) -> Self {
        let mut variable = Self::plain(name, long_name, dimensions);
        variable.kind.is_count = true;
        variable
    }

    /// This variable, only in runs for which `applies` holds.
    #[must_use]
    pub const fn only_if(mut self, applies: fn(&Recipe) -> bool) -> Self {
        self.applies = applies;
        self
    }

    /// This variable with a column in the report's tables. In the heading `*x*` is italic, `_{x}` a
    /// subscript and `^{x}` a superscript. It may run along q or the stages, and nothing else.
    #[must_use]
    pub const fn with_column(mut self, heading: &'static str) -> Self {
        self.heading = Some(heading);
        self
    }

    /// [`Self::with_column`], in the table that closes a run too.
    #[must_use]
    pub const fn with_headline(mut self, heading: &'static str) -> Self {
        self.is_headline = true;
        self.with_column(heading)
    }

    pub(crate) const fn not_tabled_for_films(mut self) -> Self {
        self.is_of_vapour = true;
        self
    }

    /// Its heading, if the tables of a run with this recipe have a column for it.
    pub(crate) fn heading_for(&self, recipe: &Recipe) -> Option<&'static str> {
        (self.heading).filter(|_| !(self.is_of_vapour && recipe.geometry().is_film()))
    }

    /// Whether the table that closes a run with this recipe has a column for it.
    pub(crate) fn closes_run(&self, recipe: &Recipe) -> bool {
        self.is_headline
            && self.heading_for(recipe).is_some()
            && self.runs_along(Dimension::STAGE) != recipe.protocol.is_empty()
    }

    pub(crate) const fn with_error(mut self) -> Self {
        self.kind.has_error = true;
        self
    }

    pub(crate) const fn with_floor(mut self) -> Self {
        self.has_floor = true;
        self
    }

    pub(crate) const fn across_void_fractions(mut self) -> Self {
        self.spans_void_fractions = true;
        self
    }

    pub(crate) const fn counted_from_start(mut self) -> Self {
        self.counts_from_start = true;
        self
    }

    pub(crate) const fn of_one_state(mut self) -> Self {
        self.is_of_one_state = true;
        self.counted_from_start()
    }

    /// Whether it averages over time, and so has a meaning only in a steady state.
    pub(crate) fn assumes_steady_state(&self) -> bool {
        let instants = [
            Dimension::AGE,
            Dimension::COARSE_AGE,
            Dimension::STAGE,
            Dimension::STAGE_TIME,
            Dimension::WAITING_TIME,
        ];
        self.kind.has_error
            && !self.kind.is_count
            && !self.counts_from_start
            && !instants.into_iter().any(|instant| self.runs_along(instant))
    }

    pub(crate) fn runs_along(&self, dimension: Dimension) -> bool {
        self.dimensions.iter().any(|own| own.name == dimension.name)
    }
}
