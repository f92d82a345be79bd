//! Jackknife errors and labelled values. Nothing here knows what was measured.

mod blocks;
mod curves;
mod estimate;
mod lags;
mod left_out;
mod line;
mod results;
mod values;
mod variable;

pub(crate) use blocks::with_blocks;
pub use curves::Curves;
pub(crate) use curves::unbiased_times;
pub use estimate::{Estimate, Omit, Pool, jackknife};
pub(crate) use estimate::{
    allowance_for_lengths, allowance_for_stopping, student_factor, with_standard_error,
};
pub(crate) use lags::{Curve, Fit, Lags};
pub(crate) use left_out::without_each_block;
pub(crate) use line::{least_squares, straight};
pub(crate) use results::{Array, Header, Note, Results, ScanAxis};
pub use values::Analysis;
pub(crate) use values::{Index, Value, ValueNote};
pub(crate) use variable::Coordinates;
pub use variable::{Dimension, START, Variable};
