use super::*;
use crate::{Complex32, Complex64};
use std::io::Write;

/// Checks each operation against scalar arithmetic on small integers, which is exact.
struct Operations;

impl<T: Scalar> Kernel<T> for Operations {
    const GATHERS: bool = true;

    #[inline(always)]
    unsafe fn run<V: Vector<T>>(self) {
        let data: Vec<T> =
            (0..40).map(|k| Complex64::new(f64::from(k) + 1.0, f64::from(k % 7) - 3.0).convert()).collect();
        let (a, b, factor) = (&data[..V::LEN], &data[20..20 + V::LEN], data[11]);
        let expect = |vector: V, lane: &dyn Fn(usize) -> T| {
            let mut lanes = vec![T::ONE; V::LEN];
            unsafe { vector.store(lanes.as_mut_ptr()) };
            assert_eq!(lanes, (0..V::LEN).map(lane).collect::<Vec<_>>());
        };
        let offsets: Vec<i32> = (0..16).map(|lane| lane * 7 % 33).collect();
        let (short, long): (Vec<u16>, Vec<i64>) = offsets.iter().map(|&at| (at as u16, i64::from(at))).unzip();
        let gathered = |lane: usize| data[offsets[lane] as usize];
        unsafe {
            let (va, vb) = (V::load(a.as_ptr()), V::load(b.as_ptr()));
            expect(va.add(vb), &|lane| a[lane] + b[lane]);
            expect(va.scale(factor), &|lane| factor * a[lane]);
            expect(va.scale_add(factor, vb), &|lane| factor * a[lane] + b[lane]);
            assert_eq!(va.sum(), a.iter().copied().sum());
            let mut products = Products::<V>::zero();
            products.add(va, vb);
            expect(products.lanes(false), &|lane| a[lane] * b[lane]);
            expect(products.lanes(true), &|lane| a[lane].conj() * b[lane]);
            expect(V::gather(data.as_ptr(), offsets.as_ptr()), &gathered);
            expect(V::gather(data.as_ptr(), short.as_ptr()), &gathered);
            expect(V::gather(data.as_ptr(), long.as_ptr()), &gathered);
            for (k, across) in V::load_across(|lane| data[offsets[lane] as usize..].as_ptr())
                .into_iter()
                .enumerate()
                .take(16 / size_of::<T>())
            {
                expect(across, &|lane| data[offsets[lane] as usize + k]);
            }
            for count in 0..V::LEN {
                let first = |lane: usize, value: T| if lane < count { value } else { T::ZERO };
                expect(V::load_first(a.as_ptr(), count), &|lane| first(lane, a[lane]));
                let mut stored = vec![T::ZERO; V::LEN];
                va.store_first(stored.as_mut_ptr(), count);
                expect(V::load(stored.as_ptr()), &|lane| first(lane, a[lane]));
                expect(va.without_first(count), &|lane| a[lane] - first(lane, a[lane]));
                expect(va.only_first(count), &|lane| first(lane, a[lane]));
                if V::MASKED || count.is_power_of_two() {
                    expect(V::gather_first(data.as_ptr(), offsets.as_ptr(), count), &|lane| {
                        first(lane, gathered(lane))
                    });
                    expect(V::gather_first(data.as_ptr(), long.as_ptr(), count), &|lane| first(lane, gathered(lane)));
                }
            }
        }
    }
}

#[test]
fn every_vector_type_agrees_with_scalar_arithmetic() {
    for variant in Variant::all() {
        // SAFETY: the kernel uses only its own arrays.
        unsafe {
            variant.run::<f32, _>(Operations);
            variant.run::<f64, _>(Operations);
            variant.run::<Complex32, _>(Operations);
            variant.run::<Complex64, _>(Operations);
        }
    }
    #[cfg(target_arch = "x86_64")]
    if Isa::named("avx512").is_some() {
        unsafe fn with_and_without_gathers<T: Scalar>() {
            unsafe { (avx512::run::<T, _, true>(Operations), avx512::run::<T, _, false>(Operations)) };
        }
        // SAFETY: as above, and the CPU has the instructions.
        unsafe {
            with_and_without_gathers::<f32>();
            with_and_without_gathers::<f64>();
            with_and_without_gathers::<Complex32>();
        }
    }
    for name in Isa::NAMES.into_iter().filter(|name| Isa::named(name).is_none()) {
        // Written directly, since the test harness swallows `eprintln!`.
        writeln!(std::io::stderr(), "note: this CPU cannot run the {name} kernels; their logic ran on plain arrays")
            .unwrap();
    }
}
