//! Temperature protocols: a sequence of jumps, holds and linear ramps.

use serde::{Deserialize, Serialize};

use crate::model::{InvalidSetting, Model, require};

/// A ramp's energy is averaged over this many equal intervals of temperature.
pub const RAMP_BINS: usize = 50;

/// One stage. It first jumps to `temperature`, then holds or ramps until it has lasted `time`
/// or the energy has reached `until_energy`, whichever comes first. With neither, it is only a jump.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Stage {
    /// The temperature to jump to. Without it, the stage starts where the last one ended.
    pub temperature: Option<f64>,
    /// The temperature that a linear ramp reaches after `time`.
    pub ramp_to: Option<f64>,
    /// The stage's duration, in simulated time.
    pub time: Option<f64>,
    /// The stage ends with the first hop that takes E/N to this value or across it.
    pub until_energy: Option<f64>,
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
}

impl Default for Protocol {
    fn default() -> Self {
        Self {
            stages: Vec::new(),
            ramp_step: 1e-4,
        }
    }
}

impl Protocol {
    const MOST_STAGES: usize = 1000;
    const MOST_RAMP_STEPS: f64 = 1e8;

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

    /// The number of steps of a ramp: the same whole number in each of its bins.
    pub(crate) fn ramp_steps(&self, from: f64, to: f64) -> u64 {
        ((to - from).abs() / self.ramp_step / RAMP_BINS as f64)
            .ceil()
            .max(1.0) as u64
            * RAMP_BINS as u64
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
        let intervals = self.temperatures(model.temperature);
        for (index, (stage, (from, to))) in self.stages.iter().zip(intervals).enumerate() {
            let entry = format!("stage {}", index + 1);
            stage.check(model, &entry)?;
            require!(
                (to - from).abs() / self.ramp_step <= Self::MOST_RAMP_STEPS,
                entry,
                "a ramp from {from} to {to} would take more than 1e8 steps; raise ramp_step"
            );
            let lasts = stage.time.is_some() || stage.until_energy.is_some();
            let is_jump_to_next = stage.temperature.is_some() && index + 1 < self.stages.len();
            require!(
                lasts || is_jump_to_next,
                entry,
                "has no end; give it a time or an until_energy"
            );
            // Each replica would leave that ramp at its own temperature.
            let follows_open_ramp = index
                .checked_sub(1)
                .map(|before| self.stages[before])
                .is_some_and(|before| before.ramp_to.is_some() && before.until_energy.is_some());
            require!(
                !follows_open_ramp || stage.temperature.is_some(),
                entry,
                "follows a ramp that may end early at its until_energy; give this stage a temperature"
            );
        }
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
                model.check_temperature(temperature, &format!("stage {number}, {key}"))
            })
    }
}

impl Stage {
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
        require!(
            self.ramp_to.is_none() || self.time.is_some(),
            entry,
            "a ramp needs a time in which to reach ramp_to"
        );
        if let Some(energy) = self.until_energy {
            let (low, high) = model.bond_distribution().support();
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
