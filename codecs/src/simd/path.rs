//! Choosing the instruction set at run time.

use fearless_simd::Level;
#[cfg(target_arch = "x86_64")]
use fearless_simd::x86::{Avx2, Avx512, Sse2};

const NAMES_FASTEST_FIRST: [&str; 3] = ["avx512", "avx2", "portable"];

#[cfg(target_arch = "x86_64")]
#[derive(Clone, Copy, Debug)]
pub(crate) enum Backend {
    Avx512(Avx512),
    Avx2(Avx2),
    Portable(Sse2),
}

#[cfg(not(target_arch = "x86_64"))]
type Backend = Level;

/// An instruction set that this CPU has. Every path writes and reads the same bytes.
#[derive(Clone, Copy, Debug)]
pub struct SimdPath(pub(crate) Backend);

impl SimdPath {
    /// The paths this CPU can run, fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        NAMES_FASTEST_FIRST.into_iter().filter_map(Self::from_name)
    }

    /// The path called `avx512`, `avx2` or `portable`, if this CPU can run it.
    pub fn from_name(name: &str) -> Option<Self> {
        let level = Level::try_detect().unwrap_or(Level::baseline());
        #[cfg(target_arch = "x86_64")]
        let backend = match name {
            "avx512" => level.as_avx512().map(Backend::Avx512),
            "avx2" => level.as_avx2().map(Backend::Avx2),
            "portable" => level.as_sse2().map(Backend::Portable),
            _ => None,
        };
        #[cfg(not(target_arch = "x86_64"))]
        let backend = (name == "portable").then_some(level);
        backend.map(Self)
    }

    /// The name that [`SimdPath::from_name`] takes.
    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2(_) => "avx2",
            _ => "portable",
        }
    }

    /// For a loop of look-ups, which the compiler would turn into AVX-512's slow gathers.
    #[inline(always)]
    pub(crate) fn without_gathers(self) -> Self {
        #[cfg(target_arch = "x86_64")]
        if let Backend::Avx512(simd) = self.0 {
            return fearless_simd::Simd::level(simd)
                .as_avx2()
                .map_or(self, |simd| Self(Backend::Avx2(simd)));
        }
        self
    }

    /// [`SimdPath::from_env`], with the reason for a failure as text.
    pub(crate) fn requested() -> Result<Self, &'static str> {
        #[cfg(feature = "std")]
        if let Some(name) = std::env::var_os("TIMEPACK_SIMD").filter(|name| !name.is_empty()) {
            return name.to_str().and_then(Self::from_name).ok_or(
                "TIMEPACK_SIMD must be avx512, avx2 or portable, and one that this CPU has",
            );
        }
        Self::available().next().ok_or("this CPU has no usable SIMD path")
    }

    #[expect(clippy::expect_used, reason = "the portable path needs only the target's baseline")]
    fn detect() -> Self {
        Self::requested().ok().or_else(|| Self::available().next()).expect("a portable path")
    }
}

impl Default for SimdPath {
    /// [`SimdPath::from_env`], read once; the fastest path if the variable cannot be honoured.
    fn default() -> Self {
        #[cfg(feature = "std")]
        {
            static CHOSEN: std::sync::LazyLock<SimdPath> =
                std::sync::LazyLock::new(SimdPath::detect);
            *CHOSEN
        }
        #[cfg(not(feature = "std"))]
        Self::detect()
    }
}
