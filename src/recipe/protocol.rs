//! Temperature protocols: a sequence of jumps, holds and linear ramps.

use serde::{Deserialize, Serialize};

use crate::model::{InvalidSetting, Model, require};

/// By default a ramp's energy is averaged over this many equal intervals of temperature.
pub const RAMP_BINS: usize = 50;

/// One stage. It first jumps to `temperature`, then holds or ramps until it has lasted its time or has
/// reached its energy or fictive temperature, whichever comes first. With none of these, it is only a jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stage {
    /// The temperature to jump to. Without it, the stage starts where the last one ended.
    pub temperature: Option<f64>,
    /// The temperature that a linear ramp reaches after `time`.
    pub ramp_to: Option<f64>,
    /// |dT/dt| of the ramp, in place of `time`.
    pub ramp_rate: Option<f64>,
    /// The stage's duration, in simulated time.
    pub time: Option<f64>,
    /// The stage ends with the first hop that takes E/N to this value or across it.
    pub until_energy: Option<f64>,
    /// The same for the fictive temperature, in place of `until_energy`.
    pub until_fictive_temperature: Option<f64>,
    /// The bins of this ramp, in place of the protocol's.
    pub bins: Option<usize>,
    /// The field from the stage's start on, until another stage changes it.
    pub field: Option<f64>,
}

/// What happens to the temperature after the start. With no stages, nothing does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Protocol {
    /// The stages, in order.
    pub stages: Vec<Stage>,
    /// A ramp is a staircase with steps of at most this much in T, each at the temperature of
    /// its middle. So T is never off by more than half of this.
    pub ramp_step: f64,
    /// The equal intervals of temperature over which a ramp's energy is averaged.
    pub bins: usize,
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            stages: Vec::new(),
            ramp_step: 1e-4,
            bins: RAMP_BINS,
        }
    }
}

impl Protocol {
    const MOST_STAGES: usize = 1000;
    const MOST_RAMP_STEPS: f64 = 1e8;
    const MOST_BINS: usize = 1000;

    /// Whether the temperature stays as it starts.
    pub fn is_empty(&self) -> bool {
        self.stages.is_empty()
    }

    /// The temperatures at which each stage starts and ends, from `initial` on, if no ramp
    /// is cut short by its energy.
    pub fn temperatures(&self, initial: f64) -> Vec<(f64, f64)> {
        let mut current = initial;
        let interval = |stage: &Stage| {
            let start = stage.temperature.unwrap_or(current);
            current = stage.ramp_to.unwrap_or(start);
            (start, current)
        };
        self.stages.iter().map(interval).collect()
    }

    /// The field in each stage, from `initial` on.
    pub fn fields(&self, initial: f64) -> impl Iterator<Item = f64> {
        self.stages.iter().scan(initial, |field, stage| {
            *field = stage.field.unwrap_or(*field);
            Some(*field)
        })
    }

    /// Each stage with its [temperatures](Self::temperatures).
    pub(crate) fn planned(&self, initial: f64) -> impl Iterator<Item = (&Stage, (f64, f64))> {
        self.stages.iter().zip(self.temperatures(initial))
    }

    pub(crate) fn has_ramp(&self) -> bool {
        self.stages.iter().any(|stage| stage.ramp_to.is_some())
    }

    pub(crate) fn bins_of(&self, stage: &Stage) -> usize {
        stage.bins.unwrap_or(self.bins)
    }

    /// The number of steps of a ramp: the same whole number in each of its bins.
    pub(crate) fn ramp_steps(&self, stage: &Stage, (from, to): (f64, f64)) -> u64 {
        let bins = self.bins_of(stage);
        ((to - from).abs() / self.ramp_step / bins as f64)
            .ceil()
            .max(1.0) as u64
            * bins as u64
    }

    /// Refuses a rate that gives its ramp no duration, or an endless one, from this start.
    pub(crate) fn check_rates(&self, initial: f64) -> Result<(), InvalidSetting> {
        for (number, (stage, (from, to))) in (1..).zip(self.planned(initial)) {
            let (Some(_), Some(duration)) = (stage.ramp_rate, stage.duration((from, to))) else {
                continue;
            };
            require!(
                from != to,
                format!("stage {number}, ramp_to"),
                "the stage starts at {from} already, so at a ramp_rate it would take no time; change either temperature"
            );
            require!(
                duration > 0.0 && duration <= 1e290,
                format!("stage {number}, ramp_rate"),
                "makes the ramp last {duration:?}, but that must be above 0 and at most 1e290"
            );
        }
        Ok(())
    }

    fn check_bins(bins: usize, setting: &str) -> Result<(), InvalidSetting> {
        require!(
            (2..=Self::MOST_BINS).contains(&bins),
            setting,
            "must be from 2 to {}, not {bins}",
            Self::MOST_BINS
        );
        Ok(())
    }

    pub(super) fn check(&self, model: &Model) -> Result<(), InvalidSetting> {
        require!(
            self.ramp_step > 0.0 && self.ramp_step.is_finite(),
            "ramp_step",
            "must be above 0 and finite, not {}",
            self.ramp_step
        );
        require!(
            self.stages.len() <= Self::MOST_STAGES,
            "stage",
            "a protocol has at most {} stages",
            Self::MOST_STAGES
        );
        Self::check_bins(self.bins, "bins")?;
        let undriven = Model {
            field: 0.0,
            ..model.clone()
        };
        for (index, (stage, (from, to))) in self.planned(model.temperature).enumerate() {
            let entry = format!("stage {}", index + 1);
            stage.check(&undriven, &entry)?;
            require!(
                (to - from).abs() / self.ramp_step <= Self::MOST_RAMP_STEPS,
                entry,
                "a ramp from {from} to {to} would take more than 1e8 steps; raise ramp_step"
            );
            let is_jump = stage.temperature.is_some() || stage.field.is_some();
            let is_jump_to_next = is_jump && index + 1 < self.stages.len();
            require!(
                stage.lasts() || is_jump_to_next,
                entry,
                "has no end; give it a time, an until_energy or an until_fictive_temperature"
            );
            // Each replica would leave that ramp at its own temperature.
            let follows_open_ramp = index
                .checked_sub(1)
                .map(|before| self.stages[before])
                .is_some_and(|before| before.ramp_to.is_some() && before.ends_itself());
            require!(
                !follows_open_ramp || stage.temperature.is_some(),
                entry,
                "follows a ramp that may end early, at its energy or fictive temperature; give this stage a temperature"
            );
        }
        self.check_rates(model.temperature)?;
        self.check_fields(model)?;
        let named = (1..)
            .zip(&self.stages)
            .flat_map(|(number, stage)| stage.temperatures().map(move |named| (number, named)));
        // This check is slow, and only the cold end can fail it.
        let mut named: Vec<_> = named.collect();
        named.sort_by(|(_, (_, a)), (_, (_, b))| a.total_cmp(b));
        named.dedup_by_key(|(_, (_, temperature))| *temperature);
        named
            .iter()
            .take(16)
            .try_for_each(|&(number, (key, temperature))| {
                undriven.check_temperature(temperature, &format!("stage {number}, {key}"))
            })
    }

    /// Each field must suit the temperatures of the stages in which it holds.
    fn check_fields(&self, model: &Model) -> Result<(), InvalidSetting> {
        let (mut driven, mut setting) = (model.clone(), String::from("field"));
        for (number, (stage, (from, to))) in (1..).zip(self.planned(model.temperature)) {
            if let Some(field) = stage.field {
                (driven.field, setting) = (field, format!("stage {number}, field"));
                driven.check_field(&setting)?;
            }
            driven.check_force_at(from.min(to), &setting)?;
        }
        Ok(())
    }
}

impl Stage {
    /// How long it lasts at most, between these temperatures.
    pub(crate) fn duration(&self, (from, to): (f64, f64)) -> Option<f64> {
        (self.time).or(self.ramp_rate.map(|rate| (to - from).abs() / rate))
    }

    /// Whether each replica may leave it at a time of its own.
    pub(crate) fn ends_itself(&self) -> bool {
        self.until_energy.is_some() || self.until_fictive_temperature.is_some()
    }

    /// Whether it is more than a jump.
    pub(crate) fn lasts(&self) -> bool {
        self.time.is_some() || self.ramp_rate.is_some() || self.ends_itself()
    }

    /// The temperatures that the stage names, with their keys.
    fn temperatures(&self) -> impl Iterator<Item = (&'static str, f64)> + use<> {
        [("temperature", self.temperature), ("ramp_to", self.ramp_to)]
            .into_iter()
            .filter_map(|(key, temperature)| Some((key, temperature?)))
    }

    fn check(&self, model: &Model, entry: &str) -> Result<(), InvalidSetting> {
        for (key, temperature) in self.temperatures() {
            model.check_rates_at(temperature, &format!("{entry}, {key}"))?;
        }
        if let Some(time) = self.time {
            require!(
                time > 0.0 && time <= 1e290,
                entry,
                "the time must be above 0 and at most 1e290, not {time:?}"
            );
        }
        self.check_ramp(entry)?;
        self.check_threshold(model, entry)
    }

    fn check_ramp(&self, entry: &str) -> Result<(), InvalidSetting> {
        if self.ramp_to.is_none() {
            let given = [
                ("ramp_rate", self.ramp_rate.is_some()),
                ("bins", self.bins.is_some()),
            ];
            for (key, is_given) in given {
                require!(
                    !is_given,
                    entry,
                    "{key} belongs to a ramp; give the stage a ramp_to"
                );
            }
            return Ok(());
        }
        require!(
            self.time.is_some() || self.ramp_rate.is_some(),
            entry,
            "a ramp needs a time in which to reach ramp_to, or a ramp_rate"
        );
        if let Some(rate) = self.ramp_rate {
            require!(
                self.time.is_none(),
                entry,
                "a ramp's time follows from its ramp_rate; give only one of the two"
            );
            require!(
                rate > 0.0,
                format!("{entry}, ramp_rate"),
                "is |dT/dt|, so it must be above 0, not {rate}; ramp_to gives the direction"
            );
        }
        (self.bins).map_or(Ok(()), |bins| {
            Protocol::check_bins(bins, &format!("{entry}, bins"))
        })
    }

    fn check_threshold(&self, model: &Model, entry: &str) -> Result<(), InvalidSetting> {
        let (low, high) = model.bond_distribution().support();
        if let Some(fictive) = self.until_fictive_temperature {
            let setting = format!("{entry}, until_fictive_temperature");
            require!(
                self.until_energy.is_none(),
                entry,
                "give either until_energy or until_fictive_temperature, not both"
            );
            require!(
                fictive > 0.0 && fictive <= 1e12,
                setting,
                "must be above 0 and at most 1e12, not {fictive}"
            );
            require!(
                low < high,
                setting,
                "all bonds have the same energy, so there is no fictive temperature; give the stage a time"
            );
        }
        if let Some(energy) = self.until_energy {
            let (low, high) = model.bond_energy_range();
            let bonds = model.shape.dimension() as f64;
            let wall_energy = model.boundaries.wall_energy;
            let lowest = bonds * low.min(0.0) + wall_energy.min(0.0);
            let highest = bonds * high.max(0.0) + wall_energy.max(0.0);
            require!(
                lowest < energy && energy < highest,
                entry,
                "until_energy is the energy per particle, which stays between {lowest} and {highest} and cannot reach {energy}"
            );
        }
        Ok(())
    }
}
