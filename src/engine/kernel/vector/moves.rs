//! A void's moves for each kind of bond store and of g(V).
//!
//! Hashed bonds with one band, the paper's model, are compiled into each loop over hops. All other
//! models share one function, which keeps the program small and costs them a call.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::energies::{BondEnergies, FewPieces, OneBand};
use super::lanes::{lanes, to_array};
use super::view::{Neighbourhood, View};
use super::words::{BondWords, Factors, HashedWords, PairWords};
use super::{cubic, square};
use crate::engine::kernel::Moves;
use crate::engine::kernel::bonds::LocalBonds;
use crate::engine::kernel::terms::LocalTerms;
use crate::engine::layout::Around;
use crate::model::Quantiles;

#[inline(always)]
pub(super) fn moves<const Z: usize>(
    arithmetic: &Arithmetic,
    factors: &Factors,
    bonds: (&impl BondWords<Z>, &impl BondEnergies),
    labels: &View<'_, u32, Z>,
    neighbourhood: Neighbourhood,
) -> Moves {
    match Z {
        4 => square::moves(arithmetic, factors, bonds, neighbourhood),
        _ => cubic::moves(arithmetic, factors, bonds, labels, neighbourhood),
    }
}

#[inline(always)]
pub(super) fn neighbourhood<const Z: usize>(
    arithmetic: &Arithmetic,
    labels: &View<'_, u32, Z>,
) -> Neighbourhood {
    match Z {
        4 => square::neighbourhood(arithmetic, labels),
        _ => cubic::neighbourhood(arithmetic, labels),
    }
}

/// The neighbours, in the lanes of [`Moves::movers`].
#[inline(always)]
pub(super) fn movers<const Z: usize>(_: &Arithmetic, [row, column, ..]: Neighbourhood) -> __m256i {
    match Z {
        // SAFETY: `Arithmetic` proves the instructions.
        4 => unsafe {
            _mm256_shuffle_epi32::<0b10_01_10_01>(_mm256_permute2x128_si256::<0x20>(row, column))
        },
        _ => row,
    }
}

/// See [`Kernel::lane`](crate::engine::kernel::Kernel::lane).
#[inline(always)]
pub(super) fn lane<const Z: usize>(direction: usize) -> usize {
    match Z {
        4 => [0, 1, 4, 5][direction],
        _ => direction,
    }
}

/// Any model that the vector kernel serves.
pub(super) struct AnyModel<'a, const Z: usize> {
    pub arithmetic: Arithmetic,
    pub factors: &'a Factors,
    pub bonds: &'a LocalBonds<Z>,
    pub one_band: Option<&'a OneBand>,
    pub few_pieces: Option<&'a FewPieces>,
    pub quantiles: &'a Quantiles,
    /// See [`Numbering::numbers`](crate::model::Numbering::numbers).
    pub numbers: &'a [u32],
    pub terms: Option<&'a LocalTerms>,
}

impl<'a, const Z: usize> AnyModel<'a, Z> {
    #[inline(never)]
    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    pub fn moves(
        &self,
        labels: &[u32],
        around: &Around<'_, Z>,
        neighbourhood: &Neighbourhood,
    ) -> Moves {
        let (arithmetic, (numbers, numbered)) = (
            &self.arithmetic,
            self.numbered(labels, around, neighbourhood),
        );
        let mut moves = match self.bonds {
            LocalBonds::Hashed { keys, .. } => {
                let words = HashedWords::new(arithmetic, View::new(keys, *around));
                self.moves_with(&words, &numbers, numbered)
            }
            LocalBonds::Pairs { key, planted } => {
                let planted = match Z {
                    4 => square::planted(arithmetic, planted, numbered),
                    _ => cubic::planted(planted, numbered),
                };
                self.moves_with(
                    &PairWords::new(arithmetic, *key, planted),
                    &numbers,
                    numbered,
                )
            }
            LocalBonds::InStore => unreachable!("these bonds get the portable kernel"),
        };
        moves.movers = to_array(movers::<Z>(arithmetic, *neighbourhood));
        self.add_terms(&mut moves, neighbourhood, None);
        moves
    }

    /// The numbers of the particles that have the labels of `neighbourhood`. Bonds go by those.
    #[inline(always)]
    pub fn numbered<'b>(
        &self,
        labels: &'b [u32],
        around: &Around<'b, Z>,
        neighbourhood: &Neighbourhood,
    ) -> (View<'b, u32, Z>, Neighbourhood)
    where
        'a: 'b,
    {
        let numbers = View::new(labels, *around).numbered(self.numbers);
        let numbered = if self.numbers.is_empty() {
            *neighbourhood
        } else {
            self::neighbourhood(&self.arithmetic, &numbers)
        };
        (numbers, numbered)
    }

    /// See [`LocalTerms::changes`].
    #[inline(always)]
    pub fn add_terms(
        &self,
        moves: &mut Moves,
        neighbourhood: &Neighbourhood,
        swapping: Option<u32>,
    ) {
        let Some(terms) = self.terms else {
            return;
        };
        let near = from_fn(|row| from_fn(|lane| to_array(neighbourhood[row])[lane]));
        let mut added = [0; 8];
        for (direction, change) in terms.changes::<Z>(&near, swapping).into_iter().enumerate() {
            added[lane::<Z>(direction)] = change as u32;
        }
        // SAFETY: `arithmetic` proves the instructions.
        let changes = unsafe { _mm256_add_epi32(lanes(moves.energy_changes), lanes(added)) };
        moves.energy_changes = to_array(changes);
    }

    #[inline(always)]
    fn moves_with(
        &self,
        words: &impl BondWords<Z>,
        labels: &View<'_, u32, Z>,
        neighbourhood: Neighbourhood,
    ) -> Moves {
        let (arithmetic, factors, any_g) = (&self.arithmetic, self.factors, self.quantiles);
        match (self.one_band, self.few_pieces) {
            (Some(band), _) => moves(arithmetic, factors, (words, band), labels, neighbourhood),
            (_, Some(pieces)) => moves(arithmetic, factors, (words, pieces), labels, neighbourhood),
            _ => moves(arithmetic, factors, (words, any_g), labels, neighbourhood),
        }
    }
}
