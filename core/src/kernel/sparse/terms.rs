//! The scaled rows that add up to each row of an expression.

use super::Expression;
use crate::format::descriptor::Triangle;
use crate::index::Index;
use crate::kernel::rows::RawRows;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

/// One thread's way through the rows of an expression, which it takes in rising order.
pub struct Walk<T, I> {
    terms: Terms<T, I>,
    /// For a triangle: how many entries of each row of B lie to the left of the diagonal, when it was last asked for.
    /// Without the memory for that, each search starts afresh.
    passed: Vec<I>,
}

impl<T: Scalar, I: Index> Walk<T, I> {
    pub fn new(expression: &Expression<'_, T, I>) -> Self {
        let (a, b) = expression.operands();
        let (beta, triangle) = match *expression {
            Expression::Product(..) => (None, None),
            Expression::Triangle(.., triangle) => (None, Some(triangle)),
            Expression::Sum(_, beta, _) => (Some(beta), None),
        };
        let terms = Terms { a: RawRows::of(a), b: RawRows::of(b), beta, triangle, passed: None };
        Self { terms, passed: memory::zeroed(triangle.map_or(0, |_| b.nrows())).unwrap_or_default() }
    }

    /// They can be used while the walk lives.
    pub fn terms(&mut self) -> Terms<T, I> {
        Terms { passed: (!self.passed.is_empty()).then_some(self.passed.as_mut_ptr()), ..self.terms }
    }
}

/// An expression's operands, without checks.
#[derive(Clone, Copy)]
pub struct Terms<T, I> {
    pub a: RawRows<T, I>,
    pub b: RawRows<T, I>,
    /// Of a sum.
    pub beta: Option<T>,
    pub triangle: Option<Triangle>,
    passed: Option<*mut I>,
}

impl<T: Scalar, I: Index> Terms<T, I> {
    /// Calls `visit(matrix, positions, factor)` for each term of row `i`, which exists. Only `factor` reads values.
    #[inline(always)]
    pub unsafe fn each(self, i: usize, mut visit: impl FnMut(&RawRows<T, I>, Range<isize>, &dyn Fn() -> T)) {
        let Self { a, b, beta, .. } = self;
        unsafe {
            if let Some(beta) = beta {
                for (matrix, factor) in [(a, T::ONE), (b, beta)] {
                    visit(&matrix, matrix.span(i), &|| factor);
                }
                return;
            }
            for position in a.span(i) {
                visit(&b, self.part_of(a.column(position) - a.base, i), &|| a.value(position));
            }
        }
    }

    /// Calls `visit(column, product)` for each entry of each term of row `i`, in a loop that suits a short `visit`.
    #[inline(always)]
    pub unsafe fn each_product(self, i: usize, mut visit: impl FnMut(usize, T)) {
        unsafe {
            self.each(
                i,
                #[inline(always)]
                |a, span, factor| {
                    let factor = factor();
                    a.each_in::<false>(
                        span,
                        #[inline(always)]
                        |j, value| visit(j, factor * value),
                    )
                },
            )
        }
    }

    /// The positions in row `k` of B that add to row `i` of a product.
    #[inline(always)]
    pub unsafe fn part_of(self, k: usize, i: usize) -> Range<isize> {
        unsafe {
            let Range { start, end } = self.b.span(k);
            let Some(triangle) = self.triangle else { return start..end };
            let (border, passed) =
                (i + self.b.base + usize::from(triangle == Triangle::Lower), self.passed.map(|all| all.add(k)));
            let mut at = start + passed.map_or(0, |passed| (*passed).get());
            while at < end && self.b.column(at) < border {
                at += 1;
            }
            passed.inspect(|&passed| *passed = I::cast_signed(at - start));
            if triangle == Triangle::Lower { start..at } else { at..end }
        }
    }
}
