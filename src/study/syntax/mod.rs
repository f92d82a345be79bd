//! How settings are written: text to values, and messages that point at a flag or a line.
//! Nothing here knows which keys there are.

pub(super) mod decimals;
pub(super) mod entries;
pub(super) mod error;
pub(super) mod file;
pub(super) mod range;
pub(super) mod scalar;
pub(super) mod value;
pub(super) mod words;
