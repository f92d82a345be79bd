//! The loop that runs the engine from each thing that is due to the next.

use std::time::{Duration, Instant};

use super::{Error, Length, MeasurementState, ProtocolDriver, Replica, Step};
use crate::engine::{Algorithm, Engine, Hop, HopOrder, Time};
use crate::model::Bonds;
use crate::observables::Scattering;
use crate::sampling::{MotionRecorder, Needs, Observer, Occasion, State};

/// Hops are handed to the measurements this many at a time, few enough to stay in the cache.
pub(super) const BATCH: usize = 2048;

/// In extreme cold each hop can recompute the rates of all voids. A batch is kept so short that it
/// then recomputes at most this many.
const MOST_VOIDS_IN_BATCH: usize = 1 << 22;

/// One call to [`Replica::advance`] ends after this much work, counted in hops, or this much time.
const SLICE: usize = 1 << 16;
const LONGEST_SLICE: Duration = Duration::from_millis(100);
/// The basin engine visits every void at the end of a slice, so its slices grow with their number.
const SLICE_FOR_EACH_VOID: usize = 1 << 12;

#[derive(Clone, Copy, Debug)]
enum Task {
    Age,
    Motion,
    Protocol,
    Relaxation,
}

/// Is shown every hop after equilibration, in the order of time.
type Watcher<'a> = &'a mut dyn FnMut(&[Hop]);

pub(super) fn check_lazy_limit(engine: &Engine, limit: u64) -> Result<(), Error> {
    match engine.bonds() {
        Bonds::Lazy(store) if store.bytes() >= limit => Err(Error::LazyLimit { limit }),
        _ => Ok(()),
    }
}

impl Replica {
    /// [`Self::advance`], perhaps with a watcher.
    pub(super) fn advance_watched(
        &mut self,
        length: Length,
        mut watcher: Option<Watcher>,
    ) -> Result<Step, Error> {
        let step = self.run_slice(length, &mut watcher);
        self.log.clear();
        self.engine.catch_up(&mut self.log);
        if !self.log.is_empty() {
            self.follow_log(&mut watcher);
        }
        step
    }

    /// Hands the log to all that follow the hops.
    #[inline]
    fn follow_log(&mut self, watcher: &mut Option<Watcher>) {
        self.state.hops += self.log.len() as u64;
        if let Some(motion) = self.state.motion.as_mut().filter(|_| !self.log.is_empty()) {
            motion.follow(&self.log);
            self.measurements.hops(&self.log);
            watcher.iter_mut().for_each(|watch| watch(&self.log));
        }
        // Samples at this very instant may still be due, so it does not count as measured yet.
        let since_start = self.engine.now() - Time::from(self.recipe.equilibrate);
        self.state.measured = self.state.measured.max(since_start.next_down());
    }

    fn run_slice(&mut self, length: Length, watcher: &mut Option<Watcher>) -> Result<Step, Error> {
        let start = Time::from(self.recipe.equilibrate);
        let end = if let Length::Time(time) = length {
            start + time
        } else {
            Time::NEVER
        };
        let order = self.hop_order(watcher.is_some());
        let is_timed = self.measurements.needs().includes(Needs::TIMED_HOPS);
        let centres = self.recipe.geometry().centres() as usize;
        let batch = (MOST_VOIDS_IN_BATCH / centres.max(1)).clamp(1, BATCH);
        let slice = match self.engine.algorithm() {
            Algorithm::Basin => SLICE.max(SLICE_FOR_EACH_VOID * centres),
            _ => SLICE,
        };
        let (frames_before, began) = (self.frames_taken(), Instant::now());
        let (mut work, mut work_at_clock) = (0, 0);
        while self.state.motion.is_none() || !self.progress().is_finished(length) {
            if work >= slice || self.frames_taken() > frames_before {
                return Ok(Step::Running);
            }
            if work >= work_at_clock + batch {
                work_at_clock = work;
                if began.elapsed() >= LONGEST_SLICE {
                    return Ok(Step::Running);
                }
            }
            check_lazy_limit(&self.engine, self.lazy_limit)?;
            let (due, task) = self.next_task(start);
            let most = (self.state.driver.as_ref())
                .map_or(batch, |driver| driver.safe_events(&self.engine).min(batch));
            self.log.clear();
            let reached = match is_timed && self.state.motion.is_some() {
                true => self.advance_timed(due.min(end), most, start),
                false => self
                    .engine
                    .advance(due.min(end), most, order, &mut self.log),
            };
            self.follow_log(watcher);
            work += 8 + if reached { self.log.len() } else { most };
            if !reached {
                if let Some(driver) = &mut self.state.driver {
                    driver.check_energy(&mut self.engine, &self.recipe, &mut self.measurements);
                }
            } else if due <= end {
                work += self.perform(task, start);
            } else if let Length::Time(time) = length {
                self.end_at(time);
            }
            if let Some(time) = self
                .state
                .driver
                .as_ref()
                .and_then(|driver| driver.duration)
            {
                self.end_at(time);
            }
        }
        Ok(Step::Finished)
    }

    /// Advances the engine, and shows the measurements its hops with their times since `start`.
    #[inline(never)]
    fn advance_timed(&mut self, until: Time, most: usize, start: Time) -> bool {
        let mut times = Vec::with_capacity(most);
        let note_time = |now: Time, _| times.push(now - start);
        let reached = self
            .engine
            .advance_timed(until, most, &mut self.log, note_time);
        self.measurements.timed_hops(&self.log, &times);
        reached
    }

    fn hop_order(&self, is_watched: bool) -> HopOrder {
        let stages = &self.recipe.protocol.stages;
        let needs_time = is_watched
            || self.measurements.needs().includes(Needs::HOPS_BY_TIME)
            || self.recipe.observables.trajectory.is_some()
            || stages.iter().any(|stage| stage.until_energy.is_some());
        if needs_time {
            HopOrder::ByTime
        } else {
            HopOrder::ByParticle
        }
    }

    fn end_at(&mut self, time: f64) {
        self.state.measured = time;
        if let Some(motion) = &mut self.state.motion {
            motion.sample_at_end(time, &mut self.measurements);
        }
    }

    /// What is due first. At equal times samples come before a change of stage, and before
    /// the check that may end the run.
    fn next_task(&self, start: Time) -> (Time, Task) {
        let MeasurementState {
            ages,
            motion,
            driver,
            relaxation,
            ..
        } = &self.state;
        let tasks = [
            (
                motion.as_ref().map_or(start, |motion| start + motion.due()),
                Task::Motion,
            ),
            match driver {
                Some(driver) => (driver.due(), Task::Protocol),
                None => (start + relaxation.due(), Task::Relaxation),
            },
        ];
        tasks
            .into_iter()
            .fold((ages.due(), Task::Age), |first, task| {
                if task.0 < first.0 { task } else { first }
            })
    }

    /// Returns about how many hops would have taken as long.
    fn perform(&mut self, task: Task, start: Time) -> usize {
        let Self {
            recipe,
            engine,
            state,
            measurements,
            nominal_tau,
            ..
        } = self;
        let whole_lattice = recipe.model.shape.sites() as usize / 16;
        match (task, &mut state.motion, &mut state.driver) {
            (Task::Age, ..) => {
                measurements.state(
                    Occasion::Age(state.ages.step()),
                    &mut State::new(engine, recipe),
                );
                whole_lattice
            }
            (_, None, _) => {
                state.motion = Some(MotionRecorder::new(
                    recipe,
                    &engine.lattice(),
                    measurements.needs(),
                ));
                state.driver = (!recipe.protocol.is_empty())
                    .then(|| ProtocolDriver::begin(engine, recipe, start, measurements));
                whole_lattice
            }
            (Task::Motion, Some(motion), _) => {
                usize::from(motion.sample(&mut State::new(engine, recipe), measurements))
                    * whole_lattice
            }
            (_, _, Some(driver)) => {
                driver.perform(engine, recipe, measurements);
                recipe.geometry().centres() as usize
            }
            (_, Some(_), None) => {
                let wave = recipe.observables.longest_wavelength();
                let sums = measurements.sums::<Scattering>().into_iter();
                let scattering = sums.flat_map(|sums| Scattering::own_curve(sums, wave));
                match *nominal_tau {
                    Some(tau) => state.relaxation.check_against(tau),
                    None => state.relaxation.check(scattering),
                }
                0
            }
        }
    }
}
