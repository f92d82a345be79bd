//! Which program wrote a file.

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The full hash of the commit that the program was built from. `-modified` follows it if the
/// sources had uncommitted changes. It is `unknown` for sources that carry no record of a commit.
// Not inlined, so that an incremental build recompiles only this file for a new commit.
#[inline(never)]
pub(crate) fn commit() -> &'static str {
    env!("DPLM_COMMIT")
}

/// Both, as in `0.1.0 (commit 76f2fb7…)`.
#[inline(never)]
pub(crate) fn version_and_commit() -> &'static str {
    concat!(
        env!("CARGO_PKG_VERSION"),
        " (commit ",
        env!("DPLM_COMMIT"),
        ")"
    )
}
