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
            return Self::Portable;
        }
        // VBMI2 is not used. It rules out the first processors with AVX-512, which lower their
        // clock for it.
        #[cfg(target_arch = "x86_64")]
        if !is_x86_feature_detected!("avx512vbmi2") {
            return Self::present().min(Self::Avx2);
        }
        Self::present()
    }

    /// Does `work`, compiled for these instructions if the processor has them. It must be
    /// `#[inline(always)]`.
    #[allow(unsafe_code)]
    pub(in crate::engine) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[cfg(target_arch = "x86_64")]
        {
            #[target_feature(enable = "avx2")]
            fn on_avx2<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            #[target_feature(enable = "avx2,avx512f,avx512vl,avx512dq,avx512bw")]
            fn on_avx512<T>(work: impl FnOnce() -> T) -> T {
                work()
            }
            match self.min(Self::present()) {
                // SAFETY: the processor has the instructions.
                Self::Avx512 => return unsafe { on_avx512(work) },
                // SAFETY: the processor has the instructions.
                Self::Avx2 => return unsafe { on_avx2(work) },
                Self::Portable => {}
            }
        }
        work()
    }

    /// The last that this processor has. It has all earlier ones too.
    pub(in crate::engine) fn present() -> Self {
        #[cfg(target_arch = "x86_64")]
        {
            macro_rules! has {
                ($($feature:tt),+) => { $(is_x86_feature_detected!($feature))&&+ };
            }
            if has!("avx2", "fma", "bmi1", "bmi2", "popcnt") {
                if has!("avx512f", "avx512vl", "avx512dq", "avx512bw") {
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
