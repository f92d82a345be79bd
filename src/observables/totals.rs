//! How much was simulated: replicas, time, particles and voids.

use super::Warning;
use super::prelude::*;
use crate::plot::{ResultIndex, STATE_POINT, Text};
use crate::stats::ValueNote;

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
    const WARNINGS: &'static [Warning] = &[
        UNFINISHED,
        BARE_ERRORS,
        IMPRECISE,
        FEW_REPLICAS,
        SMALL_BOX,
        START_WARNING,
        SETTINGS_WARNING,
        ONE_ANCESTOR,
    ];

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
        if started > 1 && replicas.recipe().has_one_ancestor() {
            analysis.note_on_all(
                "all replicas descend from one state, so errors are over the noise alone, and not \
                 over states or bonds",
            );
        }
        match started {
            0 => analysis.note_on_all("no replica has begun to measure"),
            1 => analysis.note_on_all("one replica gives no errors; add replicas"),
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

/// With fewer replicas, Student's factor more than doubles an error.
const ENOUGH_REPLICAS: f64 = 4.0;

/// Where the disorder lowers the hop rate by more than this factor, voids rely on each other.
const GLASSY_SUPPRESSION: f64 = 0.8;
/// A glassy box with fewer voids rarely holds the groups of them that carry the motion.
const ENOUGH_VOIDS: u32 = 20;
/// The least side of a square and of a cubic box: of any, and of a glassy one, in which regions of
/// about ten sites across relax together.
const ENOUGH_SIDE: [[u32; 2]; 2] = [[10, 5], [30, 12]];

const UNFINISHED: Warning = Warning {
    name: "unfinished",
    title: "The run is unfinished",
    advice: "The numbers will change, and the longest times rest on the fastest replicas. Continue it with dplm resume, or with dplm.run if it has Python functions.",
    dimensions: STATE_POINT,
    find: unfinished,
};
const BARE_ERRORS: Warning = Warning {
    name: "bare-errors",
    title: "The errors are too small",
    advice: "They lack Student's factor and the biases of the fits. Make the results anew from the run's folder, with dplm collect.",
    dimensions: STATE_POINT,
    find: |at| {
        (at.run.results.header.has_bare_errors)
            .then(|| Text::plain("the results file has version 1"))
    },
};
const IMPRECISE: Warning = Warning {
    name: "precision",
    title: "The precision was not reached",
    advice: "The errors there are larger than was asked for, or the value is missing.",
    dimensions: STATE_POINT,
    find: |at| at.reasons(ValueNote::PRECISION),
};
const FEW_REPLICAS: Warning = Warning {
    name: "few-replicas",
    title: "Too few replicas",
    advice: "Errors come from the spread between replicas. One replica gives none, and two or three give \
             very wide ones. Raise --replicas to 8 or more.",
    dimensions: STATE_POINT,
    find: few_replicas,
};
const SMALL_BOX: Warning = Warning {
    name: "small-box",
    title: "The box is small, or holds few voids",
    advice: "Voids help each other, and particles relax in regions of ten sites or more across. In a box with too \
             little room for that, rates and *χ*_{4} are those of this box, and not of a large system. Compare with a larger --size.",
    dimensions: STATE_POINT,
    find: small_box,
};
const START_WARNING: Warning = Warning {
    name: "start",
    title: "The initial state is in doubt",
    advice: "The replicas may not sample the equilibrium that the settings describe.",
    dimensions: STATE_POINT,
    find: |at| {
        Text::list(
            &at.recipe()
                .start_warning()
                .filter(|_| at.run.has_protocol()),
        )
    },
};
const SETTINGS_WARNING: Warning = Warning {
    name: "settings",
    title: "Some settings may not do what was meant",
    advice: "Each case names the setting and what follows from it.",
    dimensions: STATE_POINT,
    find: |at| Text::list(&at.recipe().setting_warnings()),
};
const ONE_ANCESTOR: Warning = Warning {
    name: "bias",
    title: "The results are those of one state",
    advice: "The errors do not tell how another state would differ.",
    dimensions: STATE_POINT,
    find: |at| {
        at.reasons("all")
            .filter(|_| at.value("replicas_started") > 1.0)
    },
};

fn unfinished(at: &ResultIndex) -> Option<Text> {
    let (started, finished) = (at.value("replicas_started"), at.value("replicas_finished"));
    let wanted = started.max(at.run.replicas.into());
    (!at.run.results.header.complete && finished < wanted).then(|| match started {
        0.0 => Text::plain("no replica has begun to measure"),
        _ => Text::plain(&format!("{finished} of {wanted} replicas are finished")),
    })
}

fn few_replicas(at: &ResultIndex) -> Option<Text> {
    let started = at.value("replicas_started");
    let (count, of) = match at.run.template.ancestors().map(f64::from) {
        Some(ancestors) if ancestors > 1.0 && ancestors < started => {
            (ancestors, " independent states")
        }
        _ => (started, ""),
    };
    (1.0..ENOUGH_REPLICAS)
        .contains(&count)
        .then(|| Text::plain(&format!("only {count}{of}")))
}

fn small_box(at: &ResultIndex) -> Option<Text> {
    let recipe = at.recipe();
    let (model, intervals) = (
        &recipe.model,
        recipe.protocol.temperatures(recipe.model.temperature),
    );
    let coldest = intervals
        .iter()
        .fold(model.temperature, |coldest, &(from, to)| {
            coldest.min(from).min(to)
        });
    let is_glassy = model.hop_suppression(coldest) < GLASSY_SUPPRESSION;
    let side = model.shape.sides().iter().copied().min()?;
    let mut findings = Vec::new();
    let geometry = recipe.geometry();
    if is_glassy && geometry.mobile_defects() < ENOUGH_VOIDS {
        let others = match geometry.swapping_particles() {
            0 => "",
            _ => " or swapping particles",
        };
        findings.push(format!(
            "only {} of {} sites are voids{others}",
            geometry.mobile_defects(),
            model.shape.sites()
        ));
    }
    if side < ENOUGH_SIDE[usize::from(is_glassy)][model.shape.dimension() - 2] {
        findings.push(format!("a side has only {side} sites"));
    }
    Text::list(&findings)
}
