//! Sweeps of over-relaxation against their definition.

use super::storage::{Format, Stored};
use super::{Entries, descriptors, meaning};
use crate::format::descriptor::{Descriptor, Op, Triangle};
use crate::kernel::explicit::Reading;
use crate::kernel::simd::Variant;
use crate::kernel::sor::Sweeps;
use crate::plan::Operator;
use crate::scalar::Scalar;
use crate::testing::{epsilon, random};
use crate::{Complex32, Complex64};
use fastrand::Rng;

fn sweep(a: &Entries, omega: Complex64, b: &[Complex64], x: &mut [Complex64], backward: bool) {
    let mut rows = vec![vec![]; x.len()];
    a.iter().for_each(|&(i, j, value)| rows[i].push((j, value)));
    for i in (0..x.len()).map(|step| if backward { b.len() - 1 - step } else { step }) {
        let diagonal: Complex64 = rows[i].iter().filter(|entry| entry.0 == i).map(|entry| entry.1).sum();
        let others: Complex64 = rows[i].iter().filter(|entry| entry.0 != i).map(|&(j, value)| value * x[j]).sum();
        x[i] = (1.0 - omega) * x[i] + omega * (b[i] - others) / diagonal;
    }
}

fn check<T: Scalar>(rng: &mut Rng, descriptor: Descriptor, op: Op) {
    let format = [Format::Csr, Format::Csr, Format::Csc, Format::Csc, Format::Coo, Format::Bsr][rng.usize(..6)];
    let (size, side) = ([1, 2, 9, 70][rng.usize(..4)], [Triangle::Lower, Triangle::Upper][rng.usize(..2)]);
    let stored = Stored::<T>::random(rng, format, size, size, side);
    let n = stored.view().shape().0;
    let directions: [&[bool]; 5] = [&[false], &[true], &[false, true], &[true, false], &[false, false, true, true]];
    let (alpha, omega) = ([T::ZERO, T::ONE, random(rng)][rng.usize(..3)], [1.0, 1.25][rng.usize(..2)]);
    let sweeps = Sweeps { alpha, omega: Complex64::from(omega).convert(), backward: directions[rng.usize(..5)] };
    let [b, mut x] = [(); 2].map(|()| (0..n).map(|_| random(rng)).collect::<Vec<T>>());
    let mut expected: Vec<Complex64> = x.iter().map(|&x| (alpha * x).convert()).collect();
    if alpha == T::ZERO {
        x.fill(Complex64::from(f64::NAN).convert());
    }
    let (a, wide) = (meaning(&stored.entries, descriptor, op, n), b.iter().map(|b| b.convert()).collect::<Vec<_>>());
    sweeps.backward.iter().for_each(|&backward| sweep(&a, omega.into(), &wide, &mut expected, backward));
    let reading = Reading { op, descriptor, block_size: 1 };
    Operator { a: stored.view(), reading, plan: None }.relax(sweeps, &b, &mut x).unwrap();
    for (found, expected) in x.into_iter().zip(expected) {
        let error = (found.convert::<Complex64>() - expected).norm();
        assert!(error < 100.0 * epsilon::<T>(), "{format:?}, {reading:?}, {:?}: {error}", sweeps.backward);
    }
}

#[test]
fn sweeps_follow_their_definition_on_whole_rows_and_on_triangles() {
    let mut rng = Rng::with_seed(21);
    let with_diagonal = descriptors().into_iter().filter(|descriptor| !matches!(descriptor, Descriptor::Skew(_)));
    for descriptor in with_diagonal.chain([Descriptor::General; 4]) {
        for (variant, op) in Variant::all()
            .into_iter()
            .flat_map(|variant| [Op::None, Op::Transpose, Op::ConjugateTranspose].map(|op| (variant, op)))
        {
            variant.force();
            for _ in 0..2 {
                check::<f32>(&mut rng, descriptor, op);
                check::<f64>(&mut rng, descriptor, op);
                check::<Complex32>(&mut rng, descriptor, op);
                check::<Complex64>(&mut rng, descriptor, op);
            }
        }
    }
}
