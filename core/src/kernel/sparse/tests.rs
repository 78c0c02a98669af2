//! Products of stencils, and of nodes of several unknowns, with some rows that break the pattern.

use super::Expression;
use crate::format::Csr;
use crate::format::descriptor::Triangle;
use crate::kernel::simd::Variant;
use crate::runtime::threads;
use crate::scalar::{Real, Scalar};
use crate::{Complex32, Complex64};
use fastrand::Rng;
use std::collections::BTreeMap;

fn empty<T>(ncols: usize, base: usize) -> Csr<T, i32> {
    Csr { ncols, base, row_ptr: vec![base as i32], col_idx: vec![], values: vec![] }
}

/// Of order `n`, with up to `width` nodes of `node` unknowns in a row. Unless it is `sorted`, columns may repeat.
fn operand<T: Scalar>(
    (n, node, width): (usize, usize, usize),
    base: usize,
    sorted: bool,
    rng: &mut Rng,
) -> Csr<T, i32> {
    let steps =
        Vec::from_iter((0..rng.usize(..width.div_ceil(node) + 2)).map(|_| rng.usize(..2 * n / node + 1) * node));
    let (broken, mut rows) = (rng.f64().powi(6), empty(n, base));
    for i in 0..n {
        let regular = rng.f64() > broken;
        let firsts = steps.iter().map(|step| if regular { i / node * node + step } else { rng.usize(..3 * n) });
        let columns = firsts.flat_map(|first| first..first + node).filter_map(|j| j.checked_sub(n / node * node));
        let mut columns = Vec::from_iter(columns.filter(|&j| j < n).map(|j| (j + base) as i32));
        if sorted {
            columns.sort_unstable();
        }
        rows.col_idx.extend(columns);
        rows.row_ptr.push((rows.col_idx.len() + base) as i32);
    }
    let mut part = || T::Real::from_f64(rng.f64() - 0.5);
    rows.values = rows.col_idx.iter().map(|_| T::from_parts(part(), part())).collect();
    rows
}

fn by_definition<T: Scalar>(a: &Csr<T, i32>, b: &Csr<T, i32>, triangle: Option<Triangle>) -> Csr<T, i32> {
    let mut c = empty(b.ncols, b.base);
    for i in 0..a.view().nrows() {
        let mut row = BTreeMap::new();
        for (k, factor) in a.view().row(i) {
            b.view().row(k).for_each(|(j, value)| *row.entry(j).or_insert(T::ZERO) += factor * value);
        }
        row.retain(|&j, _| triangle.is_none_or(|half| if half == Triangle::Lower { j <= i } else { j >= i }));
        c.col_idx.extend(row.keys().map(|j| (j + c.base) as i32));
        c.values.extend(row.values());
        c.row_ptr.push((c.values.len() + c.base) as i32);
    }
    c
}

/// Returns the result of one pass.
fn check_one_pass<T: Scalar>(product: Expression<'_, T, i32>, expected: &Csr<T, i32>, rng: &mut Rng) -> Csr<T, i32> {
    let (n, len, base) = (expected.row_ptr.len() - 1, expected.values.len(), expected.base);
    let with_room = |room| Csr {
        row_ptr: vec![0; n + 1],
        col_idx: vec![0; room],
        values: vec![T::ONE; room],
        ..empty(expected.ncols, base)
    };
    let mut c = with_room(len);
    assert_eq!(product.in_one_pass(&mut c.row_ptr, &mut c.col_idx, &mut c.values), Ok(None));
    assert!(c.row_ptr == expected.row_ptr && c.col_idx == expected.col_idx);
    let tolerance = if size_of::<T::Real>() == 4 { 1e-4 } else { 1e-12 };
    let is_near =
        |(&found, &meant): (&T, &T)| (found - meant).re().as_f64().hypot((found - meant).im().as_f64()) < tolerance;
    assert!(c.values.iter().zip(&expected.values).all(is_near));
    // With too little room, the rows before the first that does not fit are whole.
    let mut cut = with_room(rng.usize(..len.max(1)));
    let first = c.row_ptr[1..].iter().position(|&end| end as usize - base > cut.values.len());
    assert_eq!(product.in_one_pass(&mut cut.row_ptr, &mut cut.col_idx, &mut cut.values), Ok(first));
    let (rows, used) = (first.unwrap_or(n), c.row_ptr[first.unwrap_or(n)] as usize - base);
    assert!(cut.row_ptr[..=rows] == c.row_ptr[..=rows] && cut.values[..used] == c.values[..used]);
    c
}

/// Two passes, and a refill, give the bits of `c` on any threads. A refill refuses columns that lack a term.
fn check_other_ways<T: Scalar>(product: Expression<'_, T, i32>, c: &Csr<T, i32>, rng: &mut Rng) {
    let (n, len) = (c.row_ptr.len() - 1, c.values.len());
    let mut again =
        Csr { row_ptr: vec![0; n + 1], col_idx: vec![0; len], values: vec![T::ONE; len], ..empty(c.ncols, c.base) };
    let moves = product.pointers(&mut again.row_ptr).unwrap();
    let moves = rng.bool().then_some(&moves[..]);
    assert_eq!(unsafe { product.fill(&again.row_ptr, moves, &mut again.col_idx, &mut again.values) }, Ok(None));
    assert!(again == *c);
    let mut values = vec![T::ONE; len];
    assert!(product.fill_known(c.view().pattern, &mut values) == Ok(true) && values == c.values);
    if len > 0 {
        again.col_idx[rng.usize(..len)] += if rng.bool() { 1 } else { -1 };
        assert_eq!(product.fill_known(again.view().pattern, &mut values), Ok(false));
    }
}

fn check<T: Scalar>(rng: &mut Rng) {
    for round in 0..72 {
        threads::set_local([1, 2, 8, 64][round % 4]);
        rng.choice(Variant::all()).unwrap().force();
        let shape = (rng.usize(1..300), [1, 1, 1, 2, 3, 6, 9][rng.usize(..7)], [3, 9, 60][round % 3]);
        let (base, triangle) =
            (rng.usize(..2), [None, None, Some(Triangle::Lower), Some(Triangle::Upper)][rng.usize(..4)]);
        let [a, mut b] = [false, triangle.is_some()].map(|sorted| operand::<T>(shape, base, sorted, rng));
        // Columns far apart reach the upper levels of the bitmap, and at last the general sort.
        let spread = if triangle.is_some() { 1 } else { [1, 1, 1, 1, 37, 3001, 40_009][rng.usize(..7)] };
        b.col_idx.iter_mut().for_each(|j| *j = (*j - base as i32) * spread as i32 + base as i32);
        b.ncols *= spread;
        let product = triangle
            .map_or(Expression::Product(a.view(), b.view()), |half| Expression::Triangle(a.view(), b.view(), half));
        let c = check_one_pass(product, &by_definition(&a, &b, triangle), rng);
        check_other_ways(product, &c, rng);
    }
}

#[test]
fn real_products_agree_with_their_definition() {
    check::<f32>(&mut Rng::with_seed(10));
    check::<f64>(&mut Rng::with_seed(11));
}

#[test]
fn complex_products_agree_with_their_definition() {
    check::<Complex32>(&mut Rng::with_seed(12));
    check::<Complex64>(&mut Rng::with_seed(13));
}
