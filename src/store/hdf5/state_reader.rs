//! Reading an exported state back, perhaps after its lattice was edited.

use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail, ensure};
use hdf5::{Dataset, File, H5Type};

use super::file;
use super::state::{FORMAT, bond_energies, by_site};
use crate::model::{
    BondStorage, Bonds, Disorder, HashedBonds, InitialState, Lattice, LazyBonds, PairBonds, Stream,
    Tables, hashed,
};
use crate::replica::{Recipe, lattice_with};
use crate::settings::Settings;

/// The values of a bond's hash, and of its key.
const HASHES: RangeInclusive<i64> = 0..=u32::MAX as i64;

pub(in crate::store) struct ExportedState {
    /// Those of its state point, with the void fraction that the lattice has.
    pub settings: Settings,
    pub run_file: String,
    /// The temperature when it was exported.
    pub temperature: f64,
    pub state: InitialState,
}

/// An error names the dataset, and the entry if one is at fault.
pub(in crate::store) fn read_state(path: &Path) -> Result<ExportedState> {
    let file = file::open(path)?;
    FORMAT
        .check(&file)
        .context("`dplm export DIR` writes the states to start from")?;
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
    let bonds = read_bonds(&file, &recipe, &lattice, settings.lazy_limit)?;
    let mut state = InitialState { lattice, bonds };
    warn_of_unread_edits(&file, path, &recipe, &mut state);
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
    })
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
            let key = values(file, "bonds/key", &[1])?[0];
            let store = PairBonds::with_planted(key, lattice, rows.as_chunks().0);
            Bonds::Pairs(store.map_err(|row| {
                anyhow::anyhow!("{name}[{row}]: repeats a pair, or gives a particle more partners than a site has")
            })?)
        }
        (_, BondStorage::Tables) => {
            let (name, shape) = ("bonds/permutations", [sites as usize, particles]);
            let permutations: Vec<u16> = values(file, name, &shape)?;
            if let Some(place) = permutations
                .iter()
                .position(|&k| usize::from(k) >= particles)
            {
                bail!(
                    "{}: must lie between 0 and {}",
                    entry(name, &shape, place),
                    particles - 1
                );
            }
            Bonds::Tables(Tables {
                particles,
                permutations,
                words: values(file, "bonds/words", &[particles * (particles + 1) / 2])?,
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
            let generator: Vec<u64> = values(file, "bonds/rng", &[4])?;
            Bonds::Lazy(LazyBonds {
                words: rows.as_chunks().0.iter().map(entry).collect(),
                stream: Stream::from_state(std::array::from_fn(|part| generator[part])),
            })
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

/// `positions` and `bond_energy` follow from the lattice, so an edit of that leaves both behind. If
/// just one disagrees, it was probably edited itself, to no effect.
fn warn_of_unread_edits(file: &File, path: &Path, recipe: &Recipe, state: &mut InitialState) {
    let InitialState { lattice, bonds } = state;
    let (shape, dimension) = (lattice.shape, lattice.shape.dimension());
    let (Ok(positions), Ok(energies)) = (
        values::<i32>(file, "positions", &[lattice.particles as usize, dimension]),
        values::<f64>(file, "bond_energy", &by_site(shape, &[dimension])),
    ) else {
        return;
    };
    let positions_agree = (0..)
        .zip(positions.chunks(dimension))
        .all(|(label, position)| {
            let padded = std::array::from_fn(|axis| position.get(axis).copied().unwrap_or(0));
            lattice.label(shape.site_at(padded)) == label
        });
    let mut pairs = energies
        .into_iter()
        .zip(bond_energies(recipe, lattice, bonds));
    let energies_agree = pairs.all(|(a, b)| (a - b).abs() < 1e-6 || (a.is_nan() && b.is_nan()));
    // A new run reads its source twice.
    static WARNED: AtomicBool = AtomicBool::new(false);
    if positions_agree != energies_agree && !WARNED.swap(true, Ordering::Relaxed) {
        log::warn!(
            "{}: `{}` does not agree with `lattice` and `bonds`, and only those two are read",
            path.display(),
            if positions_agree {
                "bond_energy"
            } else {
                "positions"
            }
        );
    }
}

fn dataset(file: &File, name: &str) -> Result<Dataset> {
    (file.dataset(name).ok()).with_context(|| format!("the dataset `{name}` is missing"))
}

fn values<T: H5Type>(file: &File, name: &str, shape: &[usize]) -> Result<Vec<T>> {
    let dataset = dataset(file, name)?;
    let found = dataset.shape();
    ensure!(
        found == shape,
        "{name}: must have the shape {shape:?}, not {found:?}"
    );
    (dataset.read_raw().ok())
        .with_context(|| format!("{name}: is damaged, or does not hold numbers"))
}

/// Reads any type of number, since an edit may change that. `range` is given an entry's place.
fn whole_numbers(
    file: &File,
    name: &str,
    shape: &[usize],
    range: impl Fn(usize) -> RangeInclusive<i64>,
) -> Result<Vec<i64>> {
    let check = |(place, number): (usize, f64)| {
        let (whole, range) = (number as i64, range(place));
        ensure!(
            whole as f64 == number && range.contains(&whole),
            "{}: must be a whole number from {} to {}, not {number}",
            entry(name, shape, place),
            range.start(),
            range.end()
        );
        Ok(whole)
    };
    values(file, name, shape)?
        .into_iter()
        .enumerate()
        .map(check)
        .collect()
}

/// As in `lattice[3, 7]`.
fn entry(name: &str, shape: &[usize], mut place: usize) -> String {
    let mut indices = vec![0; shape.len()];
    for (index, side) in indices.iter_mut().zip(shape).rev() {
        (*index, place) = (place % side, place / side);
    }
    format!("{name}{indices:?}")
}
