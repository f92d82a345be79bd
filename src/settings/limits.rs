//! What a run may ask for: on any machine, and on this one.

use super::error::{Result, SettingsError};
use super::memory::{Room, Rooms, show};
use super::{Settings, scalar};
use crate::model::{BondStorage, InvalidSetting, require};
use crate::replica::Spec;

const MOST_LIST_VALUES: usize = 1000;
const MOST_STATE_POINTS: usize = 10_000;
/// Over all state points.
pub(super) const MOST_REPLICAS: usize = 1_000_000;
pub(super) const MOST_THREADS: usize = 4096;

/// Refuses settings that no machine can run.
pub(super) fn check(settings: &Settings) -> std::result::Result<(), InvalidSetting> {
    let (temperatures, fractions) = (settings.temperatures.len(), settings.void_fractions.len());
    for (key, count) in [("temperature", temperatures), ("void_fraction", fractions)] {
        require!(
            count <= MOST_LIST_VALUES,
            key,
            "lists {count} values, and the limit is {MOST_LIST_VALUES}"
        );
    }
    let points = temperatures * fractions;
    require!(
        points <= MOST_STATE_POINTS,
        "temperature",
        "{temperatures} values with {fractions} of void_fraction make a grid of {points} state \
         points, and the limit is {MOST_STATE_POINTS}; split it into several runs"
    );
    let replicas = points as u64 * u64::from(settings.replicas);
    require!(
        replicas <= MOST_REPLICAS as u64,
        "replicas",
        "{} at each of {points} state points are {replicas} in all, and the limit is {MOST_REPLICAS}",
        settings.replicas
    );
    // Each of a replica's conditions bounds T or φ_v from one side, so the corners decide.
    for spec in settings.corners() {
        spec.check()?;
    }
    settings.template.check_length(settings.length)
}

impl Settings {
    fn corners(&self) -> Vec<Spec> {
        let ends = |axis: &[f64]| {
            let mut ends: Vec<f64> = axis
                .first()
                .into_iter()
                .chain(axis.last())
                .copied()
                .collect();
            ends.dedup();
            ends
        };
        let mut corners = Vec::new();
        for temperature in ends(&self.temperatures) {
            let spec = |fraction| self.spec(temperature, fraction, 0);
            corners.extend(ends(&self.void_fractions).into_iter().map(spec));
        }
        corners
    }

    /// Reasons to doubt the results of a run that can be done, each once.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for &fraction in &self.void_fractions {
            let model = self.spec(self.temperatures[0], fraction, 0).model;
            let (voids, sites) = (model.voids(), model.shape.sites());
            let real = f64::from(voids) / f64::from(sites);
            if (real / fraction - 1.0).abs() > 0.02 {
                warnings.push(format!(
                    "void_fraction {fraction} rounds to {voids} of {sites} sites, which is {real:.3e}"
                ));
            }
        }
        let ends = [self.void_fractions.first(), self.void_fractions.last()];
        for &temperature in &self.temperatures {
            for &fraction in ends.into_iter().flatten() {
                warnings.extend(self.spec(temperature, fraction, 0).warnings());
            }
        }
        let mut seen = std::collections::HashSet::new();
        warnings.retain(|warning| seen.insert(warning.clone()));
        warnings
    }

    /// Refuses a run that would exhaust the memory, given how many replicas run at once in this
    /// process and in all the job's processes on this host.
    pub(crate) fn check_memory(&self, in_process: usize, on_host: usize) -> Result<()> {
        let rooms = Rooms::now();
        self.fits(rooms.process, in_process, "--threads")?;
        let fewer = if on_host > in_process {
            "ranks on a host"
        } else {
            "--threads"
        };
        self.fits(rooms.host, on_host, fewer)
    }

    fn fits(&self, room: Option<Room>, at_once: usize, fewer: &str) -> Result<()> {
        let Some(Room { bytes: room, bound }) = room else {
            return Ok(());
        };
        let all = self.state_points().count() * self.replicas as usize;
        let at_once = at_once.min(all).max(1) as u64;
        let lattice = self
            .corners()
            .iter()
            .map(Spec::memory_estimate)
            .max()
            .unwrap_or(0);
        let is_lazy = self.template.bonds == BondStorage::Lazy;
        let each = lattice + if is_lazy { self.lazy_limit } else { 0 };
        if each.saturating_mul(at_once) <= room {
            return Ok(());
        }
        let shape = self.template.model.shape;
        let (key, subject, remedy) = match self.template.bonds {
            BondStorage::Tables => (
                "bonds",
                format!("with tables, a replica of size {shape}"),
                "use hashed bonds, which need no tables",
            ),
            BondStorage::Lazy if lattice * at_once < room => (
                "lazy_limit",
                format!(
                    "with {} for lazy bonds, a replica",
                    scalar::show_bytes(self.lazy_limit)
                ),
                "lower lazy_limit or use hashed bonds",
            ),
            _ => (
                "size",
                format!("a replica of size {shape}"),
                "use a smaller size",
            ),
        };
        let mut reason = format!("{subject} needs {} of memory", show(each as f64));
        if at_once > 1 {
            let total = show(each as f64 * at_once as f64);
            reason += &format!(", so {at_once} at once need {total}");
        }
        reason += &format!(", but {bound} {}; {remedy}", show(room as f64));
        if each <= room {
            reason += &format!(
                ", or run at most {} at once with fewer {fewer}",
                room / each
            );
        }
        Err(SettingsError::new(key, reason))
    }
}
