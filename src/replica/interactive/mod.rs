//! A replica that its caller advances, reads and changes step by step.

mod edited;
mod saved;
mod step;

use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use super::advance::{BATCH, check_lazy_limit};
use super::{Error, ProtocolDriver, Recipe, Replica, Step};
use crate::engine::{Engine, Hop, HopOrder, Time};
use crate::model::{InvalidSetting, StreamId, require};
use crate::sampling::{Displacements, Needs, Observer, Occasion, State, Window};
use step::End;
pub use step::TimeStep;

/// One call of [`InteractiveReplica::advance`] ends after about this long.
const SLICE: Duration = Duration::from_millis(30);

/// A replica without measurements, for notebooks and other programs that do their own. Left
/// alone, it follows the trajectory of the [`Replica`] with the same recipe, bit for bit.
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
pub struct InteractiveReplica {
    recipe: Recipe,
    engine: Engine,
    /// What seeded the engine. After an edit, the recipe no longer tells.
    noise: StreamId,
    /// Counts from the end of equilibration. It is rounded; the engine has all the digits.
    time: f64,
    hops: u64,
    /// Empty during equilibration.
    positions: Vec<i32>,
    /// `None` during equilibration, and once the caller has taken over after the last stage.
    driver: Option<ProtocolDriver>,
    lazy_limit: u64,
    log: Vec<Hop>,
}

impl From<Replica> for InteractiveReplica {
    fn from(replica: Replica) -> Self {
        Self {
            positions: replica.view().positions().flatten().copied().collect(),
            time: replica.state.measured,
            hops: replica.state.hops,
            driver: replica.state.driver,
            lazy_limit: replica.lazy_limit,
            ..Self::at_start(replica.recipe, replica.engine)
        }
    }
}

impl InteractiveReplica {
    /// Builds the initial state, or gives up soon after `cancel` is set.
    pub fn new(recipe: Recipe, cancel: &AtomicBool) -> Result<Self, Error> {
        let engine = recipe.build_engine(cancel)?;
        Ok(Self::at_start(recipe, engine))
    }

    fn at_start(recipe: Recipe, engine: Engine) -> Self {
        Self {
            noise: recipe.streams(),
            recipe,
            engine,
            time: 0.0,
            hops: 0,
            positions: Vec::new(),
            driver: None,
            lazy_limit: Replica::DEFAULT_LAZY_LIMIT,
            log: Vec::new(),
        }
    }

    /// Does a little work towards `time`, which counts from the end of equilibration. It finishes
    /// early at the end of a protocol. Where it stops has no effect on what follows.
    pub fn advance(&mut self, time: f64) -> Result<Step, Error> {
        self.advance_to(self.end_at(time)?)
    }

    fn advance_to(&mut self, end: End) -> Result<Step, Error> {
        // A stage that waits for an energy must end at the very hop that reaches it.
        let stages = &self.recipe.protocol.stages;
        let order = match stages.iter().any(|stage| stage.until_energy.is_some()) {
            true => HopOrder::ByTime,
            false => HopOrder::ByParticle,
        };
        let (began, mut step) = (Instant::now(), Ok(Step::Running));
        while step == Ok(Step::Running) && began.elapsed() < SLICE {
            step = self.advance_with(end, usize::MAX, |engine, until, most, log| {
                engine.advance(until, most, order, log)
            });
        }
        self.log.clear();
        self.engine.catch_up(&mut self.log);
        if !self.log.is_empty() {
            self.follow_log(end.time);
        }
        step
    }

    /// The same, but shows `visit` each hop after equilibration with its time, and stops after
    /// `most` of them. The two hops of a swap stay together, so there can be one more.
    pub fn advance_timed(
        &mut self,
        time: f64,
        most: usize,
        visit: impl FnMut(f64, Hop),
    ) -> Result<Step, Error> {
        self.advance_timed_to(self.end_at(time)?, most, visit)
    }

    fn advance_timed_to(
        &mut self,
        end: End,
        most: usize,
        mut visit: impl FnMut(f64, Hop),
    ) -> Result<Step, Error> {
        if !self.is_equilibrated() {
            // It stops at time 0, or `visit` would miss the first hops after that.
            return self.advance(0.0).map(|_| Step::Running);
        }
        let start = Time::from(self.recipe.equilibrate);
        self.advance_with(end, most, |engine, until, most, log| {
            engine.advance_timed(until, most, log, |now, hop| {
                visit((now - start).min(end.time), hop)
            })
        })
    }

    /// Runs one batch of events through `run`, which acts as [`Engine::advance`] does.
    fn advance_with(
        &mut self,
        End { time, exact }: End,
        most: usize,
        run: impl FnOnce(&mut Engine, Time, usize, &mut Vec<Hop>) -> bool,
    ) -> Result<Step, Error> {
        if self.has_ended() || time < self.time {
            return Ok(Step::Finished);
        }
        check_lazy_limit(&self.engine, self.lazy_limit)?;
        let start = Time::from(self.recipe.equilibrate);
        // `self.time` is rounded, so it can lie just before the engine's own time.
        let end = exact.max(self.engine.now());
        let (due, safe) = match &self.driver {
            Some(driver) => (driver.due(), driver.safe_events(&self.engine)),
            None if self.is_equilibrated() => (Time::NEVER, usize::MAX),
            None => (start, usize::MAX),
        };
        let (until, most) = (due.min(end), most.min(safe).clamp(1, BATCH));
        self.log.clear();
        let reached = run(&mut self.engine, until, most, &mut self.log);
        self.follow_log(time);

        let (engine, recipe) = (&mut self.engine, &self.recipe);
        match &mut self.driver {
            Some(driver) if !reached => driver.check_energy(engine, recipe, &mut Unobserved),
            None if !reached => {}
            _ if end < due => {
                self.time = time;
                return Ok(Step::Finished);
            }
            Some(driver) => driver.perform(engine, recipe, &mut Unobserved),
            None => self.end_equilibration(start),
        }
        if let Some(duration) = self.driver.as_ref().and_then(|driver| driver.duration) {
            self.time = duration;
        }
        Ok(Step::Running)
    }

    /// Brings the hops, the positions and the time, which is at most `end`, up to date.
    fn follow_log(&mut self, end: f64) {
        let now = self.engine.now() - Time::from(self.recipe.equilibrate);
        self.time = now.min(end).max(self.time);
        self.hops += self.log.len() as u64;
        if self.is_equilibrated() {
            let dimension = self.recipe.model.shape.dimension();
            for hop in &self.log {
                let step = hop.direction();
                let coordinate = &mut self.positions[hop.particle() * dimension + step.axis()];
                *coordinate = coordinate.wrapping_add(step.sign());
            }
        }
    }

    fn end_equilibration(&mut self, start: Time) {
        let lattice = self.engine.lattice();
        let shape = lattice.shape;
        let sites = &lattice.sites_by_label()[..lattice.particles as usize];
        let coordinates = |&site| shape.coordinates(site).into_iter().take(shape.dimension());
        self.positions = (sites.iter().flat_map(coordinates).map(|x| x as i32)).collect();
        self.driver = (!self.recipe.protocol.is_empty())
            .then(|| ProtocolDriver::begin(&mut self.engine, &self.recipe, start, &mut Unobserved));
    }

    fn is_equilibrated(&self) -> bool {
        !self.positions.is_empty()
    }

    /// Whether it has come to the end of its protocol.
    pub fn has_ended(&self) -> bool {
        (self.driver.as_ref()).is_some_and(|driver| driver.duration.is_some())
    }

    fn has_stages_left(&self) -> bool {
        match &self.driver {
            Some(_) => !self.has_ended(),
            None => !self.is_equilibrated() && !self.recipe.protocol.is_empty(),
        }
    }

    /// The recipe that it started from.
    pub fn recipe(&self) -> &Recipe {
        &self.recipe
    }

    /// Simulated time since the end of equilibration.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// All hops so far, those of equilibration included.
    pub fn hops(&self) -> u64 {
        self.hops
    }

    /// The total energy E.
    pub fn energy(&self) -> f64 {
        self.engine.energy()
    }

    /// The present temperature.
    pub fn temperature(&self) -> f64 {
        self.engine.temperature()
    }

    /// Changes the temperature at this instant. A protocol must have ended, and the replica then
    /// goes on without it.
    pub fn set_temperature(&mut self, temperature: f64) -> Result<(), InvalidSetting> {
        require!(
            !self.has_stages_left(),
            "temperature",
            "is set by this replica's stages until the last has ended; advance it to there first"
        );
        (self.recipe.model).check_rates_at(temperature, "temperature")?;
        (self.recipe.model).check_wall_at(self.recipe.geometry().wall_energy(), temperature)?;
        (self.recipe.model).check_swaps_at(self.recipe.geometry(), temperature)?;
        self.engine.set_temperature(temperature);
        self.driver = None;
        Ok(())
    }

    /// Sets the bytes of lazy bonds at which advancing fails with [`Error::LazyLimit`].
    pub fn set_lazy_limit(&mut self, bytes: u64) {
        self.lazy_limit = bytes;
    }

    /// d unwrapped coordinates for each particle. There are none during equilibration.
    pub fn positions(&self) -> &[i32] {
        &self.positions
    }

    /// The particle on each site, or `None` for a void. x runs fastest.
    pub fn occupants(&self) -> Vec<Option<u32>> {
        crate::sampling::occupants(&self.engine.lattice())
    }

    /// For each site, the energy of its bond one step up each axis, or NaN beside a void.
    pub fn bond_energies(&mut self) -> Vec<f64> {
        let lattice = self.engine.lattice();
        let axes = lattice.shape.dimension();
        let mut energies = vec![f64::NAN; lattice.labels.len() * axes];
        let mut bonds = lattice.realised_bonds();
        self.engine.for_each_bond_energy(|energy| {
            if let Some((bond, ..)) = bonds.next() {
                energies[bond.lower as usize * axes + bond.axis] = energy;
            }
        });
        energies
    }
}

/// Stands in for the measurements that a protocol reports to.
struct Unobserved;

impl Observer for Unobserved {
    fn needs(&self) -> Needs {
        Needs::NOTHING
    }

    fn displacements(&mut self, _: &Displacements<'_>) {}

    fn window(&mut self, _: &Window<'_>) {}

    fn state(&mut self, _: Occasion, _: &mut State<'_>) {}

    fn hops(&mut self, _: &[Hop]) {}
}
