//! The moves of a swapping particle, on vectors. See [`kernel::swaps`](crate::engine::kernel::swaps).

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::BondEnergies;
use super::kernel::SimdKernel;
use super::lanes::{lanes, to_array};
use super::moves::{AnyModel, movers, moves, neighbourhood};
use super::sums::VectorSums;
use super::view::{Neighbourhood, View};
use super::words::{BondWords, HashedWords, PairWords};
use super::{SimdState, cubic, square};
use crate::engine::kernel::bonds::LocalBonds;
use crate::engine::kernel::cache::RateCache;
use crate::engine::kernel::swaps::{DefectKernel, NO_MOVER, WithSwaps};
use crate::engine::kernel::{KernelParams, KernelTask, Moves, Sums};
use crate::engine::layout::Around;
use crate::engine::surroundings::surroundings;

impl SimdState {
    /// [`Self::run`] for a run with swaps.
    pub fn run_with_swaps<T: KernelTask<Z>, const Z: usize>(
        &mut self,
        bonds: &LocalBonds<Z>,
        cache: &mut RateCache<Z>,
        params: &KernelParams,
        task: WithSwaps<'_, T>,
    ) -> T::Output {
        // SAFETY: `SimdState::new` made sure that the processor has the instructions.
        unsafe { self.run_swaps_avx2(bonds, cache, params, task) }
    }

    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    fn run_swaps_avx2<T: KernelTask<Z>, const Z: usize>(
        &mut self,
        bonds: &LocalBonds<Z>,
        cache: &mut RateCache<Z>,
        params: &KernelParams,
        task: WithSwaps<'_, T>,
    ) -> T::Output {
        let model = AnyModel {
            arithmetic: Arithmetic::new(params),
            factors: &self.factors,
            bonds,
            one_band: self.one_band.as_ref(),
            few_pieces: self.few_pieces.as_ref(),
            quantiles: &params.quantiles,
            numbers: params.numbering.numbers(),
            terms: params.terms.as_ref(),
        };
        let sums = VectorSums::narrow();
        task.run(SimdKernel::new(sums, &model, cache, &mut self.prefetcher))
    }
}

impl<S: Sums, const Z: usize> DefectKernel<Z> for SimdKernel<'_, S, Z, false, false> {
    #[inline(always)]
    fn defect_moves(
        &mut self,
        labels: &[u32],
        around: Around<'_, Z>,
        swapping: u32,
    ) -> (Moves, u32) {
        // SAFETY: the model's `arithmetic` proves the instructions.
        unsafe { self.model.defect_moves(labels, &around, swapping) }
    }
}

impl<const Z: usize> AnyModel<'_, Z> {
    #[inline(never)]
    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    fn defect_moves(&self, labels: &[u32], around: &Around<'_, Z>, swapping: u32) -> (Moves, u32) {
        let (arithmetic, view) = (&self.arithmetic, View::new(labels, *around));
        let (own, near) = (*view.towards(Z), neighbourhood(arithmetic, &view));
        let nearby_swapping = nearby_below::<Z>(arithmetic, &near, swapping);
        if own >= swapping {
            return (self.moves(labels, around, &near), nearby_swapping);
        }
        let (numbers, neighbourhood) = self.numbered(labels, around, &near);
        let number = self.numbers.get(own as usize).copied().unwrap_or(own);
        let defect = Centre {
            model: self,
            labels: numbers,
            neighbourhood,
            own: _mm256_set1_epi32(number as i32),
        };
        let mut moves = match self.bonds {
            LocalBonds::Hashed {
                keys,
                label_factors,
            } => {
                let words = HashedWords::new(arithmetic, View::new(keys, *around));
                match (self.one_band, self.few_pieces) {
                    (Some(band), _) => defect.hashed_swaps(&words, *label_factors, band),
                    (_, Some(pieces)) => defect.hashed_swaps(&words, *label_factors, pieces),
                    _ => defect.hashed_swaps(&words, *label_factors, self.quantiles),
                }
            }
            LocalBonds::Pairs { key, planted } => {
                let of_partners = match Z {
                    4 => square::planted(arithmetic, planted, neighbourhood),
                    _ => cubic::planted(planted, neighbourhood),
                };
                let pairs = &planted[number as usize];
                let of_own = [pairs.partners, pairs.words].map(|row| row.map(|x| lanes([x; 8])));
                let words =
                    [of_partners, of_own].map(|pairs| PairWords::new(arithmetic, *key, pairs));
                // V_kl does not depend on which of the two is where.
                match self.few_pieces {
                    Some(pieces) => defect.swaps(words.each_ref(), pieces, lanes([])),
                    None => defect.swaps(words.each_ref(), self.quantiles, lanes([])),
                }
            }
            LocalBonds::InStore => unreachable!("these bonds get the portable kernel"),
        };
        let partners = movers::<Z>(arithmetic, near);
        let is_own_move = _mm256_cmpgt_epi32(partners, _mm256_set1_epi32(own as i32));
        moves.movers = to_array(_mm256_blendv_epi8(
            lanes([NO_MOVER; 8]),
            partners,
            is_own_move,
        ));
        self.add_terms(&mut moves, &near, Some(own));
        (moves, nearby_swapping)
    }
}

/// A bit for each of the surroundings whose label is below `limit`.
#[inline(always)]
fn nearby_below<const Z: usize>(_: &Arithmetic, near: &Neighbourhood, limit: u32) -> u32 {
    let mut bits = 0;
    for (row, &labels) in near[..surroundings::<Z>().len() / Z].iter().enumerate() {
        // SAFETY: `Arithmetic` proves the instructions.
        let in_row = unsafe {
            let is_below = _mm256_cmpgt_epi32(_mm256_set1_epi32(limit as i32), labels);
            _mm256_movemask_ps(_mm256_castsi256_ps(is_below)) as u32
        };
        bits |= (in_row % (1 << Z)) << (Z * row);
    }
    bits
}

/// A swapping particle, with the numbers of the particles around it.
struct Centre<'a, const Z: usize> {
    /// Its `arithmetic` proves the instructions.
    model: &'a AnyModel<'a, Z>,
    labels: View<'a, u32, Z>,
    neighbourhood: Neighbourhood,
    /// The defect's number in every lane.
    own: __m256i,
}

impl<const Z: usize> Centre<'_, Z> {
    /// The direction of each lane's partner, as [`square`] and [`cubic`] order them.
    const DIRECTIONS: [usize; 8] = match Z {
        4 => [0, 1, 0, 1, 2, 3, 2, 3],
        _ => [0, 1, 2, 3, 4, 5, 4, 5],
    };

    #[inline(always)]
    fn hashed_swaps(
        &self,
        words: &HashedWords<'_, Z>,
        [a, b]: [u32; 2],
        g: &impl BondEnergies,
    ) -> Moves {
        let own_keys = words.keys(Z);
        let keys = lanes::<8>(from_fn(|lane| own_keys[Self::DIRECTIONS[lane]]));
        // Even lanes point up their axis, so there the defect is the lower site.
        let (inner, outer) = (
            lanes([a, b, a, b, a, b, a, b]),
            lanes([b, a, b, a, b, a, b, a]),
        );
        // SAFETY: `model` proves the instructions.
        let shared = unsafe {
            let partners = movers::<Z>(&self.model.arithmetic, self.neighbourhood);
            let after = words.words(keys, [partners, inner], [self.own, outer]);
            let before = words.words(keys, [self.own, inner], [partners, outer]);
            // In both orders of the lanes, the first six have every direction.
            let proof = &self.model.arithmetic;
            _mm256_sub_epi32(
                g.energies::<6>(proof, after),
                g.energies::<6>(proof, before),
            )
        };
        self.swaps([words, words], g, shared)
    }

    /// The words are those of the partners' bonds and of the defect's own, and `shared` is the change
    /// of the bond between the two.
    #[inline(always)]
    fn swaps<W: BondWords<Z>>(
        &self,
        words: [&W; 2],
        g: &impl BondEnergies,
        shared: __m256i,
    ) -> Moves {
        let of_partners = self.hops::<W, false>(words[0], g);
        let of_own = self.hops::<W, true>(words[1], g);
        // SAFETY: `model` proves the instructions.
        unsafe {
            let unshared = _mm256_sub_epi32(
                lanes(of_partners.energy_changes),
                lanes(of_own.energy_changes),
            );
            Moves {
                energy_changes: to_array(_mm256_add_epi32(unshared, shared)),
                ..of_partners
            }
        }
    }

    /// The hops into the defect's site, were it empty: of the neighbours, or with `OWN` of the
    /// swapping particle from each of their sites.
    #[inline(always)]
    fn hops<W: BondWords<Z>, const OWN: bool>(&self, words: &W, g: &impl BondEnergies) -> Moves {
        let words = WordsAtCentre::<W, OWN> {
            words,
            own: self.own,
        };
        let (arithmetic, factors) = (&self.model.arithmetic, self.model.factors);
        moves(
            arithmetic,
            factors,
            (&words, g),
            &self.labels,
            self.neighbourhood,
        )
    }
}

/// The words for [`Centre::hops`]. A bond across a wall gets the same word in both kinds of hop, so
/// that it drops out of their difference.
struct WordsAtCentre<'a, W, const OWN: bool> {
    words: &'a W,
    own: __m256i,
}

impl<W: BondWords<Z>, const Z: usize, const OWN: bool> BondWords<Z> for WordsAtCentre<'_, W, OWN> {
    #[inline(always)]
    fn keys(&self, direction: usize) -> [u32; Z] {
        self.words.keys(direction)
    }

    #[inline(always)]
    fn words(
        &self,
        keys: __m256i,
        [movers, factors]: [__m256i; 2],
        partners: [__m256i; 2],
    ) -> __m256i {
        let movers = if OWN { self.own } else { movers };
        let words = self.words.words(keys, [movers, factors], partners);
        // SAFETY: only a `Centre` makes this, and it proves the instructions.
        unsafe { _mm256_andnot_si256(_mm256_cmpeq_epi32(partners[0], self.own), words) }
    }
}
