//! Where every replica stands by its checkpoints. A job starts from this, and `status` prints it.

use std::time::SystemTime;

use super::{Outlook, Standing, Tally};
use crate::store::RunDir;

/// Checkpoints are read to their last byte until this many have been, which takes about a second.
/// Of the rest, the header, the length, the head and the moments are checked.
pub(crate) const VERIFY_BUDGET: u64 = 1 << 30;

pub(crate) struct Survey {
    /// In the order of `Settings::state_points`.
    pub points: Vec<PointSurvey>,
}

pub(crate) struct PointSurvey {
    pub temperature: f64,
    pub void_fraction: f64,
    /// A replica without a usable checkpoint counts as not started.
    pub tally: Tally,
    /// The replicas that have one.
    pub started: usize,
    /// Those of them whose checkpoint was not read to the end.
    pub unverified: usize,
    pub newest_checkpoint: Option<SystemTime>,
    /// One message for each replica whose previous checkpoint stands in.
    pub fallbacks: Vec<String>,
    /// One for each replica that cannot continue.
    pub failures: Vec<String>,
}

impl Survey {
    pub fn of(run: &RunDir, mut verify_budget: u64) -> Self {
        let points = run.settings().state_points();
        Self {
            points: points
                .map(|point| PointSurvey::of(run, point, &mut verify_budget))
                .collect(),
        }
    }

    pub fn outlook(&self) -> Outlook {
        Outlook::of(self.points.iter().map(|point| &point.tally))
    }

    pub fn fallbacks(&self) -> impl Iterator<Item = &String> {
        self.points.iter().flat_map(|point| &point.fallbacks)
    }

    pub fn failures(&self) -> impl Iterator<Item = &String> {
        self.points.iter().flat_map(|point| &point.failures)
    }
}

impl PointSurvey {
    fn of(run: &RunDir, (temperature, void_fraction): (f64, f64), verify_budget: &mut u64) -> Self {
        let mut survey = Self {
            temperature,
            void_fraction,
            tally: Tally::new(vec![Standing::default(); run.settings().replicas as usize]),
            started: 0,
            unverified: 0,
            newest_checkpoint: None,
            fallbacks: Vec::new(),
            failures: Vec::new(),
        };
        for replica in run.replicas_at((temperature, void_fraction)) {
            match replica.inspect(verify_budget) {
                Ok(None) => {}
                Ok(Some(found)) => {
                    let standing = Standing::new(
                        &found.head.progress,
                        found.head.seconds,
                        run.settings().length,
                    );
                    survey.tally.update(replica.recipe().index, standing);
                    survey.started += 1;
                    survey.unverified += usize::from(!found.value);
                    survey.newest_checkpoint = survey.newest_checkpoint.max(Some(found.written));
                    survey.fallbacks.extend(found.fallback);
                }
                Err(error) => survey
                    .failures
                    .push(format!("{:#}", anyhow::Error::from(error))),
            }
        }
        survey
    }
}
