//! The keys of run files that earlier releases wrote.

/// The keys that every `run.toml` has stated since the first release, at their default too. A file
/// that lacks one has lost a line. Any other key that it lacks has its default.
pub(crate) const ALWAYS_STATED: [&str; 32] = [
    "temperature",
    "void_fraction",
    "size",
    "disorder",
    "mixture",
    "gaussian",
    "rate",
    "e0",
    "w0",
    "engine",
    "bonds",
    "clock",
    "init",
    "seed",
    "replicas",
    "time",
    "relaxations",
    "equilibrate",
    "stage",
    "ramp_step",
    "wavelength",
    "four_point",
    "overlap",
    "non_gaussian",
    "van_hove",
    "waiting_times",
    "trajectory",
    "checkpoint_every",
    "walltime",
    "wait_for_disk",
    "threads",
    "lazy_limit",
];

/// Keys that no longer mean anything.
pub(crate) const RETIRED: [&str; 1] = ["auto_rule"];
