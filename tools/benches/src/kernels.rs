//! The CSR kernels through the C ABI, on banded matrices with short and with long rows.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use spkl as _;
use std::ffi::c_char;

type Int = i32;

unsafe extern "C" {
    fn mkl_dcsrmm(
        op: *const c_char,
        m: &Int,
        n: &Int,
        k: &Int,
        alpha: &f64,
        kind: *const c_char,
        a: *const f64,
        ja: *const Int,
        starts: *const Int,
        ends: *const Int,
        b: *const f64,
        ldb: &Int,
        beta: &f64,
        c: *mut f64,
        ldc: &Int,
    );
    fn mkl_dcsrtrsv(
        uplo: *const c_char,
        op: *const c_char,
        diag: *const c_char,
        m: &Int,
        a: *const f64,
        ia: *const Int,
        ja: *const Int,
        x: *const f64,
        y: *mut f64,
    );
}

fn kernels(criterion: &mut Criterion) {
    const N: Int = 20_000;
    for reach in [2, 30] {
        let (mut ia, mut ja) = (vec![1], Vec::new());
        for i in 1..=N {
            ja.extend((i - reach).max(1)..=(i + reach).min(N));
            ia.push(ja.len() as Int + 1);
        }
        let (a, x, mut y) = (vec![1e-3; ja.len()], vec![1.0; 8 * N as usize], vec![0.0; 8 * N as usize]);
        let mut group = criterion.benchmark_group(format!("rows of {}", 2 * reach + 1));
        group.throughput(Throughput::Elements(ja.len() as u64));
        for (name, op, kind, n) in [
            ("mv", c"N", c"G  F", 1),
            ("transposed", c"T", c"G  F", 1),
            ("symmetric", c"N", c"SUNF", 1),
            ("mm", c"N", c"G  F", 8),
        ] {
            // SAFETY: the arrays have the documented lengths.
            group.bench_function(name, |bencher| {
                bencher.iter(|| unsafe {
                    mkl_dcsrmm(
                        op.as_ptr(),
                        &N,
                        &n,
                        &N,
                        &1.0,
                        kind.as_ptr(),
                        a.as_ptr(),
                        ja.as_ptr(),
                        ia.as_ptr(),
                        ia[1..].as_ptr(),
                        x.as_ptr(),
                        &N,
                        &0.0,
                        y.as_mut_ptr(),
                        &N,
                    );
                })
            });
        }
        // SAFETY: as above.
        group.bench_function("sv", |bencher| {
            bencher.iter(|| unsafe {
                mkl_dcsrtrsv(
                    c"L".as_ptr(),
                    c"N".as_ptr(),
                    c"U".as_ptr(),
                    &N,
                    a.as_ptr(),
                    ia.as_ptr(),
                    ja.as_ptr(),
                    x.as_ptr(),
                    y.as_mut_ptr(),
                );
            })
        });
    }
}

criterion_group!(benches, kernels);
criterion_main!(benches);
