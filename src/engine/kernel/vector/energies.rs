//! From words to bond energies, eight at a time. This is [`Quantiles::energy`] on vectors.

use std::arch::x86_64::*;
use std::array::from_fn;

use super::arithmetic::Arithmetic;
use super::lanes::{high_product, lanes, to_array};
use super::words::BondWords;
use crate::model::{Piece, Quantiles};

/// One form of g(V).
pub(super) trait BondEnergies {
    /// The energies of the first `N` words.
    fn energies<const N: usize>(&self, proof: &Arithmetic, words: __m256i) -> __m256i;
}

impl Arithmetic {
    /// The energies of the first `N` bonds, or 0 where the partner is a void. See [`BondWords::words`].
    #[inline(always)]
    pub fn energies<const N: usize, const Z: usize>(
        &self,
        (words, g): (&impl BondWords<Z>, &impl BondEnergies),
        keys: __m256i,
        movers: [__m256i; 2],
        partners: [__m256i; 2],
    ) -> __m256i {
        let energies = g.energies::<N>(self, words.words(keys, movers, partners));
        // SAFETY: `self` proves the instructions.
        unsafe {
            _mm256_andnot_si256(
                _mm256_cmpgt_epi32(partners[0], self.last_particle),
                energies,
            )
        }
    }
}

/// A single uniform band; see [`Quantiles::as_shift`].
#[derive(Clone, Copy)]
pub(super) struct OneBand {
    lowest: __m256i,
    shift: __m256i,
}

impl OneBand {
    #[inline(always)]
    pub fn new((lowest, shift): (i32, u32)) -> Self {
        Self {
            lowest: lanes([lowest as u32; 8]),
            shift: lanes([shift; 8]),
        }
    }
}

impl BondEnergies for OneBand {
    #[inline(always)]
    fn energies<const N: usize>(&self, _: &Arithmetic, words: __m256i) -> __m256i {
        // SAFETY: `Arithmetic` proves the instructions.
        unsafe { _mm256_add_epi32(_mm256_srlv_epi32(words, self.shift), self.lowest) }
    }
}

/// At most eight [`Piece`]s, one in each lane, so that a permutation looks them up.
pub(super) struct FewPieces {
    /// The first piece's last word, less 2³¹ since comparisons are signed.
    first_end: __m256i,
    /// The same for the pieces between the first and the last.
    middle_ends: Vec<i32>,
    first_words: __m256i,
    lowest: __m256i,
    /// The high halves of the slopes, and the low ones.
    slopes: [__m256i; 2],
}

impl FewPieces {
    pub fn new(quantiles: &Quantiles) -> Option<Self> {
        let pieces = quantiles.pieces();
        let column = |value: fn(&Piece) -> u32| {
            lanes::<8>(from_fn(|lane| pieces.get(lane).map_or(0, value)))
        };
        let end = |piece: &Piece| piece.last_word as i32 ^ i32::MIN;
        (pieces.len() <= 8).then(|| Self {
            first_end: lanes([end(&pieces[0]) as u32; 8]),
            middle_ends: pieces[..pieces.len() - 1].iter().skip(1).map(end).collect(),
            first_words: column(|piece| piece.first_word),
            lowest: column(|piece| piece.lowest as u32),
            slopes: [
                column(|piece| (piece.slope >> 32) as u32),
                column(|piece| piece.slope as u32),
            ],
        })
    }
}

impl BondEnergies for FewPieces {
    #[inline(always)]
    fn energies<const N: usize>(&self, _: &Arithmetic, words: __m256i) -> __m256i {
        // SAFETY: `Arithmetic` proves the instructions.
        unsafe {
            let signed = _mm256_xor_si256(words, _mm256_set1_epi32(i32::MIN));
            let mut piece = _mm256_srli_epi32::<31>(_mm256_cmpgt_epi32(signed, self.first_end));
            for &end in &self.middle_ends {
                std::hint::cold_path();
                piece = _mm256_sub_epi32(piece, _mm256_cmpgt_epi32(signed, _mm256_set1_epi32(end)));
            }
            let look_up = _mm256_permutevar8x32_epi32;
            let within = _mm256_sub_epi32(words, look_up(self.first_words, piece));
            let above_lowest = _mm256_add_epi32(
                _mm256_mullo_epi32(within, look_up(self.slopes[0], piece)),
                high_product(within, look_up(self.slopes[1], piece)),
            );
            _mm256_add_epi32(look_up(self.lowest, piece), above_lowest)
        }
    }
}

/// Any g, one lane at a time.
impl BondEnergies for Quantiles {
    #[inline(always)]
    fn energies<const N: usize>(&self, _: &Arithmetic, words: __m256i) -> __m256i {
        let mut values = to_array(words);
        for value in &mut values[..N] {
            *value = self.energy(*value) as u32;
        }
        lanes(values)
    }
}
