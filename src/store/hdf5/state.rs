//! One replica's present state, for outside tools and for `--from`.

use std::path::Path;

use hdf5::{Group, Result};

use super::file::{self, Format};
use super::{on_disk, state_edits};
use crate::model::{Bonds, Configuration, Lattice, Quantiles, Shape, Store, Stream, hashed};
use crate::replica::{Recipe, Replica};
use crate::store::Outputs;

pub(super) const FORMAT: Format = Format {
    name: "dplm state",
    version: 1,
};

/// Writes `replica`, of the run with the run file `settings`, to `path`. A later state there,
/// or that of another replica, is kept aside.
pub(crate) fn write_state(
    outputs: &Outputs,
    path: &Path,
    settings: &str,
    replica: Replica,
) -> anyhow::Result<()> {
    let (recipe, progress) = (replica.recipe().clone(), replica.progress());
    let new = on_disk::write_beside(path, |file| {
        let view = replica.view();
        FORMAT.stamp(file)?;
        file::identify(file, &recipe, settings)?;
        file::set_scalar(file, "time", progress.time)?;
        file::set_scalar(file, "hops", progress.hops)?;
        file::set_scalar(file, "energy", view.energy())?;
        file::set_scalar(file, "current_temperature", view.temperature())?;
        file::set_scalar(file, "current_field", replica.engine().field())?;
        let positions: Vec<i32> = view.positions().flatten().copied().collect();
        let shape = [view.positions().len(), view.shape().dimension()];
        file::put(
            file,
            "positions",
            "unwrapped position of each particle",
            &shape,
            &positions,
        )?;

        let engine = replica.engine();
        if let Some((generators, used)) = engine.generators() {
            let rng = file.create_group("rng")?;

            let long_name =
                "states of the xoshiro256++ generators at the start of this batch of events";
            file::put(
                &rng,
                "dynamics",
                long_name,
                &[generators.len(), 4],
                generators.as_flattened(),
            )?;
            file::put(
                &rng,
                "events_used",
                "events of this batch that have happened",
                &[1],
                &[used as u64],
            )?;
        }
        let mut state = replica.configuration();
        // Tables are large, and there are now two copies.
        drop(replica);
        write_lattice(file, &recipe, &mut state)?;
        write_bonds(
            &file.create_group("bonds")?,
            &state.lattice,
            &state.bonds.store,
        )?;
        state_edits::write_checksums(file)
    })?;
    let reason_to_keep = match stored_hops(path, &recipe) {
        Ok(Some(hops)) if hops > progress.hops => Some(format!(
            "holds {hops} hops, and the checkpoint only {}",
            progress.hops
        )),
        Ok(None) => Some("is not a state of this replica".into()),
        Ok(Some(_)) | Err(_) => None,
    };
    Ok(outputs.stage(new)?.publish(reason_to_keep.as_deref())?)
}

/// The hops of the state in `path`, or `None` if it is that of another replica.
fn stored_hops(path: &Path, recipe: &Recipe) -> anyhow::Result<Option<u64>> {
    let file = file::open(path)?;
    FORMAT.check(&file)?;
    let hops = file::scalar(&file, "hops")?;
    Ok(file::is_of_replica(&file, recipe)?.then_some(hops))
}

fn write_stream(group: &Group, name: &str, job: &str, stream: &Stream) -> Result<()> {
    let long_name = format!("state of the xoshiro256++ generator that {job}");
    file::put(group, name, &long_name, &[4], &stream.state()).map(drop)
}

/// The shape of an array with `inner` values for each site. x runs fastest.
pub(super) fn by_site(shape: Shape, inner: &[usize]) -> Vec<usize> {
    let sides = shape.sides().iter().rev().map(|&side| side as usize);
    sides.chain(inner.iter().copied()).collect()
}

fn write_lattice(group: &Group, recipe: &Recipe, state: &mut Configuration) -> Result<()> {
    let occupants = Vec::from_iter(state.occupants().into_iter().map(|number| number as i32));
    let kinds = Vec::from_iter(state.kinds().into_iter().map(|kind| kind as u8));
    let Configuration { lattice, bonds } = state;
    let long_name = "particle on each site, or -1 for a void";
    file::put(
        group,
        "lattice",
        long_name,
        &by_site(lattice.shape, &[]),
        &occupants,
    )?;

    let geometry = lattice.geometry();
    let long_name = "0 for an ordinary particle, 1 for a swapping one and 2 for a pinned one";
    file::put(group, "kind", long_name, &[kinds.len()], &kinds)?;
    let types = bonds.species.shown_types(lattice.particles);
    file::put(
        group,
        "type",
        "type of each particle, from 1",
        &[types.len()],
        &types,
    )?;
    if !bonds.species.is_negative.is_empty() {
        let signs = bonds.species.is_negative.iter();
        let charges = Vec::from_iter(signs.map(|&is_negative| 1 - 2 * i8::from(is_negative)));
        file::put(
            group,
            "charge",
            "random charge of each particle",
            &[charges.len()],
            &charges,
        )?;
    }
    let periodic = Vec::from_iter(
        (0..lattice.shape.dimension()).map(|axis| u8::from(geometry.is_periodic(axis))),
    );
    let long_name = "1 for each of x, y and z that is periodic, and 0 for one with walls";
    file::put(group, "periodic", long_name, &[periodic.len()], &periodic)?;
    file::set_scalar(group, "wall_energy", geometry.wall_energy())?;

    let (axes, energies) = (
        lattice.shape.dimension(),
        bond_energies(recipe, lattice, bonds),
    );
    let long_name = "energy of the bond from each site one step up each axis";
    file::put(
        group,
        "bond_energy",
        long_name,
        &by_site(lattice.shape, &[axes]),
        &energies,
    )
    .map(drop)
}

/// For each site, the energy of its bond up each axis, or NaN if it has none.
pub(super) fn bond_energies(recipe: &Recipe, lattice: &Lattice, bonds: &mut Bonds) -> Vec<f64> {
    let (quantiles, axes) = (Quantiles::of(&recipe.model), lattice.shape.dimension());
    let mut energies = vec![f64::NAN; lattice.labels.len() * axes];
    for (bond, k, l) in lattice.realised_bonds() {
        energies[bond.lower as usize * axes + bond.axis] =
            f64::from(bonds.energy(&quantiles, bond, k, l)) * quantiles.unit();
    }
    energies
}

/// A bond's energy is the quantile of g(V) at a 32-bit number w. Each `rule` tells the reader how to
/// find w for the bond from site i up an axis to site j, with particle k on i and l on j.
fn write_bonds(group: &Group, lattice: &Lattice, bonds: &Store) -> Result<()> {
    let (kind, rule) = match bonds {
        Store::Hashed(store) => {
            let shape = by_site(lattice.shape, &[lattice.shape.dimension()]);
            let rounds = hashed::ROUNDS.map(|(shift, factor)| [shift, factor]);
            file::put(
                group,
                "keys",
                "key of the bond from each site up each axis",
                &shape,
                &store.keys,
            )?;
            file::put(
                group,
                "label_factors",
                "A and B",
                &[2],
                &store.label_factors,
            )?;
            file::put(
                group,
                "rounds",
                "shift and factor of each round",
                &[rounds.len(), 2],
                rounds.as_flattened(),
            )?;
            (
                "hashed",
                "w = keys[i, axis] + A k + B l; for each round, w = (w xor (w >> shift)) * factor; all modulo 2^32",
            )
        }
        Store::Tables(tables) => {
            let shape = [lattice.labels.len(), tables.particles];
            file::put(
                group,
                "permutations",
                "Q_i(k)",
                &shape,
                &tables.permutations,
            )?;
            file::put(
                group,
                "words",
                "lower triangle of v",
                &[tables.words.len()],
                &tables.words,
            )?;
            (
                "tables",
                "w = words[a (a + 1) / 2 + b], where a >= b are permutations[i, k] and permutations[j, l]",
            )
        }
        Store::Lazy(store) => {
            let entry =
                |(&[bond, k, l], &word): (&[u32; 3], &u32)| [bond / 3, bond % 3, k, l, word];
            let mut entries: Vec<_> = store.words.iter().map(entry).collect();
            entries.sort_unstable();
            file::put(
                group,
                "entries",
                "i, axis, k, l and w",
                &[entries.len(), 5],
                entries.as_flattened(),
            )?;
            write_stream(group, "rng", "draws new words", &store.stream)?;
            (
                "lazy",
                "w is in the row of entries for (i, axis, k, l); without such a row it is not drawn yet",
            )
        }
        Store::Pairs(store) => {
            let planted: Vec<[u32; 3]> = store.planted_pairs().collect();
            file::put(group, "key", "seed of the hash", &[1], &[store.key])?;
            file::put(
                group,
                "planted",
                "k, l and w of the first neighbours",
                &[planted.len(), 3],
                planted.as_flattened(),
            )?;
            (
                "pairs",
                "w is in the row of planted for k and l in either order; else it is the upper 32 bits of XXH3-64, seeded with key, of min(k, l) * 2^32 + max(k, l) as 8 little-endian bytes",
            )
        }
    };
    file::set_text(group, "kind", kind)?;
    file::set_text(group, "rule", rule)
}
