//! Triangular solves with one vector and a few columns, whose number is a constant so that their entries of the vector
//! stay in registers. Most fronts have no more columns than that, and a wider one is solved a panel at a time.

use super::Columns;
use crate::kernel::line::GROUP;
use crate::kernel::simd::{Products, Vector, build, stay_rolled};
use crate::scalar::Scalar;
use std::ops::Range;

/// The most columns of a panel.
pub const WIDEST: usize = 8;

/// Evaluates the body with the constant `W` equal to a width from 1 to [`WIDEST`].
macro_rules! by_narrow_width {
    ($width:expr, |$name:ident| $body:expr) => {
        by_narrow_width!($width, $name, $body, 1 2 3 4 5 6 7 8)
    };
    ($width:expr, $name:ident, $body:expr, $($each:literal)*) => {
        match $width {
            $($each => {
                const $name: usize = $each;
                $body
            })*
            _ => unreachable!("a front has columns, and this one is narrow"),
        }
    };
}
pub(crate) use by_narrow_width;

/// Calls `step(row, count)` for some `rows`: the `most` at a time, which is a power of two, and then halves of that.
#[inline(always)]
pub fn each_step(mut rows: Range<usize>, most: usize, mut step: impl FnMut(usize, usize)) {
    while rows.start + most <= rows.end {
        stay_rolled();
        step(rows.start, most);
        rows.start += most;
    }
    // Spelled out, so that the compiler knows each count.
    macro_rules! halves {
        ($($count:literal)*) => {$(
            if most > $count && rows.end - rows.start >= $count {
                step(rows.start, $count);
                rows.start += $count;
            }
        )*};
    }
    halves!(8 4 2 1);
}

/// `W` consecutive columns of L. Its rows count from the diagonal of the first.
#[derive(Clone, Copy)]
pub struct Panel<T, const W: usize>([*mut T; W]);

impl<T: Scalar, const W: usize> Panel<T, W> {
    #[inline(always)]
    pub fn new(l: Columns<T>) -> Self {
        Self(build(
            #[inline(always)]
            |c| l.at(0, c),
        ))
    }

    /// L₁⁻¹·x, for its unit triangle L₁.
    #[inline(always)]
    pub unsafe fn solve<V: Vector<T>>(self, mut x: [T; W]) -> [T; W] {
        for i in 1..W {
            for c in 0..i {
                x[i] = V::fma(unsafe { *self.0[c].wrapping_add(i) }, -x[c], x[i]);
            }
        }
        x
    }

    /// L₁⁻ᵀ·x, or L₁⁻ᴴ·x if `conjugate`.
    #[inline(always)]
    pub unsafe fn solve_transposed<V: Vector<T>>(self, mut x: [T; W], conjugate: bool) -> [T; W] {
        for i in (1..W).rev() {
            for c in 0..i {
                x[c] = V::fma(unsafe { *self.0[c].wrapping_add(i) }.conj_if(T::IS_COMPLEX && conjugate), -x[i], x[c]);
            }
        }
        x
    }

    /// The products with x of `count` rows from row `i`.
    #[inline(always)]
    pub unsafe fn times<V: Vector<T>>(self, x: [T; W], i: usize, count: usize) -> V {
        unsafe {
            let mut sum = V::load_first(self.0[0].wrapping_add(i), count).scale(x[0]);
            for c in 1..W {
                sum = V::load_first(self.0[c].wrapping_add(i), count).scale_add(x[c], sum);
            }
            sum
        }
    }

    /// x − L₂ᵀ·y, or with Lᴴ if `conjugate`, where L₂ is some `rows`. `known(i, count)` gives at `most` so many entries of y.
    #[inline(always)]
    pub unsafe fn less_transposed<V: Vector<T>>(
        self,
        mut x: [T; W],
        (rows, most): (Range<usize>, usize),
        mut known: impl FnMut(usize, usize) -> V,
        conjugate: bool,
    ) -> [T; W] {
        unsafe {
            let mut sums = [Products::<V>::zero(); W];
            each_step(
                rows,
                most,
                #[inline(always)]
                |i, count| {
                    let known = known(i, count);
                    for c in 0..W {
                        sums[c].add(V::load_first(self.0[c].wrapping_add(i), count), known);
                    }
                },
            );
            for c in 0..W {
                x[c] -= sums[c].lanes(conjugate).sum();
            }
        }
        x
    }
}

/// Returns L₁⁻¹·x for the unit triangle L₁, and takes its product with passed row `k` of L from `*passed(k)`.
#[inline(always)]
pub unsafe fn forward<T: Scalar, V: Vector<T>, const W: usize>(
    l: Columns<T>,
    x: [T; W],
    passed: impl Fn(usize) -> *mut T,
) -> [T; W] {
    let panel = Panel::new(l);
    let x = unsafe { panel.solve::<V>(x) };
    each_step(
        W..l.height,
        V::LEN.min(GROUP),
        #[inline(always)]
        |i, count| unsafe {
            let mut sums = [T::ZERO; 16];
            panel.times::<V>(x, i, count).store(sums.as_mut_ptr());
            // Read first, so that they need not wait behind the stores.
            let targets: [*mut T; GROUP] = build(
                #[inline(always)]
                |k| passed(i - W + k.min(count - 1)),
            );
            for k in 0..count {
                *targets[k] -= sums[k];
            }
        },
    );
    x
}

/// The first `W` entries of L⁻ᵀ·y, or of L⁻ᴴ·y if `conjugate`, where y is x followed by the entries `rows` of `known`.
#[inline(always)]
pub unsafe fn backward<T: Scalar, V: Vector<T>, const W: usize>(
    l: Columns<T>,
    x: [T; W],
    (known, rows): (*const T, *const u32),
    conjugate: bool,
) -> [T; W] {
    let (panel, steps) = (Panel::new(l), (W..l.height, V::LEN.min(GROUP)));
    unsafe {
        // Positions are below 2³¹.
        let x = panel.less_transposed(
            x,
            steps,
            #[inline(always)]
            |i, count| V::gather_first(known, rows.add(i - W).cast::<i32>(), count),
            conjugate,
        );
        panel.solve_transposed::<V>(x, conjugate)
    }
}
