//! Any state reads back as it was written, and any edit of it takes effect or is refused by name.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use hdf5::{Container, File, Group};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::{read_state, write_state};
use crate::model::{Configuration, Species, Store};
use crate::replica::{Replica, Step};
use crate::store::Outputs;
use crate::study::Settings;
use crate::study::properties::for_inputs;

const MODELS: &[&str] = &[
    "size = 6",
    "size = '4x5x6'",
    "size = '5x4'\nbonds = 'tables'",
    "size = '5x4'\nbonds = 'lazy'",
    "size = '6x5'\ndisorder = 'particle'",
    "size = '6x5'\ndisorder = 'site'\ninit = 'random'",
    "size = '6x5'\nwalls = 'y'\nwall_energy = -0.2\npinned = 0.1\nswap_fraction = 0.2",
    "size = '6x5'\ntypes = [0.5, 0.5]\npair_energy = [[0, 0.3], [0.3, 0]]\nfield = 1\ncharge = 'random'",
];

/// Returns the state that it wrote.
fn export(model: &str, seed: u64, path: &Path) -> Configuration {
    let text =
        format!("{model}\nvoid_fraction = 0.2\ntemperature = 1\ntime = 1e-4\nseed = '{seed}'");
    let settings = Settings::from_toml(&text).unwrap();
    let mut replica = Replica::from_recipe(settings.first_recipe()).unwrap();
    while replica.advance(settings.length).unwrap() == Step::Running {}
    let (lattice, bonds) = (replica.engine().lattice(), replica.engine().bonds().clone());
    let outputs = Outputs::under(path.parent().unwrap());
    write_state(&outputs, path, &settings.to_toml(), replica).unwrap();
    Configuration { lattice, bonds }
}

/// All that a new run takes from a state. Voids have no numbers in the file.
fn content(state: &Configuration) -> (Vec<u32>, Vec<u8>, Species) {
    let Configuration { lattice, bonds } = state;
    let occupants = lattice
        .labels
        .iter()
        .map(|&label| label.min(lattice.particles));
    let config = bincode::config::standard();
    let bytes = match &bonds.store {
        Store::Tables(tables) => bincode::serde::encode_to_vec(tables, config),
        Store::Lazy(store) => {
            let in_order = BTreeMap::from_iter(&store.words);
            bincode::serde::encode_to_vec((in_order, store.stream.state()), config)
        }
        // Nor has it the axis along which a pair was planted.
        Store::Pairs(store) => {
            let in_order = BTreeSet::from_iter(store.planted_pairs());
            bincode::serde::encode_to_vec((in_order, store.key), config)
        }
        Store::Hashed(_) => bincode::serde::encode_to_vec(&bonds.store, config),
    };
    (occupants.collect(), bytes.unwrap(), bonds.species.clone())
}

/// Each numeric dataset under `group`, as its path.
fn datasets(group: &Group) -> Vec<String> {
    let own = group.datasets().unwrap().into_iter();
    let below = group
        .groups()
        .unwrap()
        .into_iter()
        .flat_map(|inner| datasets(&inner));
    own.map(|dataset| dataset.name()[1..].to_owned())
        .chain(below)
        .collect()
}

/// Puts `value` in one entry of one numeric part, as a float. Returns its name, if that changed it.
fn edit(path: &Path, part: Index, entry: Index, value: f64) -> Option<String> {
    let mut options = File::with_options();
    let file = options
        .with_fapl(|access| access.file_locking(false))
        .open_rw(path)
        .unwrap();
    let is_number = |name: &String| file.attr(name).unwrap().read_raw::<f64>().is_ok();
    let attributes = Vec::from_iter(file.attr_names().unwrap().into_iter().filter(is_number));
    let name = part
        .get(&[datasets(&file), attributes.clone()].concat())
        .clone();
    let changed = |old: &Container| {
        let mut values: Vec<f64> = old.read_raw().unwrap();
        let before = std::mem::replace(entry.get_mut(&mut values), value);
        (before.total_cmp(&value).is_ne() && !(before.is_nan() && value.is_nan()))
            .then(|| (values, old.shape()))
    };
    if attributes.contains(&name) {
        let (values, shape) = changed(&file.attr(&name).unwrap())?;
        file.delete_attr(&name).unwrap();
        let new = file.new_attr::<f64>().shape(shape).create(&*name);
        new.unwrap().write_raw(&values).unwrap();
    } else {
        let (values, shape) = changed(&file.dataset(&name).unwrap())?;
        file.unlink(&name).unwrap();
        let new = file.new_dataset::<f64>().shape(shape).create(&*name);
        new.unwrap().write_raw(&values).unwrap();
    }
    Some(name)
}

#[test]
fn a_state_reads_back_equal_and_an_edit_of_any_number_takes_effect_or_is_refused_by_name() {
    const VALUES: &[f64] = &[
        -1.0,
        0.0,
        1.0,
        2.0,
        3.0,
        7.0,
        0.5,
        65_536.0,
        4_294_967_296.0,
        1e300,
        f64::NAN,
    ];
    let edits = (
        select(MODELS),
        any::<u64>(),
        any::<[Index; 2]>(),
        select(VALUES),
    );
    for_inputs(150, edits, |(model, seed, [part, entry], value)| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("state.h5");
        let field = f64::from(model.contains("field = 1"));
        let written = (content(&export(model, seed, &path)), 1.0, field);
        let read =
            || read_state(&path).map(|read| (content(&read.state), read.temperature, read.field));
        prop_assert_eq!(&read().unwrap(), &written);
        let Some(name) = edit(&path, part, entry, value) else {
            return Ok(true);
        };
        let outcome = read();
        let open = fs::read_dir("/proc/self/fd").unwrap().flatten();
        let mut open = open.flat_map(|entry| fs::read_link(entry.path()));
        prop_assert!(
            !open.any(|path| path.starts_with(&folder)),
            "a descriptor has leaked"
        );
        match outcome {
            // An earlier format is this one with fewer parts.
            Ok(edited) => prop_assert!(
                edited != written || name == "format_version",
                "{name} is ignored"
            ),
            Err(error) => {
                prop_assert!(format!("{error:#}").contains(&name), "{name}: {error:#}");
                return Ok(false);
            }
        }
        Ok(true)
    });
}
