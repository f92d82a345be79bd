//! A replica at one instant, as another language reads it: by name, and only what it asks for.

use super::{positions_in_box, site_of};
use crate::engine::Engine;
use crate::model::{Bond, Direction, Landscape, Lattice};

/// A replica as it is now, or as it was at an earlier time at the same temperature.
#[doc(hidden)]
pub struct Snapshot<'a> {
    pub(crate) engine: &'a mut Engine,
    /// Since measuring began, so it is negative during equilibration.
    pub(crate) time: f64,
    /// Those of equilibration, and those since.
    pub(crate) hops: [u64; 2],
    /// Unwrapped, by label. `None` stands for the places in the box.
    pub(crate) positions: Option<&'a [i32]>,
    /// If so, the lattice follows from the positions, and not from the engine.
    pub(crate) is_past: bool,
}

impl Snapshot<'_> {
    /// The replica a time `lag` ago, when it had made these `hops` since measuring began.
    pub(crate) fn earlier<'b>(
        &'b mut self,
        lag: f64,
        hops: u64,
        positions: &'b [i32],
    ) -> Snapshot<'b> {
        Snapshot {
            engine: self.engine,
            time: self.time - lag,
            hops: [self.hops[0], hops],
            positions: Some(positions),
            is_past: true,
        }
    }

    /// The bytes of the number or the array that Python knows by this `name`. Particles go by their
    /// numbers. `None` if there is no such name, or if the `arguments` do not suit it.
    pub fn read(&mut self, name: &str, arguments: &[u8]) -> Option<Vec<u8>> {
        let reals = |values: Vec<f64>| bytes(values, f64::to_ne_bytes);
        let numbering = self.engine.numbering().clone();
        Some(match name {
            "time" => reals(vec![self.time]),
            "temperature" => reals(vec![self.engine.temperature()]),
            "field" => reals(vec![self.engine.field()]),
            "energy" if self.is_past => reals(vec![self.landscape().energy()]),
            "energy" => reals(vec![self.engine.energy()]),
            "hops" => (self.hops[0] + self.hops[1]).to_ne_bytes().into(),
            "positions" => {
                let in_box = || positions_in_box(&self.lattice());
                let by_label = self.positions.map_or_else(in_box, <[i32]>::to_vec);
                bytes(numbering.by_number(by_label), i32::to_ne_bytes)
            }
            "lattice" => bytes(self.lattice().occupants(&numbering), |number| {
                (number as i32).to_ne_bytes()
            }),
            "kind" => bytes(self.engine.kinds(), |kind| [kind as u8]),
            "type" => {
                let particles = self.lattice().particles;
                bytes(
                    self.engine.species().shown_types(particles),
                    u16::to_ne_bytes,
                )
            }
            "charge" => {
                let Landscape {
                    lattice,
                    bonds,
                    model,
                    ..
                } = self.landscape();
                let (charges, species) = (model.charges(), &bonds.species);
                let charge = |number| charges[usize::from(species.charge_index(number))];
                reals((0..lattice.particles).map(charge).collect())
            }
            "bond_energy" => reals(self.landscape().bond_energies()),
            "pair_energy" => reals(self.pair_energies(arguments)?),
            "moves" => self.moves(),
            _ => return None,
        })
    }

    fn lattice(&self) -> Lattice {
        let mut lattice = self.engine.lattice();
        if let Some(positions) = self.positions.filter(|_| self.is_past) {
            let (shape, void) = (lattice.shape, lattice.particles);
            lattice.labels.fill(void);
            for (label, position) in (0..).zip(positions.chunks(shape.dimension())) {
                lattice.labels[site_of(shape, position) as usize] = label;
            }
        }
        lattice
    }

    fn landscape(&mut self) -> Landscape<'_> {
        let lattice = self.lattice();
        self.engine.landscape(lattice)
    }

    /// Each pair is four 32-bit numbers: a site, an axis, and the particles on it and one step up.
    fn pair_energies(&mut self, pairs: &[u8]) -> Option<Vec<f64>> {
        let mut landscape = self.landscape();
        let (geometry, numbering) = (landscape.lattice.geometry(), &landscape.bonds.numbering);
        let labels = numbering.by_number(Vec::from_iter(0..geometry.particles()));
        let energy = |pair: &[[u8; 4]; 4]| {
            let ([lower, axis, k, l], shape) = (pair.map(u32::from_ne_bytes), geometry.shape());
            (lower < shape.sites() && axis < shape.dimension() as u32).then_some(())?;
            let upper = geometry.neighbour(lower, Direction(2 * axis as u8));
            let (axis, label) = (axis as usize, |number: u32| labels.get(number as usize));
            Some(match (upper, label(k), label(l)) {
                (Some(upper), Some(&k), Some(&l)) if k != l => {
                    landscape.pair_energy(Bond { lower, upper, axis }, k, l)
                }
                _ => f64::NAN,
            })
        };
        let pairs = pairs.as_chunks::<4>().0.as_chunks::<4>().0;
        pairs.iter().map(energy).collect()
    }

    /// Each is the particle and the direction in 32 bits, and ΔE, the rate and the partner in 64.
    fn moves(&mut self) -> Vec<u8> {
        let (mut moves, mut bytes) = (self.landscape().moves(), Vec::new());
        let number = |label| self.engine.numbering().number(label);
        moves.sort_by_key(|one| number(one.particle));
        for one in moves {
            let partner = one.partner.map_or(-1, |label| i64::from(number(label)));
            bytes.extend(number(one.particle).to_ne_bytes());
            bytes.extend((one.direction.index() as u32).to_ne_bytes());
            bytes.extend(one.energy_change.to_ne_bytes());
            bytes.extend(one.rate.to_ne_bytes());
            bytes.extend(partner.to_ne_bytes());
        }
        bytes
    }
}

fn bytes<T, const N: usize>(values: Vec<T>, encode: impl Fn(T) -> [u8; N]) -> Vec<u8> {
    Vec::from_iter(values.into_iter().map(encode)).into_flattened()
}
