//! The kernel on 256-bit vectors, for hashed bonds. Lane d stands for direction d.
//!
//! Every `unsafe` block here rests on the same two facts. An [`Avx2`] exists only if the
//! processor has the instructions. And arrays and vectors of equal size are both plain bits, so
//! one can be read as the other; memory is only ever reached through checked slices.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;
use std::mem::transmute;

use super::weight::{EXP2, ROUNDER};
use super::{Cell, Job, Kernel, Species, Sums, VOID_MARK, WeightLaw};
use crate::kmc::tree::{Node, WIDTH};
use crate::model::{HashedBonds, Quantiles, hashed};

/// Proof that this processor has AVX2, BMI2 and POPCNT.
#[derive(Clone, Copy)]
pub(super) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let is_present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        is_present.then_some(Self(()))
    }

    pub fn run<const Z: usize, J: Job<Z>>(
        self,
        store: &HashedBonds,
        species: &Species,
        job: J,
    ) -> J::Output {
        // SAFETY: `self` proves the instructions.
        unsafe {
            match species.quantiles.as_shift() {
                Some(line) => self.run_with::<Z, J, true>(store, species, line, job),
                None => self.run_with::<Z, J, false>(store, species, (0, 0), job),
            }
        }
    }

    #[target_feature(enable = "avx2,bmi2,popcnt")]
    fn run_with<const Z: usize, J: Job<Z>, const ONE_BAND: bool>(
        self,
        store: &HashedBonds,
        species: &Species,
        (lowest, shift): (i32, u32),
        job: J,
    ) -> J::Output {
        let [lower, upper] = store.label_factors;
        job.run(Vector::<Z, ONE_BAND> {
            keys: store.keys.as_chunks().0,
            quantiles: &species.quantiles,
            own_factors: lanes([lower, upper, lower, upper, lower, upper], 0),
            partner_factors: lanes([upper, lower, upper, lower, upper, lower], 0),
            particles: _mm256_set1_epi32(species.particles as i32),
            mobile: _mm256_set1_epi32(species.mobile as i32),
            lowest: _mm256_set1_epi32(lowest),
            shift: _mm256_set1_epi32(shift as i32),
        })
    }
}

/// Only [`Avx2::run_with`] makes one, so it too proves the instructions.
struct Vector<'a, const Z: usize, const ONE_BAND: bool> {
    keys: &'a [[u32; Z]],
    quantiles: &'a Quantiles,
    /// What the hash multiplies a site's own label by, and its partner's, in each direction.
    own_factors: __m256i,
    partner_factors: __m256i,
    particles: __m256i,
    mobile: __m256i,
    lowest: __m256i,
    shift: __m256i,
}

/// The values in the first lanes, and `filler` in the rest.
#[inline(always)]
fn lanes<const N: usize>(values: [u32; N], filler: u32) -> __m256i {
    // SAFETY: plain bits of equal size.
    unsafe {
        transmute::<[u32; 8], __m256i>(from_fn(|lane| if lane < N { values[lane] } else { filler }))
    }
}

#[inline(always)]
fn words(vector: __m256i) -> [u32; 8] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(vector) }
}

/// Eight 64-bit lanes: the values, then zeros.
#[inline(always)]
fn wide_lanes<const N: usize>(values: &[u64; N]) -> [__m256i; 2] {
    // SAFETY: plain bits of equal size.
    unsafe {
        transmute::<[u64; 8], [__m256i; 2]>(from_fn(|lane| if lane < N { values[lane] } else { 0 }))
    }
}

#[inline(always)]
fn wide_words(vectors: [__m256i; 2]) -> [u64; 8] {
    // SAFETY: plain bits of equal size.
    unsafe { transmute(vectors) }
}

impl<const Z: usize, const ONE_BAND: bool> Vector<'_, Z, ONE_BAND> {
    /// Bond energies from the inputs of their hashes, with the spare bits not yet cleared.
    #[inline(always)]
    fn energies(&self, mut x: __m256i) -> __m256i {
        // SAFETY: `self` proves the instructions.
        unsafe {
            for (shift, factor) in hashed::ROUNDS {
                let shifted = _mm256_srl_epi32(x, _mm_cvtsi32_si128(shift as i32));
                x = _mm256_mullo_epi32(
                    _mm256_xor_si256(x, shifted),
                    _mm256_set1_epi32(factor as i32),
                );
            }
            if ONE_BAND {
                _mm256_add_epi32(_mm256_srlv_epi32(x, self.shift), self.lowest)
            } else {
                lanes::<Z>(
                    from_fn(|lane| self.quantiles.energy(words(x)[lane]) as u32),
                    0,
                )
            }
        }
    }

    /// The part of each bond's hash input that does not depend on who is on `site`, and the
    /// partners' own share of it.
    #[inline(always)]
    fn facing(&self, site: u32, partners: __m256i) -> (__m256i, __m256i) {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let share = _mm256_mullo_epi32(partners, self.partner_factors);
            (
                _mm256_add_epi32(share, lanes(self.keys[site as usize], 0)),
                share,
            )
        }
    }

    /// A mask that keeps an energy, less its spare bits, where the partner is a particle.
    #[inline(always)]
    fn keep_real(&self, partners: __m256i) -> (__m256i, __m256i) {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let is_particle = _mm256_cmpgt_epi32(self.particles, partners);
            (
                _mm256_and_si256(is_particle, _mm256_set1_epi32(!Quantiles::SPARE_BITS)),
                is_particle,
            )
        }
    }

    /// Lane d gets lane (d + turn) mod Z.
    #[inline(always)]
    fn turned(&self, vector: __m256i, turn: usize) -> __m256i {
        let order = lanes::<Z>(from_fn(|lane| ((lane + turn) % Z) as u32), 7);
        // SAFETY: `self` proves the instructions.
        unsafe { _mm256_permutevar8x32_epi32(vector, order) }
    }

    /// The running sum of [`WeightLaw::weight`] over four lanes, counting only where `can_hop`.
    #[inline(always)]
    fn running_weights(&self, law: &WeightLaw, changes: __m128i, can_hop: __m128i) -> __m256i {
        // SAFETY: `self` proves the instructions.
        unsafe {
            let (all, add, mul) = (_mm256_set1_pd, _mm256_add_pd, _mm256_mul_pd);
            let y = _mm256_max_pd(
                add(
                    mul(_mm256_cvtepi32_pd(changes), all(law.slope)),
                    all(law.offset),
                ),
                all(law.floor),
            );
            let rounded = add(y, all(ROUNDER));
            let f = _mm256_sub_pd(_mm256_sub_pd(rounded, all(ROUNDER)), y);
            let square = mul(f, f);
            let low = add(all(EXP2[0]), mul(all(EXP2[1]), f));
            let middle = add(all(EXP2[2]), mul(all(EXP2[3]), f));
            let high = add(all(EXP2[4]), mul(all(EXP2[5]), f));
            let power = add(
                add(low, mul(middle, square)),
                mul(high, mul(square, square)),
            );
            // Where no hop is possible, the rounder's exponent stays and shifts everything out.
            let exponent = _mm256_and_si256(
                _mm256_cvtepi32_epi64(can_hop),
                _mm256_castpd_si256(all(ROUNDER)),
            );
            let shift = _mm256_xor_si256(_mm256_castpd_si256(rounded), exponent);
            let weights =
                _mm256_srlv_epi64(_mm256_slli_epi64::<12>(_mm256_castpd_si256(power)), shift);

            let pairs = _mm256_add_epi64(weights, _mm256_slli_si256::<8>(weights));
            let first_pair = _mm256_permute4x64_epi64::<0b01_01_01_01>(pairs);
            _mm256_add_epi64(
                pairs,
                _mm256_blend_epi32::<0x0f>(first_pair, _mm256_setzero_si256()),
            )
        }
    }
}

impl<const Z: usize, const ONE_BAND: bool> Kernel<Z> for Vector<'_, Z, ONE_BAND> {
    #[inline(always)]
    fn bonds(&mut self, cells: &[Cell], particle: u32, site: u32, around: &[u32; Z]) -> [i32; Z] {
        let partners = lanes::<Z>(from_fn(|lane| cells[around[lane] as usize].label), 0);
        let (facing, _) = self.facing(site, partners);
        let (keep, is_particle) = self.keep_real(partners);
        // SAFETY: `self` proves the instructions.
        let bonds = words(unsafe {
            let own = _mm256_mullo_epi32(_mm256_set1_epi32(particle as i32), self.own_factors);
            let real = _mm256_and_si256(self.energies(_mm256_add_epi32(facing, own)), keep);
            _mm256_or_si256(
                real,
                _mm256_andnot_si256(is_particle, _mm256_set1_epi32(VOID_MARK)),
            )
        });
        from_fn(|lane| bonds[lane] as i32)
    }

    #[inline(always)]
    fn weights(
        &mut self,
        cells: &[Cell],
        law: &WeightLaw,
        site: u32,
        around: &[u32; Z],
    ) -> [u64; Z] {
        let neighbours: [Cell; Z] = from_fn(|lane| cells[around[lane] as usize]);
        let labels = lanes(neighbours.map(|cell| cell.label), i32::MAX as u32);
        let energies = lanes(neighbours.map(|cell| cell.energy as u32), 0);
        let (facing, as_partner) = self.facing(site, labels);
        let (keep, _) = self.keep_real(labels);
        // SAFETY: `self` proves the instructions.
        let running = wide_words(unsafe {
            // Each neighbour moves in, and meets the others one turn at a time. An odd turn
            // swaps up and down directions, and with them the two factors.
            let as_mover = [_mm256_mullo_epi32(labels, self.own_factors), as_partner];
            let left_behind = _mm256_and_si256(energies, _mm256_set1_epi32(!Quantiles::SPARE_BITS));
            let mut changes = _mm256_sub_epi32(_mm256_setzero_si256(), left_behind);
            for turn in 1..Z {
                let formed = self.energies(_mm256_add_epi32(
                    self.turned(facing, turn),
                    as_mover[turn % 2],
                ));
                changes =
                    _mm256_add_epi32(changes, _mm256_and_si256(formed, self.turned(keep, turn)));
            }

            let can_hop = _mm256_cmpgt_epi32(self.mobile, labels);
            let first = self.running_weights(
                law,
                _mm256_castsi256_si128(changes),
                _mm256_castsi256_si128(can_hop),
            );
            let rest = self.running_weights(
                law,
                _mm256_extracti128_si256::<1>(changes),
                _mm256_extracti128_si256::<1>(can_hop),
            );
            [
                first,
                _mm256_add_epi64(rest, _mm256_permute4x64_epi64::<0b11_11_11_11>(first)),
            ]
        });
        from_fn(|lane| running[lane])
    }
}

/// For each child, all ones in the places after it.
static AFTER: [Node; WIDTH] = {
    let mut masks = [Node([0; WIDTH]); WIDTH];
    let mut i = 0;
    while i < WIDTH * WIDTH {
        masks[i / WIDTH].0[i % WIDTH] = if i % WIDTH > i / WIDTH { u64::MAX } else { 0 };
        i += 1;
    }
    masks
};

impl<const Z: usize, const ONE_BAND: bool> Sums for Vector<'_, Z, ONE_BAND> {
    #[inline(always)]
    fn count_up_to<const N: usize>(&self, sums: &[u64; N], target: u64) -> usize {
        let [first, rest] = wide_lanes(sums);
        // SAFETY: `self` proves the instructions.
        let above = unsafe {
            let target = _mm256_set1_epi64x(target as i64);
            let (first, rest) = (
                _mm256_cmpgt_epi64(first, target),
                _mm256_cmpgt_epi64(rest, target),
            );
            match N {
                4 => _mm256_movemask_pd(_mm256_castsi256_pd(first)),
                _ => _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_blend_epi32::<0b1010_1010>(
                    first, rest,
                ))),
            }
        };
        N - above.count_ones() as usize
    }

    #[inline(always)]
    fn add_after(&self, node: &mut Node, child: usize, change: u64) {
        let (sums, masks) = (wide_lanes(&node.0), wide_lanes(&AFTER[child].0));
        // SAFETY: `self` proves the instructions.
        node.0 = wide_words(unsafe {
            let change = _mm256_set1_epi64x(change as i64);
            [
                _mm256_add_epi64(sums[0], _mm256_and_si256(masks[0], change)),
                _mm256_add_epi64(sums[1], _mm256_and_si256(masks[1], change)),
            ]
        });
    }
}
