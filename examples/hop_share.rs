//! `dplm` with a measurement of your own: the share of all hops that the busiest particles make.
//!
//! ```sh
//! cargo build --release --example hop_share
//! mpirun -n 2 target/release/examples/hop_share run --hop-share --size 50 --replicas 4 --out busy
//! target/release/examples/hop_share report busy
//! ```

use std::process::ExitCode;

use dplm::observables::prelude::*;

const HOP_SHARE: &Variable = &Variable::measured(
    "hop_share",
    "share of the hops that the busiest tenth of the particles made",
    &[Dimension::AGE],
);

struct HopShare {
    particles: usize,
}

impl Measurement for HopShare {
    const NAME: &'static str = "hop_share";
    const SWITCH: Option<&'static str> = Some("Measure how unevenly the hops are shared");
    const NEEDS: Needs = Needs::HOPS.and(Needs::STATES);
    const VARIABLES: &'static [&'static Variable] = &[HOP_SHARE];

    /// By age: the hops of the busiest particles, and of all.
    type Sums = OnGrid<(f64, f64)>;
    /// Each particle's hops so far.
    type Memory = Vec<u64>;

    fn new(recipe: &Recipe) -> Self {
        let particles = recipe.model.particles() as usize;
        Self { particles }
    }

    fn hops(&mut self, hops: &[Hop], counts: &mut Vec<u64>, _: &mut Self::Sums) {
        counts.resize(self.particles, 0);
        for hop in hops {
            counts[hop.particle()] += 1;
        }
    }

    fn state(&mut self, at: Occasion, _: &mut State, counts: &mut Vec<u64>, sums: &mut Self::Sums) {
        if let Occasion::Age(age) = at {
            let mut counts = counts.clone();
            counts.sort_unstable_by(|a, b| b.cmp(a));
            let sum = |count| counts.iter().take(count).sum::<u64>() as f64;
            sums.insert(age, (sum(self.particles / 10), sum(self.particles)));
        }
    }

    fn reduce(replicas: &Replicas, analysis: &mut Analysis) {
        for age in replicas.shared_times::<Self, _>(|sums| sums) {
            let parts = replicas.sums::<Self>().filter_map(|sums| sums.get(&age));
            let share: Pool = parts.copied().collect();
            analysis.set(HOP_SHARE, &[age], share.estimate());
        }
    }
}

fn main() -> ExitCode {
    dplm::observables::register::<HopShare>().expect("its names are not taken");
    dplm::cli::main()
}
