//! Compiles the heavy generic functions in this crate, for every scalar and index.
//!
//! Generic code is normally compiled in the crate that calls it, so both C libraries and the command would each compile
//! all the kernels. The compiler instead reuses the copy in this crate of any function that is marked
//! `#[inline(never)]`. Leaving one out of these lists costs only time to build.

use crate::direct::solver::{Slot, Solver};
use crate::direct::values::Values;
use crate::direct::{determinant, input, inquiry, qr, stored};
use crate::eigen::solve;
use crate::format::{Coo, blocks, compress};
use crate::index::Index;
use crate::io::{self, MatrixFile};
use crate::kernel::explicit::Reading;
use crate::kernel::sparse::Expression;
use crate::kernel::{self, relax, vector};
use crate::matrix::products;
use crate::matrix::raw::RawMatrix;
use crate::matrix::storage::Storage;
use crate::plan::{Operator, Plan};
use crate::scalar::Scalar;
use crate::{Complex32, Complex64};
use std::hint::black_box;

macro_rules! compile {
    ($($function:expr),* $(,)?) => {
        $(black_box($function as *const ());)*
    };
}

fn for_scalar_and_index<T: Scalar, I: Index>() {
    compile!(kernel::multiply::<T, I>, kernel::solve::<T, I>, Reading::explicit::<T, I>, compress::sort_rows::<T, I>);
    compile!(blocks::expand::<T, I>);
    compile!(Operator::<T, I>::relax, relax::smooth::<T, I>);
    compile!(Expression::<T, I>::pointers, Expression::<T, I>::fill, Expression::<T, I>::in_one_pass);
    compile!(Expression::<T, I>::fill_known, Expression::<T, I>::fill_blocks);
    compile!(Plan::<T, I>::choose, Operator::<T, I>::multiply, Operator::<T, I>::solve, RawMatrix::<T, I>::build_plans);
    compile!(Storage::<T, I>::of_dense, Storage::<T, I>::converted, Storage::<T, I>::sort);
    compile!(Storage::<T, I>::copy, Storage::<T, I>::snapshot, Storage::<T, I>::equals);
    compile!(products::product::<T, I>, products::refill::<T, I>, products::sum::<T, I>, products::congruence::<T, I>);
    compile!(products::product_into_dense::<T, I>, products::congruence_into_dense::<T, I>);
    compile!(io::read_text::<T, I>, io::write_view::<T, I>, io::write_elemental::<T, I>, io::converted::<T, I>);
    compile!(MatrixFile::<T, I>::into_matrix, Coo::<T, I>::assemble, input::rows_of::<T, I>);
}

fn for_scalar<T: Scalar>() {
    for_scalar_and_index::<T, i32>();
    for_scalar_and_index::<T, i64>();
    compile!(Solver::new::<T>, Solver::factor::<T>, Solver::solve::<T>, Solver::finish::<T>, Solver::release::<T>);
    compile!(Solver::update::<T>, Slot::<T>::iterate, stored::write::<T>, stored::read::<T>);
    compile!(inquiry::inverse_entries::<T>, inquiry::log_determinant::<T>, inquiry::condition::<T>);
    compile!(Slot::<T>::solve, Values::<T>::load, Values::<T>::given);
    compile!(determinant::determinant::<T>, determinant::diagonals::<T>, qr::Solver::<T>::apply);
    compile!(qr::Solver::<T>::factor::<i32>, qr::Solver::<T>::new::<i32>);
    compile!(vector::dot::<T>, vector::scaled_dot::<T>, vector::update::<T>);
}

/// Nothing calls this. It only has to be compiled.
#[inline(never)]
pub fn all() {
    compile!(solve::least::<f64>, solve::least::<Complex64>, solve::singular::<f64>);
    for_scalar::<f32>();
    for_scalar::<f64>();
    for_scalar::<Complex32>();
    for_scalar::<Complex64>();
}
