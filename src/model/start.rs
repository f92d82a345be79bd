//! Initial states: the direct equilibrium construction and the infinite-temperature start.

use std::sync::atomic::{AtomicBool, Ordering};

use serde::{Deserialize, Serialize};

use super::gas::LatticeGas;
use super::{
    BondStorage, BondStore, Bonds, Configuration, Film, Lattice, Model, Purpose, Quantiles,
    Species, StreamId, mixing,
};

/// How a replica starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Init {
    /// In equilibrium: the voids as a lattice gas, and realised bonds drawn from p_eq.
    #[default]
    Direct,
    /// At infinite temperature: random voids, and all bonds drawn from g.
    Random,
}

/// The caller asked set-up to stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cancelled;

impl Cancelled {
    pub fn check(cancel: &AtomicBool) -> Result<(), Self> {
        if cancel.load(Ordering::Relaxed) {
            Err(Self)
        } else {
            Ok(())
        }
    }
}

impl Configuration {
    /// The state from which a replica with the streams `id` starts.
    pub(crate) fn initial(
        model: &Model,
        init: Init,
        storage: BondStorage,
        id: StreamId,
        cancel: &AtomicBool,
    ) -> Result<Self, Cancelled> {
        let geometry = model.geometry();
        let mut occupied = occupation(model, init, id, cancel)?;
        let mut species = Species::default();
        species.redraw(model, &geometry.kinds(), id.stream(Purpose::Species));
        if init == Init::Direct && model.has_pair_energy() && !species.types.is_empty() {
            let stream = id.stream(Purpose::Mixing);
            mixing::equilibrate(model, &mut occupied, &mut species.types, stream, cancel)?;
        }
        let labels = Lattice::from_occupation(model.shape, &occupied).labels;
        drop(occupied);
        let mut lattice = Lattice::new(geometry, labels);
        if geometry.pinned_particles() + geometry.swapping_particles() > 0 {
            lattice.choose_kinds(id.stream(Purpose::Kinds));
            // The types are still in the order of the sites.
            let labels = lattice
                .labels
                .iter()
                .filter(|&&label| label < lattice.particles);
            for (&label, own) in labels.zip(species.types.clone()) {
                species.types[label as usize] = own;
            }
        }

        let mut stream = id.stream(Purpose::Bonds);
        let mut bonds = Bonds::random(&lattice, model.disorder, storage, &mut stream, cancel)?;
        bonds.species = species;
        if init == Init::Direct {
            let quantiles = Quantiles::new(&model.bond_distribution());
            let boltzmann_word = quantiles.boltzmann_words(model.temperature);
            lattice.realised_bonds().try_for_each(|(bond, k, l)| {
                bonds.plant(bond, k, l, boltzmann_word(&mut stream));
                Cancelled::check(cancel)
            })?;
        }
        Ok(Self { lattice, bonds })
    }
}

/// Which sites hold a particle.
fn occupation(
    model: &Model,
    init: Init,
    id: StreamId,
    cancel: &AtomicBool,
) -> Result<Vec<bool>, Cancelled> {
    let (stream, temperature) = (id.stream(Purpose::Voids), model.temperature);
    let geometry = model.geometry();
    if init == Init::Random {
        return Ok(LatticeGas::random(geometry, stream).occupied);
    }
    if let Some(film) = Film::at(model, temperature) {
        return film.occupation(stream, cancel);
    }
    let mut gas = LatticeGas::random(geometry, stream);
    let coupling = model.bond_free_energy(temperature) / temperature;
    gas.equilibrate(coupling, temperature, Vec::new(), cancel)?;
    Ok(gas.occupied)
}
