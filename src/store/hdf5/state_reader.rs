//! Reading an exported state back, perhaps after its lattice was edited.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use hdf5::File;

use super::state::{FORMAT, by_site};
use super::state_arrays::{dataset, entry, unsigned, whole_numbers};
use super::{file, state_edits};
use crate::model::{
    BondStorage, Bonds, Disorder, HashedBonds, InitialState, Lattice, LazyBonds, PairBonds, Stream,
    Tables, hashed,
};
use crate::replica::{Recipe, lattice_with};
use crate::study::Settings;

/// The values of a bond's hash, and of its key.
const HASHES: RangeInclusive<i64> = 0..=u32::MAX as i64;

pub(in crate::store) struct ExportedState {
    /// Those of its state point, with the void fraction that the lattice has.
    pub settings: Settings,
    pub run_file: String,
    /// The temperature when it was exported.
    pub temperature: f64,
    pub state: InitialState,
    /// Whether it may differ from the state that its run had.
    pub is_edited: bool,
    /// See [`StartingStates::history`](crate::recipe::StartingStates::history).
    pub history: Option<u64>,
}

/// An error names the dataset, and the entry if one is at fault.
pub(in crate::store) fn read_state(path: &Path) -> Result<ExportedState> {
    ensure!(
        !file::is_open_for_writing(path)?,
        "a program has it open for writing, so its edits may not be in it yet; close it there. If \
         that program has crashed, export and edit the state again"
    );
    let file = file::open(path)?;
    FORMAT
        .check(&file)
        .context("`dplm export DIR` writes the states to start from")?;
    state_edits::check_records(&file)?;
    let mut settings = file::settings_of_replica(&file)?;
    settings.check_memory(1, 1)?;
    let exported = settings.first_recipe();
    let occupants = read_occupants(&file, &exported)?;

    let sites = exported.model.shape.sites();
    let voids = occupants.iter().filter(|&&occupant| occupant == -1).count() as u32;
    if voids != exported.model.voids() {
        settings.void_fractions = vec![f64::from(voids) / f64::from(sites)];
    }
    let recipe = settings.first_recipe();
    let lattice = lattice_with(recipe.geometry(), &occupants)?;
    check_counts(&exported, &recipe)?;
    state_edits::check_geometry(&file, &exported, &recipe)?;
    let bonds = read_bonds(&file, &recipe, &lattice, settings.lazy_limit)?;
    let mut state = InitialState { lattice, bonds };
    let is_edited = state_edits::check_derived(&file, path, &recipe, &mut state)?;
    let temperature: f64 = file::scalar(&file, "current_temperature")
        .context("the attribute current_temperature cannot be read")?;
    ensure!(
        temperature > 0.0 && temperature.is_finite(),
        "the attribute current_temperature must be above 0 and finite, not {temperature}"
    );
    Ok(ExportedState {
        settings,
        run_file: file::text(&file, "settings")?,
        temperature,
        state,
        is_edited,
        history: read_history(&file, exported)?,
    })
}

fn read_history(file: &File, mut recipe: Recipe) -> Result<Option<u64>> {
    if recipe.starting_states().is_none() {
        return Ok(None);
    }
    recipe.index = file::scalar(file, "replica").context("the attribute replica cannot be read")?;
    let time: f64 = file::scalar(file, "time").context("the attribute time cannot be read")?;
    let noise = recipe.streams().branch(time.to_bits());
    Ok(Some(noise.number() as u64))
}

fn read_occupants(file: &File, recipe: &Recipe) -> Result<Vec<i64>> {
    let (shape, sites) = (by_site(recipe.model.shape, &[]), recipe.model.shape.sites());
    let occupants = whole_numbers(file, "lattice", &shape, |_| -1..=i64::from(sites) - 1)?;
    let present = HashSet::<i64>::from_iter(occupants.iter().copied());
    let particles = occupants.iter().filter(|&&occupant| occupant != -1).count() as i64;
    if let Some(site) = occupants.iter().position(|&occupant| occupant >= particles) {
        let unused = (0..).find(|number| !present.contains(number));
        bail!(
            "{}: is particle {}, but the lattice holds {particles} particles, which must have the numbers 0 to {}; \
             particle {} is on no site",
            entry("lattice", &shape, site),
            occupants[site],
            particles - 1,
            unused.unwrap_or_default()
        );
    }
    Ok(occupants)
}

/// Refuses a number of particles that the state's run cannot have.
fn check_counts(exported: &Recipe, edited: &Recipe) -> Result<()> {
    let (old, new) = (exported.geometry(), edited.geometry());
    let (had, has) = (old.particles(), new.particles());
    let obstacle = if had == has {
        return Ok(());
    } else if has == 0 || new.voids() + old.swapping_particles() == 0 {
        "so nothing can move"
    } else if exported.bonds == BondStorage::Tables {
        "and the tables of bonds are made for that number"
    } else if old.pinned_particles() + old.swapping_particles() > 0 {
        "and their number decides which are pinned or swap"
    } else {
        return Ok(());
    };
    bail!(
        "lattice: holds {has} particles and {} voids where its run had {had} particles, {obstacle}",
        new.voids()
    )
}

fn read_bonds(file: &File, recipe: &Recipe, lattice: &Lattice, lazy_limit: u64) -> Result<Bonds> {
    let (shape, particles) = (lattice.shape, lattice.particles as usize);
    let (dimension, sites) = (shape.dimension(), i64::from(shape.sites()));
    let table = |name, columns, most_rows: u64, range: &dyn Fn(usize) -> RangeInclusive<i64>| {
        let rows = dataset(file, name)?.shape().first().copied().unwrap_or(0);
        ensure!(
            rows as u64 <= most_rows,
            "{name}: has {rows} rows, and the limit is {most_rows}"
        );
        let numbers = whole_numbers(file, name, &[rows, columns], |place| range(place % columns))?;
        Ok(Vec::from_iter(
            numbers.into_iter().map(|number| number as u32),
        ))
    };
    Ok(match (recipe.model.disorder, recipe.bonds) {
        (Disorder::Particle, _) => {
            let name = "bonds/planted";
            let range = |column| if column < 2 { 0..=sites - 1 } else { HASHES };
            let rows = table(name, 3, sites as u64 * dimension as u64, &range)?;
            let key = unsigned(file, "bonds/key", &[1], u64::MAX)?[0];
            let store = PairBonds::with_planted(key, lattice, rows.as_chunks().0);
            Bonds::Pairs(store.map_err(|row| {
                anyhow::anyhow!("{name}[{row}]: repeats a pair, or gives a particle more partners than a site has")
            })?)
        }
        (_, BondStorage::Tables) => {
            let (shape, last) = ([sites as usize, particles], (particles - 1) as u16);
            let pairs = particles * (particles + 1) / 2;
            Bonds::Tables(Tables {
                particles,
                permutations: unsigned(file, "bonds/permutations", &shape, last)?,
                words: unsigned(file, "bonds/words", &[pairs], u32::MAX)?,
            })
        }
        (_, BondStorage::Lazy) => {
            let range = |column| match column {
                1 => 0..=dimension as i64 - 1,
                4 => HASHES,
                _ => 0..=sites - 1,
            };
            // A run that met its limit has gone a little past it.
            let most_rows = 2 * lazy_limit / LazyBonds::BYTES_PER_ENTRY + 8 * sites as u64;
            let rows = table("bonds/entries", 5, most_rows, &range)?;
            let entry = |&[site, axis, k, l, hash]: &[u32; 5]| ([3 * site + axis, k, l], hash);
            let generator = unsigned(file, "bonds/rng", &[4], u64::MAX)?;
            let mut store = LazyBonds {
                words: Default::default(),
                stream: Stream::from_state(std::array::from_fn(|part| generator[part])),
            };
            for (row, (bond, hash)) in rows.as_chunks().0.iter().map(entry).enumerate() {
                ensure!(
                    store.words.insert(bond, hash).is_none(),
                    "bonds/entries[{row}]: repeats the site, axis and particles of an earlier row"
                );
            }
            Bonds::Lazy(store)
        }
        (disorder, BondStorage::Hashed) => {
            let label_factors = hashed::label_factors(disorder == Disorder::SiteParticle);
            let rounds = hashed::ROUNDS.map(<[u32; 2]>::from);
            // These describe the program's own hash, which cannot be changed.
            for (name, shape, fixed) in [
                ("bonds/label_factors", &[2][..], &label_factors[..]),
                ("bonds/rounds", &[rounds.len(), 2], rounds.as_flattened()),
            ] {
                whole_numbers(file, name, shape, |place| {
                    fixed[place].into()..=fixed[place].into()
                })?;
            }
            let keys = whole_numbers(file, "bonds/keys", &by_site(shape, &[dimension]), |_| {
                HASHES
            })?;
            Bonds::Hashed(HashedBonds {
                dimension,
                keys: keys.into_iter().map(|key| key as u32).collect(),
                label_factors,
            })
        }
    })
}
