//! Fronts of a few columns, against dense elimination.

use super::super::dense::narrow::WIDEST;
use super::super::dense::narrow_factor::TALLEST;
use super::super::dense::product::Target;
use super::super::dense::update::Update;
use super::super::dense::{Pivot, narrow_factor, pair, size, sweep, trapezoid};
use super::super::pivoting::{Pivoting, Rules};
use super::super::stages::Shape;
use super::*;
use crate::kernel::simd::Variant;
use crate::scalar::Real;
use crate::testing::guarded;

/// A dense front with a strong diagonal.
fn front(kind: Kind, height: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let mut a = vec![vec![0.0; height]; height];
    for (i, j) in (0..height).flat_map(|i| (0..=i).map(move |j| (i, j))) {
        let entry = if i == j { 8.0 + rng.f64() } else { rng.f64() - 0.5 };
        (a[j][i], a[i][j]) = (if kind == Kind::General { rng.f64() - 0.5 } else { entry }, entry);
    }
    a
}

/// The sides of its first columns.
fn packed<T: Scalar>(a: &[Vec<f64>], kind: Kind, width: usize) -> Vec<T> {
    let places = (0..width).flat_map(|j| (j..a.len()).map(move |i| (i, j)));
    let side = |side| places.clone().map(move |(i, j)| if side == 0 { a[i][j] } else { a[j][i] * f64::from(i > j) });
    let mut all = Vec::with_capacity(kind.sides() * trapezoid(width, a.len()));
    all.extend((0..kind.sides()).flat_map(side).map(|entry| entry.convert::<T>()));
    all
}

/// The pivots, if the kernel took them.
fn eliminate<T: Scalar>(entries: &mut [T], kind: Kind, (width, height): (usize, usize)) -> Option<Vec<Pivot<T>>> {
    let sides = pair(entries.as_mut_ptr(), trapezoid(width, height) * (kind.sides() - 1), height);
    let (rules, mut pivots) = (Rules::new(kind, Pivoting::Threshold, height, 1e-8), vec![Pivot::default(); width]);
    unsafe { narrow_factor::eliminate(sides, &mut pivots, &rules) }.then_some(pivots)
}

fn check_front<T: Scalar>(kind: Kind, (width, height): (usize, usize), rng: &mut Rng) {
    let given = front(kind, height, rng);
    let (mut entries, mut a) = (packed::<T>(&given, kind, width), given.clone());
    let pivots = eliminate(&mut entries, kind, (width, height)).unwrap();
    for (k, i, j) in (0..width).flat_map(|k| (k + 1..height).flat_map(move |i| (k + 1..height).map(move |j| (k, i, j))))
    {
        a[i][j] -= a[i][k] * a[k][j] / a[k][k];
    }
    let is_near = |found: T, meant: f64| (found.convert::<f64>() - meant).abs() < 100.0 * epsilon::<T>();
    let sides = pair(entries.as_mut_ptr(), trapezoid(width, height) * (kind.sides() - 1), height);
    for side in 0..kind.sides() {
        let (mut block, at) = (
            vec![T::ONE; trapezoid(height - width, height - width)],
            |a: &[Vec<f64>], i: usize, j: usize| if side == 0 { a[i][j] } else { a[j][i] },
        );
        let target = Target { columns: pair(block.as_mut_ptr(), 0, height - width)[0], shift: width, places: None };
        let (left, right) = (sides[side], sides[1 - side]);
        unsafe {
            narrow_factor::form_block(&Update {
                target,
                left,
                right,
                pivots: &pivots,
                first: 0,
                conjugate: false,
                overwrite: true,
            })
        };
        for (i, j) in (0..height).flat_map(|j| (j..height).map(move |i| (i, j))) {
            let (found, meant) = match pivots.get(j) {
                Some(pivot) if i == j => (pivot.diagonal, a[j][j]),
                Some(_) => (unsafe { *left.at(i, j) }, at(&a, i, j) / a[j][j]),
                None => (unsafe { *target.columns.at(i - width, j - width) }, at(&a, i, j) - at(&given, i, j)),
            };
            assert!(is_near(found, meant), "{kind:?}, {width} of {height}: ({i}, {j}) of side {side}");
        }
    }
}

#[test]
fn every_shape_is_factored_within_its_own_memory() {
    let rng = &mut Rng::with_seed(41);
    for variant in Variant::all() {
        variant.force();
        for (width, kind) in (1..=WIDEST).flat_map(|width| KINDS.map(|kind| (width, kind))) {
            for height in [width, width + 1, rng.usize(width..20), rng.usize(width..=TALLEST)] {
                guarded(|| {
                    check_front::<f32>(kind, (width, height), rng);
                    check_front::<f64>(kind, (width, height), rng);
                });
            }
        }
    }
}

/// Solves with the first `width` columns of a unit triangle, and multiplies back.
fn check_substitution<T: Scalar>((width, height): (usize, usize), threads: usize, rng: &mut Rng) {
    let mut random = |len: usize, range: f64| {
        let mut part = || T::Real::from_f64(range * (rng.f64() - 0.5));
        Vec::from_iter((0..len).map(|_| T::from_parts(part(), part())))
    };
    let (mut entries, b) = (random(trapezoid(width, height), 1.0 / width as f64), random(height, 1.0));
    let l = pair(entries.as_mut_ptr(), 0, height)[0];
    for transposed in [false, true] {
        let mut x = b.clone();
        unsafe { sweep::solve(Variant::current(), l, width, transposed, x.as_mut_ptr(), 1, threads) };
        let mut product = x.clone();
        for (i, j) in (0..width).flat_map(|j| (j + 1..height).map(move |i| (i, j))) {
            let (to, from) = if transposed { (j, i) } else { (i, j) };
            product[to] += unsafe { *l.at(i, j) } * x[from];
        }
        let error = product.iter().zip(&b).map(|(&found, &b)| size(found - b).as_f64()).fold(0.0, f64::max);
        assert!(error < 100.0 * epsilon::<T>(), "{width} of {height}, transposed: {transposed}");
    }
}

#[test]
fn one_vector_goes_through_every_shape_of_panel_within_its_own_memory() {
    let rng = &mut Rng::with_seed(44);
    let small = (1..=2 * WIDEST + 1).flat_map(|width| [0, 1, 6, 15, 16, 47].map(|passed| (width, width + passed)));
    for (variant, shape) in Variant::all()
        .into_iter()
        .flat_map(|variant| small.clone().chain([(141, 610)]).map(move |shape| (variant, shape)))
    {
        variant.force();
        guarded(|| {
            check_substitution::<f32>(shape, 3, rng);
            check_substitution::<f64>(shape, 3, rng);
            check_substitution::<Complex32>(shape, 3, rng);
            check_substitution::<Complex64>(shape, 3, rng);
        });
    }
}

#[test]
fn a_front_with_a_doubtful_pivot_is_left_as_it_was() {
    let rng = &mut Rng::with_seed(42);
    for round in 0..400 {
        let (kind, width) = (KINDS[round % 4], rng.usize(1..=WIDEST));
        let (height, j) = (rng.usize(width + 1..40), rng.usize(..width));
        let mut a = front(kind, height, rng);
        match (kind, round / 4 % 3) {
            (Kind::Definite, _) => a[j][j] = -1.0,
            (_, 0) => a[0][0] = 0.0,
            (_, 1) => a[j][j] = f64::NAN,
            _ => a[rng.usize(j + 1..height)][j] = 1000.0,
        }
        let (given, mut entries) = (packed::<f64>(&a, kind, width), packed::<f64>(&a, kind, width));
        assert!(eliminate(&mut entries, kind, (width, height)).is_none(), "round {round}");
        assert!(given.iter().zip(&entries).all(|(given, entry)| given.to_bits() == entry.to_bits()), "round {round}");
    }
}

/// Each of many unknowns is coupled to some of a few others, which may be a Schur complement.
#[test]
fn the_many_leaves_of_dense_rows_are_sorted_and_gathered_and_solve() {
    let (rng, leaves, hubs) = (&mut Rng::with_seed(43), 400, 16);
    let border = Vec::from_iter(leaves as u32..(leaves + hubs) as u32);
    for (kind, has_schur) in KINDS.into_iter().flat_map(|kind| [(kind, false), (kind, true)]) {
        let edges = Vec::from_iter((0..7 * leaves).map(|_| (rng.usize(..leaves), leaves + rng.usize(..hubs))));
        let case = Case::<f64>::on(leaves + hubs, kind, &edges, 0.0, rng);
        let (order, b) = (Vec::from_iter(0..case.n as u32), Vec::from_iter((0..case.n).map(|_| rng.f64())));
        let schur = has_schur.then_some(Schur { unknowns: &border, sparse: false, factored: true });
        let mut run = case.analyse(Method::Given(&order[..if has_schur { leaves } else { case.n }]), schur, false);
        let Shape::Fronts(tree) = &run.solver.spare.as_ref().unwrap().stages[0].shape else { panic!("no fronts") };
        let falls = (1..tree.interior).filter(|&front| tree.shape(front).1 < tree.shape(front - 1).1).count();
        assert!(falls < leaves / 5, "{kind:?}: {falls}");
        let most_children = (0..tree.len()).map(|front| tree.children.of(front).len()).max().unwrap();
        assert!(has_schur || most_children < leaves / 4, "{kind:?}: {most_children}");
        run.factor(&case).unwrap();
        assert!(case.error(Op::None, &run.solve(Op::None, &b), &b) < 50.0, "{kind:?}");
    }
}
