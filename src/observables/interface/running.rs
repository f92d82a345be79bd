//! The measurements of one replica while it runs, and their sections in its checkpoint.

use std::any::Any;
use std::sync::Arc;

use super::record::AnySums;
use super::{AllSums, Measurement, OldSection, Storable};
use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::engine::Hop;
use crate::observables::active;
use crate::recipe::Recipe;
use crate::sampling::{Batch, Displacements, Needs, Observer, Occasion, Snapshot, State, Window};

/// One measurement of one replica.
pub(super) struct Taken<M: Measurement> {
    pub measurement: M,
    pub needs: Needs,
    pub memory: M::Memory,
    pub sums: M::Sums,
}

/// A [`Taken`] of any type.
pub(crate) trait Running: Observer + Any + Send {
    fn sections(&self) -> [Option<Section<'_>>; 2];
    fn copy_sums(&self) -> (&'static str, AnySums);
    fn timed_hops(&mut self, hops: &[Hop], times: &[f64]);
    fn snapshot(&mut self, now: &mut Snapshot<'_>) -> bool;
}

impl<M: Measurement> Running for Taken<M> {
    fn sections(&self) -> [Option<Section<'_>>; 2] {
        [
            id::<M, M::Sums>(SUMS).map(|id| Section::new(id, &self.sums)),
            id::<M, M::Memory>(MEMORY).map(|id| Section::new(id, &self.memory)),
        ]
    }

    fn copy_sums(&self) -> (&'static str, AnySums) {
        (M::NAME, Arc::new(self.sums.clone()))
    }

    fn timed_hops(&mut self, hops: &[Hop], times: &[f64]) {
        if self.needs.includes(Needs::TIMED_HOPS) {
            self.measurement
                .timed_hops(hops, times, &mut self.memory, &mut self.sums);
        }
    }

    fn snapshot(&mut self, now: &mut Snapshot<'_>) -> bool {
        self.measurement
            .snapshot(now, &mut self.memory, &mut self.sums)
    }
}

impl<M: Measurement> Observer for Taken<M> {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        self.measurement.displacements(displacements);
    }

    fn window(&mut self, window: &Window<'_>, state: &mut State<'_>) {
        self.measurement
            .window_with_state(window, state, &mut self.memory, &mut self.sums);
    }

    fn state(&mut self, occasion: Occasion, state: &mut State<'_>) {
        self.measurement
            .state(occasion, state, &mut self.memory, &mut self.sums);
    }

    fn batch(&mut self, batch: &Batch<'_>) {
        self.measurement
            .batch(batch, &mut self.memory, &mut self.sums);
    }
}

const SUMS: &str = "sums";
const MEMORY: &str = "memory";

/// A type that holds nothing has no section.
fn id<M: Measurement, T>(part: &str) -> Option<SectionId> {
    (size_of::<T>() > 0).then(|| SectionId {
        name: format!("{}.{part}", M::NAME).into(),
        version: M::VERSION,
    })
}

pub(super) fn read_sums<M: Measurement>(
    source: &dyn SectionSource,
) -> Result<M::Sums, SectionError> {
    read(id::<M, M::Sums>(SUMS), source, M::upgrade_sums)
}

pub(super) fn read_memory<M: Measurement>(
    source: &dyn SectionSource,
) -> Result<M::Memory, SectionError> {
    read(id::<M, M::Memory>(MEMORY), source, M::upgrade_memory)
}

fn read<T: Storable>(
    id: Option<SectionId>,
    source: &dyn SectionSource,
    upgrade: fn(OldSection<'_>) -> Option<T>,
) -> Result<T, SectionError> {
    let Some(known) = id else {
        return Ok(T::default());
    };
    let content = source.open(&known.name)?;
    let found = content.version;
    if found == known.version {
        return content.decode();
    }
    let upgraded = (found < known.version).then(|| upgrade(OldSection(content)));
    upgraded
        .flatten()
        .ok_or(SectionError::OtherVersion { known, found })
}

/// All measurements of one replica.
pub(crate) struct Measurements {
    all: Vec<Box<dyn Running>>,
    needs: Needs,
    // The indices in `all` of those that get each call. The calls are frequent, and most need few.
    of_hops: Vec<usize>,
    of_windows: Vec<usize>,
    of_sparse_windows: Vec<usize>,
    of_states: Vec<usize>,
    of_snapshots: Vec<usize>,
}

impl Measurements {
    pub fn new(recipe: &Recipe) -> Self {
        Self::of(
            active(recipe)
                .map(|measurement| measurement.start(recipe))
                .collect(),
        )
    }

    pub fn none() -> Self {
        Self::of(Vec::new())
    }

    pub fn restore(recipe: &Recipe, source: &dyn SectionSource) -> Result<Self, SectionError> {
        let all = active(recipe).map(|measurement| measurement.restore(recipe, source));
        all.collect::<Result<_, _>>().map(Self::of)
    }

    fn of(all: Vec<Box<dyn Running>>) -> Self {
        let needing = |any: &[Needs]| {
            let is_needed =
                |place: &usize| any.iter().any(|&need| all[*place].needs().includes(need));
            (0..all.len()).filter(is_needed).collect()
        };
        Self {
            needs: all
                .iter()
                .map(|one| one.needs())
                .fold(Needs::NOTHING, Needs::and),
            of_hops: needing(&[Needs::STEPS]),
            of_windows: needing(&[Needs::WINDOWS]),
            of_sparse_windows: needing(&[Needs::WINDOWS, Needs::SPARSE_WINDOWS]),
            of_states: needing(&[Needs::STATES]),
            of_snapshots: needing(&[Needs::SNAPSHOTS]),
            all,
        }
    }

    pub fn sections(&self) -> impl Iterator<Item = Section<'_>> {
        self.all.iter().flat_map(|one| one.sections()).flatten()
    }

    pub fn sums<M: Measurement>(&self) -> Option<&M::Sums> {
        let mut all = self.all.iter().map(|one| &**one as &dyn Any);
        Some(&all.find_map(|one| one.downcast_ref::<Taken<M>>())?.sums)
    }

    /// Shows hops to those that need their times, which count from the start of measuring.
    pub fn timed_hops(&mut self, hops: &[Hop], times: &[f64]) {
        for &index in &self.of_hops {
            self.all[index].timed_hops(hops, times);
        }
    }

    /// Returns whether all of them let the replica go on.
    pub fn snapshot(&mut self, now: &mut Snapshot<'_>) -> bool {
        (self.of_snapshots.iter()).all(|&index| self.all[index].snapshot(now))
    }

    pub fn copy_sums(&self) -> AllSums {
        AllSums(self.all.iter().map(|one| one.copy_sums()).collect())
    }
}

impl Observer for Measurements {
    fn needs(&self) -> Needs {
        self.needs
    }

    fn displacements(&mut self, displacements: &Displacements<'_>) {
        for &index in &self.of_windows {
            self.all[index].displacements(displacements);
        }
    }

    fn window(&mut self, window: &Window<'_>, state: &mut State<'_>) {
        let places = match window.positions() {
            Some(_) => &self.of_sparse_windows,
            None => &self.of_windows,
        };
        for &index in places {
            self.all[index].window(window, state);
        }
    }

    fn state(&mut self, occasion: Occasion, state: &mut State<'_>) {
        for &index in &self.of_states {
            self.all[index].state(occasion, state);
        }
    }

    fn batch(&mut self, batch: &Batch<'_>) {
        for &index in &self.of_hops {
            self.all[index].batch(batch);
        }
    }
}
