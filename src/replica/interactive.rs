//! A handle on a replica that its caller advances, reads and changes step by step.

use std::sync::atomic::AtomicBool;

use super::{
    Error, Goal, Length, Masks, Recipe, Replica, Step, TimeStep, View, Watcher, time_step,
};
use crate::engine::{Hop, Watches};
use crate::model::{InvalidSetting, Model, require};
use crate::observables::Measurements;
use crate::sampling::Snapshot;

/// A [`Replica`] without measurements, for notebooks and other programs that do their own. Left
/// alone, it follows the trajectory of a measured one with the same recipe, bit for bit.
///
/// ```
/// use std::sync::atomic::AtomicBool;
/// use dplm::replica::{InteractiveReplica, Recipe, Step};
///
/// let mut replica = InteractiveReplica::new(Recipe::default(), &AtomicBool::new(false))?;
/// let mut times = Vec::new();
/// while replica.advance_timed(0.01, usize::MAX, |time, _hop| times.push(time))? == Step::Running {}
/// assert!(times.is_sorted() && times.len() as u64 == replica.hops());
/// # Ok::<(), dplm::replica::Error>(())
/// ```
pub struct InteractiveReplica(pub(crate) Replica);

/// Drops the measurements.
impl From<Replica> for InteractiveReplica {
    fn from(mut replica: Replica) -> Self {
        (replica.is_measured, replica.measurements) = (false, Measurements::none());
        replica.state.motion = replica.state.motion.map(|motion| motion.without_samples());
        Self(replica)
    }
}

impl InteractiveReplica {
    /// Builds the initial state, or gives up soon after `cancel` is set.
    pub fn new(recipe: Recipe, cancel: &AtomicBool) -> Result<Self, Error> {
        let engine = recipe.build_engine(cancel)?;
        Ok(Self(Replica::at_start(
            recipe.streams(),
            recipe,
            engine,
            false,
        )))
    }

    /// A new replica at time 0, with this one's bonds, present temperature and field. `occupants` has the
    /// particle on each site, or −1 for a void. Its noise is new: it follows from this replica's
    /// noise and present moment, from `occupants` and from `index`.
    ///
    /// An equilibration and a protocol are carried over only if this replica has not begun them.
    pub fn with_lattice(&self, occupants: &[i64], index: u32) -> Result<Self, Error> {
        self.with_masks(occupants, Masks::default(), index)
    }

    /// The same with new kinds or types. The fractions in its recipe follow from them.
    pub fn with_masks(
        &self,
        occupants: &[i64],
        masks: Masks<'_>,
        index: u32,
    ) -> Result<Self, Error> {
        self.0.with_masks(occupants, masks, index).map(Self)
    }

    /// Does a little work towards `time`, which counts from the end of equilibration. It finishes
    /// early at the end of a protocol. Where it stops has no effect on what follows.
    pub fn advance(&mut self, time: f64) -> Result<Step, Error> {
        self.0.advance_to(self.goal_at(time)?, None)
    }

    /// The same, but shows `visit` each hop after equilibration with its time, and stops after
    /// `most` of them. The two hops of a swap stay together, so there can be one more. No hop is
    /// then skipped, so a cold glass takes another trajectory than under [`Self::advance`].
    pub fn advance_timed(
        &mut self,
        time: f64,
        most: usize,
        visit: impl FnMut(f64, Hop),
    ) -> Result<Step, Error> {
        let goal = self.goal_at(time)?;
        advance_timed(&mut self.0, goal, most, visit)
    }

    /// [`Self::advance`] by what is left of `step`.
    pub fn advance_by(&mut self, step: &mut TimeStep) -> Result<Step, Error> {
        step.take_turn(&mut self.0, |replica, goal| replica.advance_to(goal, None))
    }

    /// [`Self::advance_timed`] by what is left of `step`.
    pub fn advance_timed_by(
        &mut self,
        step: &mut TimeStep,
        most: usize,
        visit: impl FnMut(f64, Hop),
    ) -> Result<Step, Error> {
        step.take_turn(&mut self.0, |replica, goal| {
            advance_timed(replica, goal, most, visit)
        })
    }

    fn goal_at(&self, time: f64) -> Result<Goal, InvalidSetting> {
        time_step::check_time(time).map(|()| self.0.goal(Length::Time(time)))
    }

    /// Whether it has come to the end of its protocol.
    pub fn has_ended(&self) -> bool {
        (self.0.state.driver.as_ref()).is_some_and(|driver| driver.duration.is_some())
    }

    /// Changes the temperature at this instant. A protocol must have ended, and the replica then
    /// goes on without it.
    pub fn set_temperature(&mut self, temperature: f64) -> Result<(), InvalidSetting> {
        let Replica { recipe, state, .. } = &self.0;
        let has_stages_left = match &state.driver {
            Some(_) => !self.has_ended(),
            None => state.motion.is_none() && !recipe.protocol.is_empty(),
        };
        require!(
            !has_stages_left,
            "temperature",
            "is set by this replica's stages until the last has ended; advance it to there first"
        );
        let model = Model {
            field: self.0.engine.field(),
            ..recipe.model.clone()
        };
        model.check_rates_at(temperature, "temperature")?;
        if temperature != self.0.engine.temperature() {
            // They were spaced for the former temperature, and no measurement needs them.
            self.0.engine.set_watches(Watches::NEVER);
        }
        self.0.engine.set_temperature(temperature);
        self.0.state.driver = None;
        Ok(())
    }

    /// Sets the bytes of lazy bonds at which advancing fails with [`Error::LazyLimit`].
    pub fn set_lazy_limit(&mut self, bytes: u64) {
        self.0.set_lazy_limit(bytes);
    }

    /// The recipe that it started from.
    pub fn recipe(&self) -> &Recipe {
        self.0.recipe()
    }

    /// The present state.
    pub fn view(&self) -> View<'_> {
        self.0.view()
    }

    /// All hops so far, those of equilibration included.
    pub fn hops(&self) -> u64 {
        self.0.state.hops
    }

    /// Simulated time since the end of equilibration.
    pub fn time(&self) -> f64 {
        self.view().time()
    }

    /// The total energy E.
    pub fn energy(&self) -> f64 {
        self.view().energy()
    }

    /// The present temperature.
    pub fn temperature(&self) -> f64 {
        self.view().temperature()
    }

    /// d unwrapped coordinates for each particle. There are none during equilibration.
    pub fn positions(&self) -> Vec<i32> {
        let motion = self.0.state.motion.as_ref();
        let by_label = motion.map_or_else(Vec::new, |motion| motion.positions().to_vec());
        self.0.engine.numbering().by_number(by_label)
    }

    /// The particle on each site, or `None` for a void. x runs fastest.
    pub fn occupants(&self) -> Vec<Option<u32>> {
        self.view().occupants()
    }

    /// For each site, the energy of its bond one step up each axis, or NaN beside a void.
    pub fn bond_energies(&mut self) -> Vec<f64> {
        let lattice = self.0.engine.lattice();
        self.0.engine.landscape(lattice).bond_energies()
    }

    /// The present state, as Python reads it.
    #[doc(hidden)]
    pub fn snapshot(&mut self) -> Snapshot<'_> {
        let (start, time) = (self.0.start(), self.time());
        let now = self.0.state.snapshot(&mut self.0.engine, start);
        Snapshot {
            time,
            positions: now.positions.or(Some(&[])),
            ..now
        }
    }
}

fn advance_timed(
    replica: &mut Replica,
    goal: Goal,
    most: usize,
    mut visit: impl FnMut(f64, Hop),
) -> Result<Step, Error> {
    let watcher = Watcher {
        visit: &mut |hops, times| {
            (times.iter().zip(hops)).for_each(|(&time, &hop)| visit(time, hop))
        },
        needs_times: true,
        most: most.max(1),
    };
    replica.advance_to(goal, Some(watcher))
}
