//! A void's moves for each kind of bond store and of g(V).
//!
//! Hashed bonds with one band, the paper's model, are compiled into each loop over hops. All other
//! models share one function, which keeps the program small and costs them a call.

use super::arithmetic::Arithmetic;
use super::energies::{BondEnergies, FewPieces, OneBand};
use super::view::{Neighbourhood, View};
use super::words::{BondWords, Factors, HashedWords, PairWords};
use super::{cubic, square};
use crate::engine::kernel::Moves;
use crate::engine::kernel::bonds::LocalBonds;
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

/// Any model that the vector kernel serves.
pub(super) struct AnyModel<'a, const Z: usize> {
    pub arithmetic: Arithmetic,
    pub factors: &'a Factors,
    pub bonds: &'a LocalBonds<Z>,
    pub one_band: Option<&'a OneBand>,
    pub few_pieces: Option<&'a FewPieces>,
    pub quantiles: &'a Quantiles,
}

impl<const Z: usize> AnyModel<'_, Z> {
    #[inline(never)]
    #[target_feature(enable = "avx2,fma,bmi1,bmi2,popcnt")]
    pub fn moves(
        &self,
        labels: &[u32],
        around: &Around<'_, Z>,
        neighbourhood: &Neighbourhood,
    ) -> Moves {
        let (arithmetic, labels) = (&self.arithmetic, View::new(labels, *around));
        match self.bonds {
            LocalBonds::Hashed { keys, .. } => {
                let words = HashedWords::new(arithmetic, View::new(keys, *around));
                self.moves_with(&words, &labels, *neighbourhood)
            }
            LocalBonds::Pairs { key, planted } => {
                let planted = match Z {
                    4 => square::planted(arithmetic, planted, *neighbourhood),
                    _ => cubic::planted(planted, *neighbourhood),
                };
                let words = PairWords::new(arithmetic, *key, planted);
                match self.one_band {
                    Some(band) => moves(
                        arithmetic,
                        self.factors,
                        (&words, band),
                        &labels,
                        *neighbourhood,
                    ),
                    None => self.moves_with(&words, &labels, *neighbourhood),
                }
            }
            LocalBonds::InStore => unreachable!("these bonds get the portable kernel"),
        }
    }

    #[inline(always)]
    fn moves_with(
        &self,
        words: &impl BondWords<Z>,
        labels: &View<'_, u32, Z>,
        neighbourhood: Neighbourhood,
    ) -> Moves {
        let (arithmetic, factors) = (&self.arithmetic, self.factors);
        match self.few_pieces {
            Some(pieces) => moves(arithmetic, factors, (words, pieces), labels, neighbourhood),
            None => moves(
                arithmetic,
                factors,
                (words, self.quantiles),
                labels,
                neighbourhood,
            ),
        }
    }
}
