//! The speed of the bare engine.

use std::sync::atomic::AtomicBool;

use cpu_time::ThreadTime;

use super::advance::{BATCH, check_lazy_limit};
use super::{Error, Recipe, Replica};
use crate::engine::{HopOrder, InstructionSet, Time};

/// The outcome of [`Recipe::measure_speed`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Speed {
    /// The hops that were made. An engine may make more than it was asked for.
    pub hops: u64,
    /// The processor time that they took, so that other work on the machine does not count.
    pub seconds: f64,
    /// The simulated time that they took.
    pub simulated_time: f64,
    /// What the kernel ran on.
    pub instructions: InstructionSet,
}

impl Speed {
    /// Hops in each second of processor time.
    pub fn hops_per_second(&self) -> f64 {
        self.hops as f64 / self.seconds
    }
}

impl Recipe {
    /// Times `hops` hops on this thread, without set-up and without measurements.
    pub fn measure_speed(&self, hops: u64, instructions: InstructionSet) -> Result<Speed, Error> {
        let mut engine = self.build_engine(&AtomicBool::new(false))?;
        if engine.lattice().is_jammed() {
            return Err(Error::Jammed);
        }
        engine.set_watches(self.watches());
        let instructions = engine.use_instructions(instructions);
        let (mut log, mut done) = (Vec::with_capacity(BATCH), 0);
        let start = ThreadTime::now();
        while done < hops {
            check_lazy_limit(&engine, Replica::DEFAULT_LAZY_LIMIT)?;
            log.clear();
            engine.advance(
                Time::NEVER,
                (hops - done).min(BATCH as u64) as usize,
                HopOrder::Net,
                &mut log,
            );
            std::hint::black_box(&log);
            done += engine.take_tally().hops;
        }
        engine.catch_up(&mut log);
        Ok(Speed {
            hops: done + engine.take_tally().hops,
            seconds: start.elapsed().as_secs_f64(),
            simulated_time: engine.now().into(),
            instructions,
        })
    }
}
