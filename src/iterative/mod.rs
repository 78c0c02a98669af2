//! The iterative solvers behind `dcg` and `dfgmres`, and their preconditioners.

pub(crate) mod cg;
pub(crate) mod gmres;
pub(crate) mod ilu;
pub(crate) mod parameters;
#[cfg(test)]
mod tests;
mod weights;

use crate::error::{Result, ensure, error};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::kernel::{self, explicit::Reading, vector};
use crate::runtime::memory;
use ilu::Fault;
use parameters::*;
use weights::Weights;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// For a symmetric positive definite matrix.
    ConjugateGradients,
    /// Flexible GMRES, restarted after so many iterations.
    Gmres(usize),
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Preconditioner {
    None,
    /// The diagonal.
    Jacobi,
    /// Incomplete LU on the pattern of the matrix.
    Ilu0,
    /// Incomplete LU with a relative drop tolerance, and at most so many entries in each row of each factor.
    Ilut(f64, usize),
}

/// Improves `x` for A·x = b until `proceed(iterations, ‖b − A·x‖₂ / ‖b‖₂)` is false, and returns the iterations.
/// The residual is that of the recurrence. `a` is stored whole.
///
/// That norm sees only the heavy equations. So if their units are more than a million apart, `proceed` gets the larger
/// of it and the same ratio for equations of one size.
pub fn solve(
    a: &Csr<f64, i32>,
    method: Method,
    preconditioner: Preconditioner,
    b: &[f64],
    x: &mut [f64],
    proceed: &mut dyn FnMut(usize, f64) -> bool,
) -> Result<usize> {
    let n = a.ncols;
    ensure!(
        n > 0 && [a.row_ptr.len().wrapping_sub(1), b.len(), x.len()] == [n; 3],
        InvalidArgument,
        "the matrix and the vectors do not have one order"
    );
    let mut a = Reading::general(Op::None).explicit(a.checked_view()?, false, 0)?;
    // Conjugate gradients needs the symmetry, and GMRES a norm that sees all equations.
    let mut weights = Weights::new(&a, b)?;
    let equilibrated = match &weights {
        Some(weights) if method != Method::ConjugateGradients => Some(weights.equilibrate(&mut a, b)?),
        _ => None,
    };
    let b = equilibrated.as_deref().unwrap_or(b);
    let unusable = |fault| match fault {
        Fault::SmallPivot(i, _) | Fault::NoDiagonal(i) | Fault::Unsorted(i) => {
            error!(Numerical, "the preconditioner has no pivot in row {}, counted from 1", i + 1)
        }
        Fault::NotFinite(i) => error!(Numerical, "the preconditioner is not finite in row {}, counted from 1", i + 1),
    };
    let factors = match preconditioner {
        Preconditioner::None => None,
        Preconditioner::Jacobi => Some(ilu::jacobi(a.view())?.map_err(unusable)?),
        Preconditioner::Ilu0 => {
            let values = ilu::ilu0(a.view(), 0.0, None)?.map_err(unusable)?;
            Some(Csr { row_ptr: memory::copied(&a.row_ptr)?, col_idx: memory::copied(&a.col_idx)?, values, ..a })
        }
        Preconditioner::Ilut(tolerance, most) => {
            Some(ilu::equilibrated_ilut(&a, tolerance, most, Some(tolerance.max(1e-4)))?.map_err(unusable)?)
        }
    };
    let (mut ipar, mut dpar, size) = ([0i64; 128], [0.0; 128], vector::norm(b));
    let mut state = Parameters { ipar: &mut ipar, dpar: &mut dpar };
    gmres::initialize(&mut state, n);
    [(TEST_ITERATIONS, 0), (PRECONDITIONED, factors.is_some().into())]
        .into_iter()
        .for_each(|(entry, value)| state.set(entry, value));
    let offsets = match method {
        Method::Gmres(restart) => Some(gmres::offsets(n, restart.clamp(1, n)).ok_or(crate::Error::OUT_OF_MEMORY)?),
        Method::ConjugateGradients => None,
    };
    let mut tmp = memory::zeroed::<f64>(offsets.map_or(4 * n, |offsets| offsets[6]))?;
    loop {
        let request = match offsets {
            Some(offsets) => gmres::step(&mut state, x, b, gmres::Space::new(n, offsets, &mut tmp)),
            None => cg::step(&mut state, x, b, &mut tmp),
        };
        let iterations = state.get(ITERATION) as usize;
        match request {
            Request::Multiply | Request::Precondition => {
                let places = if request == Request::Multiply { [0, n] } else { [2 * n, 3 * n] };
                let places = if offsets.is_some() {
                    [gmres::FROM, gmres::TO].map(|entry| state.get(entry) as usize - 1)
                } else {
                    places
                };
                let [from, to] = tmp
                    .get_disjoint_mut(places.map(|start| start..start + n))
                    .map_err(|_| error!(Internal, "the operands overlap"))?;
                apply(factors.as_ref().filter(|_| request == Request::Precondition), &a, from, to)?;
            }
            Request::TestNorm => {}
            Request::Test | Request::Done => {
                if state.real(RESIDUAL).is_sign_negative() {
                    return Err(error!(Numerical, "the preconditioner is not positive definite"));
                }
                let relative = match (offsets, &mut weights) {
                    _ if size.is_zero() => 0.0,
                    (None, None) => (vector::norm(&tmp[2 * n..3 * n]) / size).nearest(),
                    (Some(_), None) => (state.scaled(RESIDUAL) / size).nearest(),
                    (None, Some(weights)) => {
                        weights.relative_residual(false, |r| r.copy_from_slice(&tmp[2 * n..3 * n]))
                    }
                    (Some(offsets), Some(weights)) => weights.relative_residual(true, |r| {
                        gmres::Space::new(n, offsets, &mut tmp).residual(state.get(gmres::INNER) as usize, r)
                    }),
                };
                if !proceed(iterations, relative) || request == Request::Done {
                    let inner = state.get(gmres::INNER) as usize;
                    offsets.into_iter().for_each(|offsets| {
                        gmres::Space::new(n, offsets, &mut tmp).add_correction(inner, factors.is_some(), true, x)
                    });
                    return Ok(iterations);
                }
            }
            _ => return Err(error!(Numerical, "the iteration breaks down in step {iterations}")),
        }
    }
}

/// `to` ← U⁻¹·L⁻¹·`from` if there are `factors`, else A·`from`.
fn apply(factors: Option<&Csr<f64, i32>>, a: &Csr<f64, i32>, from: &[f64], to: &mut [f64]) -> Result<()> {
    let (matrix, x, mut y) =
        (MatrixRef::Csr(factors.unwrap_or(a).view()), DenseRef::vector(from), DenseMut::vector(to));
    // SAFETY: the matrices were checked or built here.
    unsafe {
        if factors.is_none() {
            return kernel::multiply(1.0, Op::None, matrix, Descriptor::General, x, 0.0, &mut y);
        }
        kernel::solve(1.0, Op::None, matrix, Descriptor::Triangular(Triangle::Lower, Diagonal::Unit), x, &mut y)?;
        kernel::solve(1.0, Op::None, matrix, Descriptor::Triangular(Triangle::Upper, Diagonal::Stored), *y, &mut y)
    }
}
