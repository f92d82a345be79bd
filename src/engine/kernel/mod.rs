//! The arithmetic of one hop, in a portable and a vector form that give the same bits.

mod backend;
mod baseline;
mod bonds;
mod cache;
mod confined;
mod instructions;
mod interface;
mod portable;
mod records;
mod sums;
mod survey;
mod swaps;
mod terms;
#[cfg(test)]
mod tests;
#[cfg(target_arch = "x86_64")]
mod vector;
mod weight;

pub(super) use backend::Backend;
pub(super) use baseline::{differences, fetch, lanes_above};
pub use instructions::InstructionSet;
pub(super) use interface::{Kernel, KernelParams, KernelTask};
pub(super) use records::{Moves, Void, VoidRates};
#[cfg(test)]
pub(super) use sums::PortableSums;
pub(super) use sums::{COARSE_UNIT, Node, Sums, WIDTH};
pub(super) use survey::Surveyor;
pub(super) use weight::WeightLaw;
