//! Every public item of release 76f2fb7, used as strictly as a dependent crate could use it. If
//! this does not compile, a change breaks such a crate: undo the change, and never edit a line here.
//!
//! It pins paths, signatures, the types of fields, which structs and enums are exhaustive, the
//! discriminants, and every implemented trait. New items need no entry until they are released.

#![allow(clippy::type_complexity, reason = "signatures are spelt out")]

use std::panic::{RefUnwindSafe, UnwindSafe};
use std::process::ExitCode;

/// The type implements these traits.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: fn() = {
            fn check<T: $($bounds)+>() {}
            check::<$type>
        };
    };
}

/// The struct has these public fields, and may gain others.
macro_rules! some_fields {
    ($name:ident { $($field:ident: $type:ty),+ }) => {
        $(const _: fn($name) -> $type = |value| value.$field;)+
    };
}

/// The struct has exactly these fields, so a user can write it as a literal.
macro_rules! all_fields {
    ($name:ident { $($field:ident: $type:ty),+ }) => {
        some_fields! { $name { $($field: $type),+ } }
        const _: fn($($type),+) -> $name = |$($field),+| $name { $($field),+ };
    };
}

/// The enum has exactly these variants, so a user's `match` needs no wildcard.
macro_rules! all_variants {
    ($name:ident { $($variant:ident),+ }) => {
        const _: fn($name) = |value| match value {
            $($name::$variant { .. } => (),)+
        };
    };
}

/// A cast of each variant gives this number.
macro_rules! discriminants {
    ($name:ident { $($variant:ident = $number:literal),+ }) => {
        $(const _: () = assert!($name::$variant as isize == $number);)+
    };
}

mod kmc;
mod measure;
mod model;
mod replica;
mod settings;

/// The traits that a type loses silently when a private field changes.
trait AutoTraits: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe {}

impl<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe> AutoTraits for T {}

const _: fn() -> ExitCode = dplm::cli::main;

/// Users size their arrays by these.
#[test]
fn the_released_constants_keep_their_values() {
    assert_eq!(dplm::measure::grid::POINTS_PER_DECADE, 8);
    assert_eq!(dplm::measure::BOND_BINS, 40);
    assert_eq!(dplm::measure::RAMP_BINS, 50);
}
