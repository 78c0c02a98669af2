//! Vectors of any width, so that each kernel is written once, and the choice among them at run time.
//!
//! # Safety
//! Every `unsafe fn` in this module and its files needs a CPU with the instructions of its vector type, which
//! [`Variant::run`] sees to, and pointers that are good for the lanes that it names. A gather also needs every offset
//! that it names to lead to a readable scalar.

#[cfg(any(test, not(target_arch = "x86_64")))]
mod array;
#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
#[cfg(target_arch = "aarch64")]
mod neon;
#[cfg(target_arch = "x86_64")]
mod sse2;

use crate::index::Index;
use crate::runtime::cpu::Isa;
pub use crate::runtime::cpu::prefetch;
#[cfg(target_arch = "x86_64")]
use crate::runtime::gathers;
pub use crate::runtime::variant::Variant;
use crate::scalar::{Real, Scalar};
#[cfg(any(test, not(target_arch = "x86_64")))]
use array::Array;
use num_traits::Float;

/// The vector type of every CPU.
#[cfg(target_arch = "x86_64")]
pub type Plain<T> = sse2::Sse2<T>;
#[cfg(not(target_arch = "x86_64"))]
pub type Plain<T> = Array<T, 16>;

/// The bytes of a list that [`Vector::only_before`] can cut.
pub const MOST_MASKED: usize = 192;

/// What a gather can take its offsets from.
pub trait Offset: Copy {
    fn widened(self) -> isize;
}

impl<I: Index> Offset for I {
    #[inline(always)]
    fn widened(self) -> isize {
        self.get()
    }
}

impl Offset for u16 {
    #[inline(always)]
    fn widened(self) -> isize {
        self as isize
    }
}

/// `offsets[lane]`, one of `count` that are not negative. Neighbours share a load, since loads are what
/// the sparse loops run out of. `count` is a power of two, and known at compile time.
#[inline(always)]
pub unsafe fn unpack<O: Offset>(offsets: *const O, lane: usize, count: usize) -> usize {
    let (bits, per_word) = (8 * size_of::<O>(), 8 / size_of::<O>());
    unsafe {
        if per_word == 1 || count < per_word || cfg!(target_endian = "big") {
            return (*offsets.add(lane)).widened() as usize;
        }
        let word = offsets.add(lane / per_word * per_word).cast::<u64>().read_unaligned();
        (word >> (lane % per_word * bits) & u64::MAX >> (64 - bits)) as usize
    }
}

/// `LEN` scalars in a register. `add`, `mul` and `mul_add` treat real and imaginary parts as separate numbers.
pub trait Vector<T: Scalar>: Copy {
    const LEN: usize;
    /// Whether the CPU multiplies and adds in one instruction.
    const FUSED: bool;
    /// How many vectors the CPU holds.
    const REGISTERS: usize = if Self::LEN * size_of::<T>() == 64 { 32 } else { 16 };
    /// Whether a gather of some lanes costs no more than a whole one.
    const MASKED: bool = false;

    /// Runs `kernel` on this type, in a function of its own.
    unsafe fn apart<K: Kernel<T>>(kernel: K);
    unsafe fn splat(value: T) -> Self;
    unsafe fn load(from: *const T) -> Self;
    /// The first `count` lanes, `count <= LEN`; the rest are zero and are not read.
    unsafe fn load_first(from: *const T, count: usize) -> Self;
    unsafe fn store(self, to: *mut T);
    /// Stores the first `count` lanes: one, or fewer than `LEN`.
    unsafe fn store_first(self, to: *mut T, count: usize);
    /// `from[offsets[lane]]` in each lane. No offset is negative.
    unsafe fn gather<O: Offset>(from: *const T, offsets: *const O) -> Self;
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn mul(self, other: Self) -> Self;
    /// `self · other + addend`
    unsafe fn mul_add(self, other: Self, addend: Self) -> Self;
    /// (im, re) for each complex lane (re, im).
    unsafe fn swap_parts(self) -> Self;
    /// (re, re) for each complex lane.
    unsafe fn real_parts(self) -> Self;
    /// (im, im) for each complex lane.
    unsafe fn imaginary_parts(self) -> Self;
    unsafe fn sum(self) -> T;

    /// As `gather`, for the first `count <= LEN` lanes; the rest are zero. Unless `MASKED`, `count` is a power of two.
    #[inline(always)]
    unsafe fn gather_first<O: Offset>(from: *const T, offsets: *const O, count: usize) -> Self {
        let mut lanes = [T::ZERO; 16];
        unsafe {
            for (lane, value) in lanes.iter_mut().enumerate().take(count) {
                *value = *from.wrapping_offset((*offsets.add(lane)).widened());
            }
            Self::load(lanes.as_ptr())
        }
    }

    /// Reads 16 bytes from each of `LEN` lines, whose addresses `line` gives. Vector `k` has entry `k` of each line; those past
    /// the entries of a line mean nothing.
    #[inline(always)]
    unsafe fn load_across(line: impl Fn(usize) -> *const T) -> [Self; 4] {
        build(
            #[inline(always)]
            |k| unsafe {
                let mut lanes = [T::ZERO; 16];
                for (lane, value) in lanes.iter_mut().enumerate().take(Self::LEN) {
                    *value = *line(lane).add(k % (16 / size_of::<T>()));
                }
                Self::load(lanes.as_ptr())
            },
        )
    }

    /// Zero in the first `count <= LEN` lanes, whatever they held.
    #[inline(always)]
    unsafe fn without_first(self, count: usize) -> Self {
        let mut lanes = [T::ZERO; 16];
        unsafe {
            self.store(lanes.as_mut_ptr());
            lanes.iter_mut().enumerate().for_each(|(lane, value)| *value = if lane < count { T::ZERO } else { *value });
            Self::load(lanes.as_ptr())
        }
    }

    /// Zero after the first `count <= LEN` lanes. With a constant `count` it is one blend.
    #[inline(always)]
    unsafe fn only_first(self, count: usize) -> Self {
        let mut lanes = [T::ZERO; 16];
        unsafe {
            self.store(lanes.as_mut_ptr());
            lanes.iter_mut().enumerate().for_each(|(lane, value)| *value = if lane < count { *value } else { T::ZERO });
            Self::load(lanes.as_ptr())
        }
    }

    /// For a vector that is entries `first..` of a list, zero from entry `end`. Both are within [`MOST_MASKED`] bytes.
    #[inline(always)]
    unsafe fn only_before(self, first: usize, end: usize) -> Self {
        unsafe { self.only_first(end.saturating_sub(first).min(Self::LEN)) }
    }

    /// Stores the first `count` lanes, which may be all.
    #[inline(always)]
    unsafe fn store_up_to(self, to: *mut T, count: usize) {
        unsafe { if count == Self::LEN { self.store(to) } else { self.store_first(to, count) } }
    }

    #[inline(always)]
    unsafe fn zero() -> Self {
        unsafe { Self::splat(T::ZERO) }
    }

    /// `value` in both parts of every lane.
    #[inline(always)]
    unsafe fn splat_real(value: T::Real) -> Self {
        unsafe { Self::splat(T::from_parts(value, value)) }
    }

    /// `factor · self + addend`, as products of scalars.
    #[inline(always)]
    unsafe fn scale_add(self, factor: T, addend: Self) -> Self {
        let (re, im) = (factor.re(), factor.im());
        unsafe {
            let sum = self.mul_add(Self::splat_real(re), addend);
            if T::IS_COMPLEX { self.swap_parts().mul_add(Self::splat(T::from_parts(-im, im)), sum) } else { sum }
        }
    }

    /// `factor · self`, as products of scalars.
    #[inline(always)]
    unsafe fn scale(self, factor: T) -> Self {
        let (re, im) = (factor.re(), factor.im());
        unsafe {
            let part = self.mul(Self::splat_real(re));
            if T::IS_COMPLEX { self.swap_parts().mul_add(Self::splat(T::from_parts(-im, im)), part) } else { part }
        }
    }

    /// `x`, with nothing in the spare lanes of its register. For a scalar that passes from one step of a loop to the
    /// next: the compiler may compute in those lanes too, and what grows there would overflow.
    #[inline(always)]
    fn carried(x: T) -> T {
        x
    }

    /// `a · b + addend` for real numbers.
    #[inline(always)]
    fn real_mul_add(a: T::Real, b: T::Real, addend: T::Real) -> T::Real {
        if Self::FUSED { a.mul_add(b, addend) } else { a * b + addend }
    }

    /// `by · x + addend` for one scalar and a real factor.
    #[inline(always)]
    fn axpy(by: T::Real, x: T, addend: T) -> T {
        T::from_parts(Self::real_mul_add(by, x.re(), addend.re()), Self::real_mul_add(by, x.im(), addend.im()))
    }

    /// `a · x + addend` for one scalar.
    #[inline(always)]
    fn fma(a: T, x: T, addend: T) -> T {
        let sum = Self::axpy(a.re(), x, addend);
        if T::IS_COMPLEX { Self::axpy(a.im(), times_i(x), sum) } else { sum }
    }
}

#[inline(always)]
pub fn times_i<T: Scalar>(value: T) -> T {
    T::from_parts(-value.im(), value.re())
}

/// Sums of products a·x in each lane. The two parts of `a` are kept apart, so that whether `a` is
/// conjugated is settled once, at the end.
#[derive(Clone, Copy)]
pub struct Products<V> {
    by_real: V,
    by_imaginary: V,
}

impl<V> Products<V> {
    #[inline(always)]
    pub unsafe fn zero<T: Scalar>() -> Self
    where
        V: Vector<T>,
    {
        unsafe { Self { by_real: V::zero(), by_imaginary: V::zero() } }
    }

    #[inline(always)]
    pub unsafe fn of<T: Scalar>(a: V, x: V) -> Self
    where
        V: Vector<T>,
    {
        unsafe {
            if T::IS_COMPLEX {
                Self { by_real: a.real_parts().mul(x), by_imaginary: a.imaginary_parts().mul(x) }
            } else {
                Self { by_real: a.mul(x), by_imaginary: V::zero() }
            }
        }
    }

    #[inline(always)]
    pub unsafe fn add<T: Scalar>(&mut self, a: V, x: V)
    where
        V: Vector<T>,
    {
        unsafe {
            if T::IS_COMPLEX {
                self.by_real = a.real_parts().mul_add(x, self.by_real);
                self.by_imaginary = a.imaginary_parts().mul_add(x, self.by_imaginary);
            } else {
                self.by_real = a.mul_add(x, self.by_real);
            }
        }
    }

    /// The same, with one `a` for all lanes.
    #[inline(always)]
    pub unsafe fn add_multiple<T: Scalar>(&mut self, a: T, x: V)
    where
        V: Vector<T>,
    {
        unsafe {
            self.by_real = V::splat_real(a.re()).mul_add(x, self.by_real);
            if T::IS_COMPLEX {
                self.by_imaginary = V::splat_real(a.im()).mul_add(x, self.by_imaginary);
            }
        }
    }

    #[inline(always)]
    pub unsafe fn merged<T: Scalar>(self, other: Self) -> Self
    where
        V: Vector<T>,
    {
        unsafe {
            Self { by_real: self.by_real.add(other.by_real), by_imaginary: self.by_imaginary.add(other.by_imaginary) }
        }
    }

    /// The sums of all lanes, in the first.
    #[inline(always)]
    pub unsafe fn folded<T: Scalar>(self) -> Self
    where
        V: Vector<T>,
    {
        unsafe {
            Self {
                by_real: V::load_first(&self.by_real.sum(), 1),
                by_imaginary: V::load_first(&self.by_imaginary.sum(), 1),
            }
        }
    }

    /// The sum in each lane.
    #[inline(always)]
    pub unsafe fn lanes<T: Scalar>(self, conjugate: bool) -> V
    where
        V: Vector<T>,
    {
        let sign = if conjugate { -T::Real::ONE } else { T::Real::ONE };
        if !T::IS_COMPLEX {
            return self.by_real;
        }
        unsafe { self.by_imaginary.swap_parts().mul_add(V::splat(T::from_parts(-sign, sign)), self.by_real) }
    }
}

/// Whether every lane of `vectors`, which hold 16 real numbers at most, is finite. It tests a sum that cannot overflow.
#[inline(always)]
pub unsafe fn all_finite<T: Scalar, V: Vector<T>>(vectors: &[V]) -> bool {
    unsafe {
        let share = V::splat_real(T::Real::from_f64(1.0 / 32.0));
        let mut all = vectors[0].mul(share);
        for vector in &vectors[1..] {
            all = vector.mul_add(share, all);
        }
        all.sum().finite()
    }
}

/// An array of `N` items, built so that the closure is compiled for the caller's instruction set.
#[inline(always)]
pub fn build<R: Copy, const N: usize>(item: impl Fn(usize) -> R) -> [R; N] {
    let mut items = [item(0); N];
    let mut at = 1;
    while at < N {
        items[at] = item(at);
        at += 1;
    }
    items
}

/// Keeps the compiler from moving later loads up to here. Where the sums fill the registers, a value that is
/// loaded early pushes one of them out to memory, which halves the speed.
#[inline(always)]
pub fn keep_order() {
    // SAFETY: there is no instruction.
    unsafe { std::arch::asm!("", options(nostack, preserves_flags)) }
}

/// Keeps the branch that it is in a branch. The compiler knows nothing of floating-point flags, and would otherwise
/// do a short computation whatever the test says, also on an entry that is to be ignored.
#[inline(always)]
pub fn no_speculation() {
    // SAFETY: there is no instruction.
    unsafe { std::arch::asm!("", options(nomem, nostack, preserves_flags)) }
}

/// Keeps the loop that it is in from being unrolled. A loop of a few steps would mispredict the branches of its remainder.
#[inline(always)]
pub fn stay_rolled() {
    no_speculation();
}

/// `address`, which the compiler must then use as it is, and not compute again for each offset from it.
#[inline(always)]
pub fn settled<T>(address: *mut T) -> *mut T {
    let mut bits = address.expose_provenance();
    // SAFETY: there is no instruction.
    unsafe { std::arch::asm!("/* {} */", inout(reg) bits, options(pure, nomem, nostack, preserves_flags)) }
    std::ptr::with_exposed_provenance_mut(bits)
}

/// Marks a branch as rare, so that the compiler lays it out of the way.
#[cold]
#[inline(always)]
pub fn cold_path() {}

/// A loop written over any vector type. `run` and all that it calls must be `#[inline(always)]`.
pub trait Kernel<T: Scalar> {
    /// Whether wide vectors help. If not, AVX-512 machines share the AVX2 code.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    const WIDE: bool = true;
    /// Whether it gathers wide vectors. It then has a second form, for CPUs with a fast instruction for that.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    const GATHERS: bool = false;

    /// # Safety
    /// The CPU has the instructions of `V`, and the kernel's pointers meet the contract of the module that made it.
    unsafe fn run<V: Vector<T>>(self);
}

impl Variant {
    /// # Safety
    /// Whatever the kernel requires of its data.
    #[inline]
    pub unsafe fn run<T: Scalar, K: Kernel<T>>(self, kernel: K) {
        // SAFETY: an `Isa` holds the proof that the CPU has its instructions.
        unsafe {
            match self {
                Self::Native(Isa::Plain) => Plain::<T>::apart(kernel),
                #[cfg(target_arch = "aarch64")]
                Self::Native(Isa::Neon) => neon::Neon::<T>::apart(kernel),
                #[cfg(target_arch = "x86_64")]
                Self::Native(Isa::Avx2(_)) => avx2::run(kernel),
                #[cfg(target_arch = "x86_64")]
                Self::Native(Isa::Avx512(_)) => {
                    if const { K::GATHERS && size_of::<T>() < 16 } && gathers::are_fast() {
                        avx512::run::<T, K, true>(kernel)
                    } else if K::WIDE {
                        avx512::run::<T, K, false>(kernel)
                    } else {
                        avx2::run(kernel)
                    }
                }
                #[cfg(all(test, target_arch = "x86_64"))]
                Self::Arrays => {
                    if K::WIDE {
                        Array::<T, 64>::apart(kernel)
                    } else {
                        Array::<T, 16>::apart(kernel)
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests;
