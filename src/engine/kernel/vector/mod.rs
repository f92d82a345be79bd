//! The kernel on vectors, for hashed bonds and for bonds that depend on the particles alone.
//!
//! Intrinsics are safe to call here because the types that call them can only be made where the
//! processor has them. The one unchecked memory access is in [`view::View`].
#![allow(unsafe_code)]

mod arithmetic;
mod cubic;
mod energies;
mod kernel;
mod lanes;
mod moves;
mod prefetch;
mod square;
mod state;
mod sums;
mod swaps;
mod view;
mod words;

pub(super) use state::SimdState;
