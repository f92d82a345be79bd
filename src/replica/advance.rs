//! The loop that runs the engine from each thing that is due to the next.

use std::time::{Duration, Instant};

use super::{Error, Length, MeasurementState, ProtocolDriver, Replica, Step};
use crate::engine::{Engine, Hop, HopOrder, Phase, Tally, Time};
use crate::model::Store;
use crate::observables::{Scattering, active};
use crate::sampling::{Batch, MotionRecorder, Needs, Observer, Occasion, State};

/// Hops are handed to the measurements this many at a time, few enough to stay in the cache.
pub(super) const BATCH: usize = 2048;

/// In extreme cold each hop can recompute the rates of all voids. A batch is kept so short that it
/// then recomputes at most this many.
const MOST_VOIDS_IN_BATCH: usize = 1 << 22;

/// One call to [`Replica::advance`] ends after this much work, counted in hops, or this much time.
const SLICE: usize = 1 << 16;
const LONGEST_SLICE: Duration = Duration::from_millis(100);
/// Both grow until a slice takes this many times as long as stopping the engine does.
const STOPS_IN_SLICE: usize = 32;
const PLAIN_HOP: Duration = Duration::from_nanos(40);

#[derive(Clone, Copy, Debug)]
enum Task {
    Age,
    Motion,
    Protocol,
    Relaxation,
}

/// Where an advance ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub length: Length,
    /// On the engine's clock, which has more digits than a [`Length::Time`].
    pub end: Time,
}

impl Goal {
    /// Rounding must not take a time past the goal.
    fn at_most(self, time: f64) -> f64 {
        match self.length {
            Length::Time(end) => time.min(end),
            _ => time,
        }
    }
}

/// Is shown every hop after equilibration, in the order of time.
pub(super) struct Watcher<'a> {
    /// Gets some hops, with their times if it needs those.
    pub visit: &'a mut dyn FnMut(&[Hop], &[f64]),
    pub needs_times: bool,
    /// The advance pauses after this many more hops, or one more to complete a swap.
    pub most: usize,
}

pub(super) fn check_lazy_limit(engine: &Engine, limit: u64) -> Result<(), Error> {
    match &engine.bonds().store {
        Store::Lazy(store) if store.bytes() >= limit => Err(Error::LazyLimit { limit }),
        _ => Ok(()),
    }
}

impl Replica {
    pub(super) fn goal(&self, length: Length) -> Goal {
        let end = match length {
            Length::Time(time) => self.start() + time,
            _ => Time::NEVER,
        };
        Goal { length, end }
    }

    /// When measuring begins, on the engine's clock.
    pub(super) fn start(&self) -> Time {
        self.recipe.equilibrate.into()
    }

    /// Does one slice of work towards `goal`.
    pub(super) fn advance_to(
        &mut self,
        goal: Goal,
        mut watcher: Option<Watcher>,
    ) -> Result<Step, Error> {
        let step = self.run_slice(goal, &mut watcher);
        self.log.clear();
        self.engine.catch_up(&mut self.log);
        let tally = self.engine.take_tally();
        if !self.log.is_empty() || tally != Tally::default() {
            self.follow_log(goal, (tally, self.phase().0), &[], &mut watcher);
        }
        step
    }

    fn run_slice(&mut self, goal: Goal, watcher: &mut Option<Watcher>) -> Result<Step, Error> {
        let (start, end) = (self.start(), goal.end.max(self.engine.now()));
        let is_timed = self.measurements.needs().includes(Needs::TIMED_HOPS)
            || watcher.as_ref().is_some_and(|watcher| watcher.needs_times);
        let defects = self.recipe.geometry().mobile_defects() as usize;
        let batch = (MOST_VOIDS_IN_BATCH / defects.max(1)).clamp(1, BATCH);
        let slice = STOPS_IN_SLICE * self.engine.cost_of_stop();
        let longest = LONGEST_SLICE + (PLAIN_HOP * slice.min(1 << 25) as u32);
        // Without its measurements a replica still follows the trajectory that it has with them.
        let follows_every_hop = !self.is_measured
            && (self.recipe.observables.trajectory.is_some()
                || active(&self.recipe).any(|one| one.needs(&self.recipe).includes(Needs::HOPS)));
        let (frames_before, began) = (self.frames_taken(), Instant::now());
        let (mut work, mut work_at_clock, mut times) = (0, 0, Vec::new());
        let takes_snapshots = self.measurements.needs().includes(Needs::SNAPSHOTS);
        loop {
            if takes_snapshots {
                let mut now = self.state.snapshot(&mut self.engine, start);
                if !self.measurements.snapshot(&mut now) {
                    return Err(Error::Unanswered);
                }
            }
            let (due, task) = self.next_task(start);
            if self.has_reached(goal, due) {
                return Ok(Step::Finished);
            }
            let wanted = watcher.as_ref().map_or(usize::MAX, |watcher| watcher.most);
            if work >= SLICE.max(slice) || wanted == 0 || self.frames_taken() > frames_before {
                return Ok(Step::Running);
            }
            // A user's function can take any time, which no count of work shows.
            if work >= work_at_clock + batch || (takes_snapshots && work > 0) {
                work_at_clock = work;
                if began.elapsed() >= longest {
                    return Ok(Step::Running);
                }
            }
            check_lazy_limit(&self.engine, self.lazy_limit)?;
            let driver = self.state.driver.as_mut();
            let safe_events = driver.map_or(usize::MAX, |driver| driver.safe_events(&self.engine));
            let (phase, phase_end) = self.phase();
            let (until, most) = (due.min(end).min(phase_end), safe_events.min(batch));
            let needed = self.needed_order(watcher.is_some() || safe_events < usize::MAX);
            let is_held_back = follows_every_hop && self.state.motion.is_some();
            self.engine
                .allow_skipping(needed == HopOrder::Net && !is_held_back);
            self.log.clear();
            times.clear();
            let reached = if is_timed && self.state.motion.is_some() {
                self.advance_timed(until, most.min(wanted), goal, &mut times)
            } else {
                let order = needed.max(self.order_in(phase));
                self.engine.advance(until, most, order, &mut self.log)
            };
            let tally = self.engine.take_tally();
            self.follow_log(goal, (tally, phase), &times, watcher);
            work += 8 + if reached { self.log.len() } else { most };
            if !reached {
                if let Some(driver) = &mut self.state.driver {
                    driver.check_energy(&mut self.engine, &self.recipe, &mut self.measurements);
                }
            } else if until < due.min(end) {
                // Only the phase has changed.
            } else if due <= end {
                work += self.perform(task, start);
            } else if let Length::Time(time) = goal.length {
                self.end_at(time);
            }
            if let Some(time) = (self.state.driver.as_ref()).and_then(|driver| driver.duration) {
                self.end_at(time);
            }
        }
    }

    /// `due` is the time of the next task.
    fn has_reached(&self, goal: Goal, due: Time) -> bool {
        let progress = self.progress();
        // A rounded time can be reached while the engine has some way to go, or a task to do there.
        let is_only_rounded = goal.length == Length::Time(progress.time)
            && progress.protocol_fraction < 1.0
            && (self.engine.now() < goal.end || due <= goal.end);
        self.state.motion.is_some() && progress.is_finished(goal.length) && !is_only_rounded
    }

    /// Hands the log to all that follow the hops.
    #[inline]
    fn follow_log(
        &mut self,
        goal: Goal,
        (tally, phase): (Tally, Phase),
        times: &[f64],
        watcher: &mut Option<Watcher>,
    ) {
        self.state.hops = self
            .state
            .hops
            .saturating_add(tally.hops)
            .min(i64::MAX as u64);
        let (steps, has_news) = (
            &self.log[..],
            !self.log.is_empty() || tally != Tally::default(),
        );
        if let Some(motion) = self
            .state
            .motion
            .as_mut()
            .filter(|_| has_news || phase == Phase::Gap)
        {
            let batch = Batch {
                steps,
                tally,
                phase,
            };
            motion.follow(&batch);
            self.measurements.batch(&batch);
            if let Some(watcher) = watcher.as_mut().filter(|_| !steps.is_empty()) {
                let numbering = self.engine.numbering();
                let hops = Vec::from_iter(self.log.iter().map(|hop| hop.renumbered(numbering)));
                (watcher.visit)(&hops, times);
                watcher.most = watcher.most.saturating_sub(hops.len());
            }
        }
        if let Some(driver) = &mut self.state.driver {
            driver.follow(&self.log);
        }
        let mut time = goal.at_most(self.engine.now() - self.start());
        if self.is_measured {
            // Samples at this very instant may still be due, so it does not count as measured yet.
            time = time.next_down();
        }
        self.state.measured = self.state.measured.max(time);
    }

    /// Advances the engine, and notes the time of each hop.
    #[inline(never)]
    fn advance_timed(
        &mut self,
        until: Time,
        most: usize,
        goal: Goal,
        times: &mut Vec<f64>,
    ) -> bool {
        let start = self.start();
        let note_time = |now: Time, _| times.push(goal.at_most(now - start));
        let reached = (self.engine).advance_timed(until, most, &mut self.log, note_time);
        self.measurements.timed_hops(&self.log, times);
        reached
    }

    /// The engine's present phase and its end. Only measurements care.
    fn phase(&self) -> (Phase, Time) {
        if self.is_measured {
            self.engine.watches().phase(self.engine.now())
        } else {
            (Phase::Gap, Time::NEVER)
        }
    }

    /// How hops must be logged at all times. `is_watched` if a caller or a stage needs each at once.
    fn needed_order(&self, is_watched: bool) -> HopOrder {
        let needs = self.measurements.needs();
        let has_frames = self.is_measured && self.recipe.observables.trajectory.is_some();
        if self.state.motion.is_none() {
            HopOrder::Net
        } else if is_watched || has_frames || needs.includes(Needs::HOPS_BY_TIME) {
            HopOrder::ByTime
        } else if needs.includes(Needs::HOPS) {
            HopOrder::ByParticle
        } else {
            HopOrder::Net
        }
    }

    /// What P_ret and the short lags need in this phase.
    fn order_in(&self, phase: Phase) -> HopOrder {
        match &self.state.motion {
            Some(motion) if motion.has_open_short_window() => HopOrder::ByTime,
            Some(_) if phase != Phase::Gap => HopOrder::ByParticle,
            _ => HopOrder::Net,
        }
    }

    fn end_at(&mut self, time: f64) {
        self.state.measured = time;
        if let Some(motion) = &mut self.state.motion {
            let mut state = State::new(&mut self.engine, &self.recipe);
            motion.sample_at_end(time, &mut state, &mut self.measurements);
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
        if !self.is_measured {
            return match (motion, driver) {
                (None, _) => (start, Task::Motion),
                (_, driver) => (
                    driver.as_ref().map_or(Time::NEVER, ProtocolDriver::due),
                    Task::Protocol,
                ),
            };
        }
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
            is_measured,
            noise,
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
                state.motion = Some(if *is_measured {
                    MotionRecorder::new(recipe, &engine.lattice(), measurements.needs())
                } else {
                    MotionRecorder::of_positions(&engine.lattice())
                });
                state.driver = (!recipe.protocol.is_empty())
                    .then(|| ProtocolDriver::begin(engine, recipe, (start, *noise), measurements));
                whole_lattice
            }
            (Task::Motion, Some(motion), _) => {
                usize::from(motion.sample(&mut State::new(engine, recipe), measurements))
                    * whole_lattice
            }
            (_, _, Some(driver)) => {
                driver.perform(engine, recipe, measurements);
                recipe.geometry().mobile_defects() as usize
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
