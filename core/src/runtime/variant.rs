//! The choice among the vector types of the kernels.

use super::cpu::Isa;
#[cfg(target_arch = "x86_64")]
use super::gathers;

/// The vector type that a call uses.
#[derive(Clone, Copy, Debug)]
pub enum Variant {
    Native(Isa),
    /// Plain arrays of 64 bytes, which check the logic of the widest kernels on a CPU without AVX-512.
    #[cfg(all(test, target_arch = "x86_64"))]
    Arrays,
}

impl Variant {
    #[inline]
    pub fn current() -> Self {
        #[cfg(test)]
        if let Some(forced) = FORCED.get() {
            return forced;
        }
        Self::Native(Isa::current())
    }

    /// The variant for runs too short to fill the widest vectors.
    #[inline]
    pub fn narrow(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Native(Isa::Avx512(wide)) => Self::Native(Isa::Avx2(*wide)),
            _ => self,
        }
    }

    /// The variant for a loop that does little but gather, where wide vectors pay only with the instruction for it.
    #[inline]
    pub fn for_gathers(self) -> Self {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Native(Isa::Avx512(_)) if !gathers::are_fast() => self.narrow(),
            _ => self,
        }
    }

    /// The variant for rows of so many `bytes`. AVX2 takes half a vector in pieces, whereas SSE2 takes it whole.
    #[inline]
    pub fn for_rows_of(self, bytes: usize) -> Self {
        match (self, bytes) {
            #[cfg(target_arch = "x86_64")]
            (Self::Native(Isa::Avx2(_)), 16) => Self::Native(Isa::Plain),
            _ => self,
        }
    }

    /// The lanes of this variant's vectors of `T`.
    #[inline]
    pub fn lanes<T>(self) -> usize {
        let bytes = match self {
            #[cfg(target_arch = "x86_64")]
            Self::Native(Isa::Avx2(_)) => 32,
            #[cfg(target_arch = "x86_64")]
            Self::Native(Isa::Avx512(_)) => 64,
            Self::Native(_) => 16,
            #[cfg(all(test, target_arch = "x86_64"))]
            Self::Arrays => 64,
        };
        bytes / size_of::<T>()
    }
}

#[cfg(test)]
thread_local! {
    pub(super) static FORCED: std::cell::Cell<Option<Variant>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
impl Variant {
    /// Every variant that this CPU can run.
    pub fn all() -> Vec<Self> {
        let variants = Isa::NAMES.into_iter().filter_map(Isa::named).map(Self::Native);
        #[cfg(target_arch = "x86_64")]
        let variants = variants.chain([Self::Arrays]);
        variants.collect()
    }

    /// Makes this the variant of the calling thread, and of the workers that take its tasks.
    pub fn force(self) {
        FORCED.set(Some(self));
    }
}
