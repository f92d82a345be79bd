//! How much was simulated: replicas, time, particles and voids.

use super::Doubt;
use super::prelude::*;
use crate::figure::{Place, STATE_POINT, Text};

pub(super) const PARTICLES: &Variable =
    &Variable::count("particles", "particles in one replica", &[]);
pub(super) const VOIDS: &Variable = &Variable::count("voids", "voids in one replica", &[]);
pub(super) const RUN_TIME: &Variable = &Variable::plain(
    "run_time",
    "simulated time while measuring, summed over replicas",
    &[],
);
pub(super) const REPLICAS_STARTED: &Variable = &Variable::count(
    "replicas_started",
    "replicas that have begun to measure",
    &[],
);
pub(super) const REPLICAS_FINISHED: &Variable = &Variable::count(
    "replicas_finished",
    "replicas that have reached their length",
    &[],
);

const SEED: &Variable = &Variable::count("seed", "seed of the replica's run", &[]);
const INDEX: &Variable = &Variable::count("index", "number of the replica in its run", &[]);
const FINISHED: &Variable =
    &Variable::count("finished", "1 if the replica has reached its length", &[]);
const TIME: &Variable = &Variable::plain("time", "simulated time while measuring", &[]);

pub(super) struct Totals;

impl Measurement for Totals {
    const NAME: &'static str = "totals";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[
        PARTICLES,
        VOIDS,
        RUN_TIME,
        REPLICAS_STARTED,
        REPLICAS_FINISHED,
    ];
    const REPLICA_VARIABLES: &'static [&'static Variable] = &[SEED, INDEX, FINISHED, TIME];
    const DOUBTS: &'static [Doubt] = &[UNFINISHED, FEW_REPLICAS, SMALL_BOX, START_IN_DOUBT, BIAS];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let model = &replicas.recipe().model;
        let started = replicas.times().filter(|&time| time > 0.0).count();
        let finished = replicas
            .records
            .iter()
            .filter(|record| record.is_finished)
            .count();
        analysis.set_count(REPLICAS_STARTED, &[], started as u64);
        analysis.set_count(REPLICAS_FINISHED, &[], finished as u64);
        analysis.set_count(PARTICLES, &[], model.particles().into());
        analysis.set_count(VOIDS, &[], model.voids().into());
        analysis.set_plain(
            RUN_TIME,
            &[],
            replicas.times().fold(0.0, |total, time| total + time),
        );
        match started {
            0 => analysis.remark_on_all("no replica has begun to measure"),
            1 => analysis.remark_on_all("one replica gives no errors; add replicas"),
            _ if replicas.recipe().protocol.is_empty() => {
                warn_of_uneven_lengths(replicas, analysis)
            }
            _ => {}
        }
    }

    fn reduce_replica(replica: &Replicas<'_>, analysis: &mut Analysis) {
        for record in replica.records {
            analysis.set_count(SEED, &[], record.seed);
            analysis.set_count(INDEX, &[], record.index.into());
            analysis.set_count(FINISHED, &[], record.is_finished.into());
            analysis.set_plain(TIME, &[], record.time);
        }
    }
}

/// Replicas count by their samples, so a slow one that ran longer counts more. While a replica
/// forgets its past that is fair (Wald's identity), but one that stays slow for its whole run
/// biases a rate by up to s², where s is the relative spread of lengths. The error is s/√n.
fn warn_of_uneven_lengths(replicas: &Replicas, analysis: &mut Analysis) {
    let stopped = replicas
        .records
        .iter()
        .filter(|record| record.stopped_itself);
    let lengths: Pool = stopped.map(|record| (record.time, 1.0)).collect();
    let Estimate { value, error } = lengths.estimate();
    let spread = error / value * lengths.weight().sqrt();
    if spread * spread > error / value {
        analysis.remark_on_all(format!(
            "the replicas' lengths spread by {:.0} %, which can bias rates by {:.1} %, more than \
             their errors; give more --relaxations, or one --time for all",
            100.0 * spread,
            100.0 * spread * spread
        ));
    }
}

/// With fewer replicas, a standard error is itself uncertain by half or more.
const ENOUGH_REPLICAS: f64 = 4.0;

/// In the cold, motion needs two or more voids to meet. A box with few rarely holds such a group.
const ENOUGH_VOIDS: f64 = 20.0;
/// On the square and on the cubic lattice. Regions that relax together are about ten sites across.
const ENOUGH_SIDE: [u32; 2] = [30, 12];

const UNFINISHED: Doubt = Doubt {
    name: "unfinished",
    title: "The run is unfinished",
    advice: "The numbers will change, and the longest times rest on the fastest replicas. Continue it with dplm resume.",
    dimensions: STATE_POINT,
    find: unfinished,
};
const FEW_REPLICAS: Doubt = Doubt {
    name: "few-replicas",
    title: "Too few replicas",
    advice: "Errors come from the spread between replicas. One replica gives none, and with two or three \
             they are uncertain by half or more. Raise --replicas to 4 or more.",
    dimensions: STATE_POINT,
    find: few_replicas,
};
const SMALL_BOX: Doubt = Doubt {
    name: "small-box",
    title: "The box is small, or holds few voids",
    advice: "Voids help each other, and particles relax in regions of ten sites or more across. In a box with too \
             little room for that, rates and *χ*_{4} are off by more than their errors. Compare with a larger --size.",
    dimensions: STATE_POINT,
    find: small_box,
};
const START_IN_DOUBT: Doubt = Doubt {
    name: "start",
    title: "The initial state is in doubt",
    advice: "The replicas may not sample the equilibrium that the settings describe.",
    dimensions: STATE_POINT,
    find: |at| Text::list(&at.recipe().warnings()),
};
const BIAS: Doubt = Doubt {
    name: "bias",
    title: "The averages may be biased",
    advice: "The errors do not cover this.",
    dimensions: STATE_POINT,
    find: |at| {
        at.reasons("all")
            .filter(|_| at.value("replicas_started") > 1.0)
    },
};

fn unfinished(at: &Place) -> Option<Text> {
    let (started, finished) = (at.value("replicas_started"), at.value("replicas_finished"));
    let wanted = started.max(at.run.replicas.into());
    (!at.run.results.header.complete && finished < wanted).then(|| match started {
        0.0 => Text::plain("no replica has begun to measure"),
        _ => Text::plain(&format!("{finished} of {wanted} replicas are finished")),
    })
}

fn few_replicas(at: &Place) -> Option<Text> {
    let started = at.value("replicas_started");
    (1.0..ENOUGH_REPLICAS)
        .contains(&started)
        .then(|| Text::plain(&format!("only {started}")))
}

fn small_box(at: &Place) -> Option<Text> {
    let (voids, shape) = (at.value("voids"), at.run.template.model.shape);
    let side = shape.sides().iter().copied().min()?;
    let mut findings = Vec::new();
    if voids < ENOUGH_VOIDS {
        findings.push(format!("only {voids} of {} sites are empty", shape.sites()));
    }
    if side < ENOUGH_SIDE[shape.dimension() - 2] {
        findings.push(format!("a side has only {side} sites"));
    }
    Text::list(&findings)
}
