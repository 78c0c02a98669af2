//! The scaled rows that add up to each row of an expression.

use super::Expression;
use super::nodes;
use super::steps::Steps;
use crate::error::Result;
use crate::format::descriptor::Triangle;
use crate::index::Index;
use crate::kernel::line::Multiplier;
use crate::kernel::rows::RawRows;
use crate::kernel::simd::Plain;
use crate::runtime::memory;
use crate::scalar::Scalar;
use std::ops::Range;

/// One thread's way through the rows of an expression, which it takes in rising order.
pub struct Walk<T, I> {
    terms: Terms<T, I>,
    /// What they point to.
    _space: (Vec<I>, Vec<u8>),
}

impl<T: Scalar, I: Index> Walk<T, I> {
    pub fn new(expression: &Expression<'_, T, I>) -> Result<Self> {
        let (a, b) = expression.operands();
        let (beta, triangle) = match *expression {
            Expression::Product(..) => (None, None),
            Expression::Triangle(.., triangle) => (None, Some(triangle)),
            Expression::Sum(_, beta, _) => (Some(beta), None),
        };
        let [of_a, rows] = [a, b].map(|operand| if beta.is_none() { operand.nrows() } else { 0 });
        let [a, b] = [a, b].map(RawRows::of);
        let mut passed = memory::zeroed(triangle.map_or(0, |_| rows))?;
        let mut steps = memory::zeroed(rows)?;
        let terms = Terms {
            a,
            b,
            beta,
            triangle,
            steps: Steps { found: steps.as_mut_ptr(), rows },
            passed: passed.as_mut_ptr(),
            has_nodes: nodes::are_common(a, of_a),
        };
        Ok(Self { terms, _space: (passed, steps) })
    }

    /// They can be used while the walk lives.
    pub fn terms(&mut self) -> Terms<T, I> {
        self.terms
    }
}

/// The factor of a term. Every way to sum a row multiplies by this, so that all round alike.
#[derive(Clone, Copy)]
pub struct Factor<T>(Multiplier<T>);

impl<T: Scalar> Factor<T> {
    #[inline(always)]
    pub fn new(factor: T) -> Self {
        Self(Multiplier::new(factor, false))
    }

    /// Adds its product with `value` to `sum`.
    #[inline(always)]
    pub unsafe fn add(self, value: T, sum: *mut T) {
        unsafe { self.0.add_to::<Plain<T>>(value, sum) }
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
    /// Those of B, in a product.
    pub steps: Steps,
    /// For a triangle: how many entries of each row of B lie to the left of the diagonal, when it was last asked for.
    passed: *mut I,
    /// Whether A, in a product, has many rows that repeat the one before.
    pub has_nodes: bool,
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

    /// For a product, and the rows of a `node` of A: calls `visit(position, count, k, positions)` for `count` entries of the
    /// first, up to three, that meet rows of B from `k` on with the same columns. The `positions` in row `k` are those that add
    /// to any of the rows.
    #[inline(always)]
    pub unsafe fn each_node(self, node: Range<usize>, mut visit: impl FnMut(isize, usize, usize, Range<isize>)) {
        let (Self { a, b, steps, .. }, widest) =
            (self, if self.triangle == Some(Triangle::Lower) { node.end - 1 } else { node.start });
        unsafe {
            let mut left = a.span(node.start);
            while !left.is_empty() {
                let (k, mut count) = (a.column(left.start) - a.base, 1);
                while count < left.len().min(3)
                    && a.column(left.start + count as isize) - a.base == k + count
                    && steps.is_same(&b, k + count)
                {
                    count += 1;
                }
                visit(left.start, count, k, self.part_of(k, widest));
                left.start += count as isize;
            }
        }
    }

    /// Calls `visit(matrix, positions)` for entries that have all the columns of the rows of a `node`.
    #[inline(always)]
    pub unsafe fn each_for_columns(self, node: Range<usize>, mut visit: impl FnMut(&RawRows<T, I>, Range<isize>)) {
        unsafe {
            if self.has_nodes {
                self.each_node(
                    node,
                    #[inline(always)]
                    |_, _, _, span| visit(&self.b, span),
                )
            } else {
                self.each(
                    node.start,
                    #[inline(always)]
                    |matrix, span, _| visit(matrix, span),
                )
            }
        }
    }

    /// Which of the sorted `columns` of a node its row `i` has.
    #[inline(always)]
    pub fn share(self, columns: &[I], i: usize) -> Range<usize> {
        match self.triangle {
            None => 0..columns.len(),
            Some(Triangle::Lower) => 0..columns.partition_point(|j| j.offset(self.b.base) <= i),
            Some(Triangle::Upper) => columns.partition_point(|j| j.offset(self.b.base) < i)..columns.len(),
        }
    }

    /// Adds each entry of each term of row `i` to the sum that is `at(column)`, in a loop that suits a short `at`.
    #[inline(always)]
    pub unsafe fn add_to(self, i: usize, mut at: impl FnMut(usize) -> *mut T) {
        unsafe {
            self.each(
                i,
                #[inline(always)]
                |a, span, factor| {
                    let factor = Factor::new(factor());
                    a.each_in::<false>(
                        span,
                        #[inline(always)]
                        |j, value| factor.add(value, at(j)),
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
            let (border, passed) = (i + self.b.base + usize::from(triangle == Triangle::Lower), self.passed.add(k));
            let mut at = start + (*passed).get();
            while at < end && self.b.column(at) < border {
                at += 1;
            }
            *passed = I::cast_signed(at - start);
            if triangle == Triangle::Lower { start..at } else { at..end }
        }
    }
}
