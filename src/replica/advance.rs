//! The loop that runs the engine from each thing that is due to the next.

use super::{Books, Error, Length, Replica, Schedule, Step};
use crate::kmc::{Engine, Hop, HopOrder, Time};
use crate::measure::Recorder;
use crate::model::Bonds;

/// Hops are handed to the measurements this many at a time, few enough to stay in the cache.
pub(super) const BATCH: usize = 2048;
/// The work of one call to [`Replica::advance`], in hops.
const SLICE: usize = 1 << 16;

#[derive(Clone, Copy, Debug)]
enum Task {
    History,
    Record,
    Schedule,
    Relaxation,
}

pub(super) fn check_lazy_limit(engine: &Engine, limit: u64) -> Result<(), Error> {
    match engine.bonds() {
        Bonds::Lazy(store) if store.bytes() >= limit => Err(Error::LazyLimit { limit }),
        _ => Ok(()),
    }
}

impl Replica {
    /// [`Self::advance`], showing `watch` every hop after equilibration.
    pub(super) fn advance_watched(
        &mut self,
        length: Length,
        watch: &mut dyn FnMut(&[Hop]),
    ) -> Result<Step, Error> {
        let start = Time::from(self.recipe.equilibrate);
        let end = if let Length::Time(time) = length {
            start + time
        } else {
            Time::NEVER
        };
        let frames_before = self.frames_taken();
        let mut work = 0;
        while self.books.recorder.is_none() || !self.progress().is_finished(length) {
            if work >= SLICE || self.frames_taken() > frames_before {
                return Ok(Step::Running);
            }
            check_lazy_limit(&self.engine, self.lazy_limit)?;
            let (due, task) = self.next_task(start);
            let most = self.books.schedule.as_ref().map_or(BATCH, |schedule| {
                schedule.safe_events(&self.engine).min(BATCH)
            });
            self.log.clear();
            let reached = self
                .engine
                .advance(due.min(end), most, HopOrder::ByTime, &mut self.log);
            self.books.hops += self.log.len() as u64;
            if let Some(recorder) = &mut self.books.recorder {
                recorder.follow(&self.log);
                watch(&self.log);
            }
            work += 8 + if reached { self.log.len() } else { most };
            // Samples at this very instant may still be due, so it does not count as measured yet.
            self.books.measured = self
                .books
                .measured
                .max((self.engine.now() - start).next_down());
            if !reached {
                if let Some(schedule) = &mut self.books.schedule {
                    schedule.check_energy(&mut self.engine, &self.recipe);
                }
            } else if due <= end {
                work += self.perform(task, start);
            } else if let Length::Time(time) = length {
                self.books.measured = time;
            }
            if let Some(time) = self.books.schedule.as_ref().and_then(Schedule::end_time) {
                self.books.measured = time;
            }
        }
        Ok(Step::Finished)
    }

    /// What is due first. At equal times samples come before a change of stage, and before
    /// the check that may end the run.
    fn next_task(&self, start: Time) -> (Time, Task) {
        let Books {
            history,
            recorder,
            schedule,
            relaxation,
            ..
        } = &self.books;
        let tasks = [
            (
                recorder
                    .as_ref()
                    .map_or(start, |recorder| start + recorder.due()),
                Task::Record,
            ),
            match schedule {
                Some(schedule) => (schedule.due(), Task::Schedule),
                None => (start + relaxation.due(), Task::Relaxation),
            },
        ];
        tasks
            .into_iter()
            .fold((history.due(), Task::History), |first, task| {
                if task.0 < first.0 { task } else { first }
            })
    }

    /// Returns about how many hops would have taken as long.
    fn perform(&mut self, task: Task, start: Time) -> usize {
        let Self {
            recipe,
            engine,
            books,
            tools,
            ..
        } = self;
        let whole_lattice = recipe.model.shape.sites() as usize / 16;
        match (task, &mut books.recorder, &mut books.schedule) {
            (Task::History, ..) => {
                books.history.sample(engine, &recipe.model);
                whole_lattice
            }
            (_, None, _) => {
                let is_stationary = recipe.protocol.is_empty();
                books.recorder = Some(Recorder::new(
                    &recipe.model,
                    &recipe.observables,
                    &engine.lattice(),
                    recipe.hop_time(),
                    is_stationary,
                ));
                books.schedule = (!is_stationary).then(|| Schedule::begin(engine, recipe, start));
                whole_lattice
            }
            (Task::Record, Some(recorder), _) => {
                let energy = engine.energy() / f64::from(recipe.model.particles());
                usize::from(recorder.sample(energy, tools)) * whole_lattice
            }
            (_, _, Some(schedule)) => {
                schedule.perform(engine, recipe);
                recipe.model.voids() as usize
            }
            (_, Some(recorder), None) => {
                books
                    .relaxation
                    .check(recorder.lags(), recipe.observables.longest_wavelength());
                0
            }
        }
    }
}
