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
    BondStorage, Charge, Configuration, Disorder, HashedBonds, Kind, Lattice, LazyBonds, Model,
    PairBonds, Species, Store, Stream, Tables, hashed,
};
use crate::replica::Recipe;
use crate::study::Settings;

/// The values of a bond's hash, and of its key.
const HASHES: RangeInclusive<i64> = 0..=u32::MAX as i64;

pub(in crate::store) struct ExportedState {
    /// Those of its state point, with the void fraction that the lattice has.
    pub settings: Settings,
    pub run_file: String,
    /// The temperature when it was exported.
    pub temperature: f64,
    /// The field at that time.
    pub field: f64,
    pub state: Configuration,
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
        settings.set_void_fractions(&[f64::from(voids) / f64::from(sites)]);
    }
    let kinds = read_kinds(&file, &exported, sites - voids)?;
    let counts = exported.geometry().with_counts_of(&kinds);
    let mut model = settings.first_recipe().model;
    model.adopt_kinds(&kinds);
    let species = read_species(&file, &exported, &mut model)?;
    let template = &mut settings.template.model;
    (template.pinned, template.swap_fraction) = (model.pinned, model.swap_fraction);
    template.types = model.types;
    let recipe = settings.first_recipe();
    let lattice = Lattice::with_occupants(counts, &occupants)?;
    check_counts(&exported, &recipe)?;
    state_edits::check_geometry(&file, &recipe)?;
    let store = read_bonds(&file, &recipe, &lattice, settings.job.lazy_limit)?;
    let mut state = Configuration::assemble(counts, &occupants, &kinds, store, species)?;
    let is_edited = state_edits::check_derived(&file, path, &recipe, &mut state)?
        || state_edits::has_new_kinds(&file, &exported, &kinds)
        || state_edits::has_new_species(&file);
    let temperature: f64 = file::scalar(&file, "current_temperature")
        .context("the attribute current_temperature cannot be read")?;
    ensure!(
        temperature > 0.0 && temperature.is_finite(),
        "the attribute current_temperature must be above 0 and finite, not {temperature}"
    );
    let field: f64 = if file.attr("current_field").is_ok() {
        file::scalar(&file, "current_field")
            .context("the attribute current_field cannot be read")?
    } else {
        0.0
    };
    ensure!(
        field.is_finite(),
        "the attribute current_field must be finite, not {field}"
    );
    Ok(ExportedState {
        field,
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

/// The kind of each of so many `particles`.
fn read_kinds(file: &File, exported: &Recipe, particles: u32) -> Result<Vec<Kind>> {
    let (mut kinds, count) = (exported.geometry().kinds(), particles as usize);
    if file.link_exists("kind") {
        let stored = dataset(file, "kind")?.size();
        let length = if stored == kinds.len() { stored } else { count };
        let numbers = whole_numbers(file, "kind", &[length], |_| 0..=2)?;
        kinds = numbers
            .into_iter()
            .filter_map(|number| Kind::from_repr(number as u8))
            .collect();
    }
    ensure!(
        kinds.len() == count || kinds.iter().all(|&kind| kind == Kind::Ordinary),
        "kind: has {} entries, but lattice holds {particles} particles; give it one for each",
        kinds.len()
    );
    kinds.resize(count, Kind::Ordinary);
    ensure!(
        count == 0 || kinds.iter().any(|&kind| kind != Kind::Pinned),
        "kind: pins every particle, so nothing can move"
    );
    Ok(kinds)
}

/// The types and the random charges of the particles of `model`, whose fractions follow.
fn read_species(file: &File, exported: &Recipe, model: &mut Model) -> Result<Species> {
    let particles = model.particles() as usize;
    let mask = |name, range: RangeInclusive<i64>| {
        let stored = dataset(file, name)?.size();
        ensure!(
            stored == particles || stored == exported.model.particles() as usize,
            "{name}: has {stored} entries, but lattice holds {particles} particles; give it one for each"
        );
        whole_numbers(file, name, &[stored], |_| range.clone())
    };
    let mut species = Species::default();
    if file.link_exists("type") || model.types.len() > 1 {
        let mut types = mask("type", 1..=Model::MOST_TYPES as i64)?;
        if types.iter().all(|&own| own == 1) {
            types.resize(particles, 1);
        }
        species.types = model.adopt_types(&types)?;
    }
    if file.link_exists("charge") {
        ensure!(
            model.charge == Charge::Random,
            "charge: belongs only to a state with random charges; edit type, and give --charge for each type"
        );
        let charges = mask("charge", -1..=1)?;
        ensure!(
            charges.len() == particles && !charges.contains(&0),
            "charge: must be 1 or -1 for each of the {particles} particles; delete it to have them drawn anew"
        );
        species.is_negative = charges.into_iter().map(|charge| charge < 0).collect();
    }
    Ok(species)
}

/// Refuses a number of particles that the state's run cannot have.
fn check_counts(exported: &Recipe, edited: &Recipe) -> Result<()> {
    let (old, new) = (exported.geometry(), edited.geometry());
    let (had, has) = (old.particles(), new.particles());
    let obstacle = if had == has {
        return Ok(());
    } else if has == 0 || new.voids() + new.swapping_particles() == 0 {
        "so nothing can move"
    } else if exported.bonds == BondStorage::Tables {
        "and the tables of bonds are made for that number"
    } else {
        return Ok(());
    };
    bail!(
        "lattice: holds {has} particles and {} voids where its run had {had} particles, {obstacle}",
        new.voids()
    )
}

fn read_bonds(file: &File, recipe: &Recipe, lattice: &Lattice, lazy_limit: u64) -> Result<Store> {
    let (shape, particles) = (lattice.shape, lattice.particles as usize);
    let (dimension, sites) = (shape.dimension(), i64::from(shape.sites()));
    let table = |name, columns, most_rows: u64, range: &dyn Fn(usize) -> RangeInclusive<i64>| {
        let rows = dataset(file, name)?.shape().first().copied().unwrap_or(0);
        ensure!(
            rows as u64 <= most_rows,
            "{name}: has {rows} rows, and the limit is {most_rows}"
        );
        let numbers = whole_numbers(file, name, &[rows, columns], |index| range(index % columns))?;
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
            Store::Pairs(store.map_err(|row| {
                anyhow::anyhow!("{name}[{row}]: repeats a pair, or gives a particle more partners than a site has")
            })?)
        }
        (_, BondStorage::Tables) => {
            let (shape, last) = ([sites as usize, particles], (particles - 1) as u16);
            let pairs = particles * (particles + 1) / 2;
            Store::Tables(Tables {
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
            Store::Lazy(store)
        }
        (disorder, BondStorage::Hashed) => {
            let label_factors = hashed::label_factors(disorder == Disorder::SiteParticle);
            let rounds = hashed::ROUNDS.map(<[u32; 2]>::from);
            // These describe the program's own hash, which cannot be changed.
            for (name, shape, fixed) in [
                ("bonds/label_factors", &[2][..], &label_factors[..]),
                ("bonds/rounds", &[rounds.len(), 2], rounds.as_flattened()),
            ] {
                whole_numbers(file, name, shape, |index| {
                    fixed[index].into()..=fixed[index].into()
                })?;
            }
            let keys = whole_numbers(file, "bonds/keys", &by_site(shape, &[dimension]), |_| {
                HASHES
            })?;
            Store::Hashed(HashedBonds {
                dimension,
                keys: keys.into_iter().map(|key| key as u32).collect(),
                label_factors,
            })
        }
    })
}
