//! The parts of a state that a new run does not take over. An edit of one would have no effect, so
//! it is refused by name.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, bail, ensure};
use hdf5::{Container, File};
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64};

use super::file;
use super::state::{bond_energies, by_site};
use super::state_arrays::{dataset, values};
use crate::model::{Configuration, Kind, Lattice};
use crate::replica::Recipe;

/// The attribute that holds `PART=CHECKSUM` for each part, as it was exported.
const CHECKSUMS: &str = "checksums";

const NEW_SETTINGS: &str = "give the new run's settings as flags or in its run file";
const NEW_NOISE: &str = "a new run has its own random numbers, which --seed chooses";
const NEW_CLOCK: &str = "a new run counts from 0";
const EDIT_BONDS: &str = "energies follow from lattice and the datasets in bonds";
const OF_THE_STORE: &str = "it only describes the datasets in bonds";
const OF_THE_WRITER: &str = "it only names the program that wrote the file";

/// Each with what to do instead of editing it. `@` comes before the name of an attribute.
const RECORDS: [(&str, &str); 16] = [
    ("@settings", NEW_SETTINGS),
    ("@scanned", NEW_SETTINGS),
    (
        "@temperature",
        "edit current_temperature, or give --temperature",
    ),
    ("@void_fraction", "the new run counts the voids in lattice"),
    ("@seed", NEW_NOISE),
    ("@replica", NEW_NOISE),
    ("@time", NEW_CLOCK),
    ("@hops", NEW_CLOCK),
    ("@energy", EDIT_BONDS),
    ("@dplm_version", OF_THE_WRITER),
    ("@dplm_commit", OF_THE_WRITER),
    ("bonds@kind", OF_THE_STORE),
    ("bonds@rule", OF_THE_STORE),
    ("bonds/rng", NEW_NOISE),
    ("rng/dynamics", NEW_NOISE),
    ("rng/events_used", NEW_NOISE),
];

const LATTICE: &str = "lattice";
const KIND: &str = "kind";
const SPECIES: [&str; 2] = ["type", "charge"];
/// These follow from the lattice, so they may also be brought up to date with an edit of that.
const POSITIONS: (&str, &str) = ("positions", "to move particles, edit lattice");
const BOND_ENERGY: (&str, &str) = ("bond_energy", EDIT_BONDS);

/// Call it once the rest of the file is written.
pub(super) fn write_checksums(file: &File) -> Result<()> {
    let mut fields = Vec::new();
    let records = RECORDS.map(|(part, _)| part);
    for part in records
        .into_iter()
        .chain([LATTICE, KIND, POSITIONS.0, BOND_ENERGY.0])
        .chain(SPECIES)
    {
        fields.extend(checksum(file, part)?.map(|sum| format!("{part}={sum:016x}")));
    }
    Ok(file::set_text(file, CHECKSUMS, &fields.join(" "))?)
}

/// Of the values, whatever their type and storage. `None` if there is no such part.
fn checksum(file: &File, part: &str) -> Result<Option<u64>> {
    let Some((group, name)) = part.split_once('@') else {
        let is_there = file.link_exists(part);
        return (is_there.then(|| checksum_of_numbers(&*dataset(file, part)?))).transpose();
    };
    let Ok(group) = file.group(&format!("/{group}")) else {
        return Ok(None);
    };
    match (file::text(&group, name), group.attr(name)) {
        (Ok(text), _) => Ok(Some(xxh3_64(text.as_bytes()))),
        (_, Ok(numbers)) => checksum_of_numbers(&numbers).map(Some),
        (_, Err(_)) => Ok(None),
    }
}

fn checksum_of_numbers(numbers: &Container) -> Result<u64> {
    let mut hasher = Xxh3Default::new();
    let mut add = |number: f64, remainder: u64| {
        let number = if number.is_nan() { f64::NAN } else { number };
        hasher.update(&number.to_le_bytes());
        hasher.update(&remainder.to_le_bytes());
    };
    if numbers.dtype()?.is::<u64>() {
        for whole in numbers.read_raw::<u64>()? {
            add(whole as f64, whole.wrapping_sub(whole as f64 as u64));
        }
    } else {
        (numbers.read_raw()?.into_iter()).for_each(|number| add(number, 0));
    }
    Ok(hasher.digest())
}

/// `None` if the file has no checksum of `part`. One that was deleted is not edited.
fn is_edited(file: &File, part: &str) -> Option<bool> {
    let checksums = file::text(file, CHECKSUMS).ok()?;
    let mut fields = checksums
        .split(' ')
        .filter_map(|field| field.split_once('='));
    let exported = u64::from_str_radix(fields.find(|(name, _)| *name == part)?.1, 16).ok()?;
    Some(!checksum(file, part).is_ok_and(|now| now.is_none_or(|now| now == exported)))
}

fn refuse(file: &File, (part, advice): (&str, &str)) -> Result<()> {
    let name = match part.split_once('@') {
        Some(("", name)) => format!("the attribute {name}"),
        Some((group, name)) => format!("the attribute {name} of {group}"),
        // It may only have become unreadable.
        None => dataset(file, part).map(|_| part.into())?,
    };
    bail!("{name} has been edited, which would have no effect: {advice}. Undo that edit")
}

/// Refuses an edit of a part that only tells where the state came from.
pub(super) fn check_records(file: &File) -> Result<()> {
    let is_edited = |(part, _): &(&str, &str)| is_edited(file, part) == Some(true);
    (RECORDS.into_iter().filter(is_edited)).try_for_each(|record| refuse(file, record))
}

/// Whether `kinds` may not be those that were exported. A mask that is chosen by looking at the
/// state takes it out of equilibrium.
pub(super) fn has_new_kinds(file: &File, exported: &Recipe, kinds: &[Kind]) -> bool {
    is_edited(file, KIND).unwrap_or_else(|| kinds != exported.geometry().kinds())
}

/// The same for types and charges.
pub(super) fn has_new_species(file: &File) -> bool {
    let is_new = |part| is_edited(file, part).unwrap_or_else(|| file.link_exists(part));
    SPECIES.into_iter().any(is_new)
}

/// Refuses a box other than that of the state's settings.
pub(super) fn check_geometry(file: &File, recipe: &Recipe) -> Result<()> {
    let (geometry, shape) = (recipe.geometry(), recipe.model.shape);
    let attribute = |name, expected: &[f64], advice: &str| {
        let found = file.attr(name).map(|found| found.read_raw::<f64>());
        ensure!(
            found.is_err() || found.is_ok_and(|found| found.is_ok_and(|found| found == expected)),
            "the attribute {name} must stay {expected:?}; {advice}"
        );
        Ok(())
    };
    let sides = Vec::from_iter(shape.sides().iter().copied().map(f64::from));
    attribute("size", &sides, "the bonds are made for that box")?;
    let advice = "for another, give --wall-energy";
    attribute("wall_energy", &[geometry.wall_energy()], advice)?;

    if !file.link_exists("periodic") {
        return Ok(());
    }
    let found: Vec<f64> = values(file, "periodic", &[shape.dimension()])?;
    for (axis, found) in found.into_iter().enumerate() {
        let expected = u8::from(geometry.is_periodic(axis));
        ensure!(
            found == f64::from(expected),
            "periodic[{axis}]: must stay {expected}, not {found}; the bonds are drawn for the walls, so give --walls to the earlier run"
        );
    }
    Ok(())
}

/// Refuses a transposed lattice, and an edit of `positions` or `bond_energy` that the state does
/// not bear out. Returns whether the state itself may have been edited.
pub(super) fn check_derived(
    file: &File,
    path: &Path,
    recipe: &Recipe,
    Configuration { lattice, bonds }: &mut Configuration,
) -> Result<bool> {
    let (shape, dimension) = (lattice.shape, lattice.shape.dimension());
    let rows = dataset(file, POSITIONS.0).map_or(0, |found| found.size() / dimension);
    let rows = rows.min(lattice.labels.len());
    let positions: Vec<f64> = values(file, POSITIONS.0, &[rows, dimension]).unwrap_or_default();
    let has_all = rows == lattice.particles as usize;
    let positions = if has_all {
        bonds.numbering.by_label(positions)
    } else {
        positions
    };
    check_orientation(lattice, &positions)?;
    // With the exported lattice, a new position can only be an image of the old one.
    let is_only_wrapped =
        (is_edited(file, LATTICE), is_edited(file, POSITIONS.0)) == (Some(false), Some(true));
    let positions_agree =
        !is_only_wrapped && has_all && particles_in_place(lattice, &positions, [0, 1, 2]) == rows;

    let stored: Option<Vec<f64>> = values(file, BOND_ENERGY.0, &by_site(shape, &[dimension])).ok();
    let energies = bond_energies(recipe, lattice, bonds);
    let is_same = |(a, b): &(&f64, &f64)| (*a - *b).abs() < 1e-6 || (a.is_nan() && b.is_nan());
    let pairs = stored.iter().flatten().zip(&energies);
    let changed = pairs.filter(|pair| !is_same(pair)).count();
    let energies_agree = stored.is_some() && changed == 0;

    let mut warnings = Vec::new();
    for (part, agrees, other_agrees) in [
        (POSITIONS, positions_agree || rows == 0, energies_agree),
        (BOND_ENERGY, energies_agree, positions_agree),
    ] {
        match is_edited(file, part.0) {
            Some(true) if !agrees => refuse(file, part)?,
            // Without a checksum, this is the only sign of an edit.
            None if !agrees && other_agrees && file.link_exists(part.0) => warnings.push(format!(
                "`{}` does not agree with `lattice` and `bonds`, and only those two are read",
                part.0
            )),
            _ => {}
        }
    }
    if let Some(stored) = stored
        .filter(|_| 2 * changed as u64 > lattice.realised_bond_count() && !has_new_species(file))
    {
        warnings.push(format!(
            "the edit has changed most bonds, and their mean energy from {:.4} to {:.4}; a particle \
             that is moved or renumbered gets bonds as at infinite temperature",
            mean(&stored),
            mean(&energies)
        ));
    }
    // A new run reads its source twice.
    static WARNED: AtomicBool = AtomicBool::new(false);
    if !warnings.is_empty() && !WARNED.swap(true, Ordering::Relaxed) {
        (warnings.iter()).for_each(|warning| log::warn!("{}: {warning}", path.display()));
    }
    let was_updated = |(name, _)| is_edited(file, name) == Some(true);
    Ok(!positions_agree || !energies_agree || was_updated(POSITIONS) || was_updated(BOND_ENERGY))
}

fn mean(energies: &[f64]) -> f64 {
    let realised = || energies.iter().filter(|energy| !energy.is_nan());
    realised().sum::<f64>() / realised().count() as f64
}

/// The particles that are on the sites of their `positions`, once the axes of those are in this order.
fn particles_in_place(lattice: &Lattice, positions: &[f64], axes: [usize; 3]) -> usize {
    let is_in_place = |&(label, position): &(u32, &[f64])| {
        let whole = axes.map(|axis| position.get(axis).map_or(0, |&x| x as i32));
        position.iter().all(|x| x.fract() == 0.0)
            && lattice.label(lattice.shape.site_at(whole)) == label
    };
    let positions = (0..lattice.particles).zip(positions.chunks(lattice.shape.dimension()));
    positions.filter(is_in_place).count()
}

/// The shape cannot tell a square lattice from its transpose, but the exported positions can, even
/// after some particles were moved.
fn check_orientation(lattice: &Lattice, positions: &[f64]) -> Result<()> {
    /// Fewer particles could have been moved to those sites on purpose.
    const FEWEST: usize = 8;
    const ORDERS: [[usize; 3]; 5] = [[1, 0, 2], [2, 1, 0], [0, 2, 1], [1, 2, 0], [2, 0, 1]];
    let (orders, indices) = match lattice.shape.dimension() {
        2 => (&ORDERS[..1], "[y, x]"),
        _ => (&ORDERS[..], "[z, y, x]"),
    };
    let enough = particles_in_place(lattice, positions, [0, 1, 2])
        + FEWEST.max(lattice.particles as usize / 2);
    let is_upright =
        (orders.iter()).all(|&axes| particles_in_place(lattice, positions, axes) < enough);
    is_upright.then_some(()).with_context(|| {
        format!(
            "lattice: is the transpose of the one that was exported, which gives every particle new \
             bonds; its indices are {indices}. If that is meant, delete `positions`"
        )
    })
}
