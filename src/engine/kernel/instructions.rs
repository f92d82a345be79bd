//! Which instructions this processor offers the kernel.

use std::fmt;

/// The instructions that the kernel runs on. They change its speed and nothing else.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum InstructionSet {
    /// Plain code, for any processor.
    Portable,
    /// 256-bit vectors, on x86-64 processors since about 2013.
    Avx2,
    /// The same, with 512-bit vectors for the rate tree and the random numbers. It is used from
    /// Intel's Ice Lake and AMD's Zen 4 on.
    Avx512,
}

impl InstructionSet {
    /// From the slowest to the fastest.
    pub(crate) const ALL: [Self; 3] = [Self::Portable, Self::Avx2, Self::Avx512];

    /// The fastest that this processor has, or portable if `DPLM_PORTABLE` is set to 1.
    pub fn fastest() -> Self {
        if std::env::var_os("DPLM_PORTABLE").is_some_and(|value| value == "1") {
            Self::Portable
        } else {
            Self::present()
        }
    }

    /// The fastest that this processor has. It has all slower ones too.
    pub(super) fn present() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),+) => { $(is_x86_feature_detected!($feature))&&+ };
            }
            if has!("avx2", "fma", "bmi1", "bmi2", "popcnt") {
                // VBMI2 is not used. It rules out the first processors with AVX-512, which
                // lower their clock for it.
                if has!("avx512f", "avx512vl", "avx512dq", "avx512bw", "avx512vbmi2") {
                    return Self::Avx512;
                }
                return Self::Avx2;
            }
        }
        Self::Portable
    }
}

impl fmt::Display for InstructionSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Portable => "portable",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
        })
    }
}
