//! The iterative methods as Rust programs see them.

use super::cg::Cg;
use super::gmres::Gmres;
use super::monitor::{Monitor, Request};
use super::preconditioner::{self, Preconditioner};
use super::weights::{Gauge, Units, has_uneven_rows};
use crate::error::{Error, OUT_OF_MEMORY, Result, ensure, error};
use crate::format::Csr;
use crate::format::dense::{DenseMut, DenseRef};
use crate::format::descriptor::{Descriptor, Diagonal, Op, Triangle};
use crate::format::view::MatrixRef;
use crate::index::Index;
use crate::kernel::arnoldi::{Arnoldi, Layout};
use crate::kernel::explicit::Reading;
use crate::kernel::{self, vector};
use crate::matrix::SparseMatrix;
use crate::runtime::memory;
use crate::scalar::Scalar;

/// A Krylov method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// For a Hermitian, or real symmetric, positive definite matrix.
    ConjugateGradients,
    /// Flexible GMRES, restarted after so many iterations.
    Gmres(usize),
}

/// How an iteration reached its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Convergence {
    /// The iterations that it took.
    pub iterations: usize,
    /// ‖b − A·x‖₂ / ‖b‖₂, computed anew from x.
    pub residual: f64,
}

/// A method with its preconditioner and its own copy of the matrix, for any number of right-hand sides.
///
/// The norm of a residual sees only the heavy equations. So if their units are far apart, every residual here is the
/// larger of ‖b − A·x‖₂ / ‖b‖₂ and the same ratio for equations of one size.
///
/// ```
/// use spkl::SparseMatrix;
/// use spkl::iterative::{Method, Preconditioner, Solver};
///
/// let entries = (0..100).flat_map(|i| [(i, i, 3.0), (i, (i + 1) % 100, -1.0), ((i + 1) % 100, i, -1.0)]);
/// let a = SparseMatrix::<f64>::from_triplets(100, 100, entries)?;
/// let solver = Solver::new(&a, Method::ConjugateGradients, Preconditioner::Jacobi)?;
/// let mut x = vec![0.0; 100];
/// let convergence = solver.solve(&[1.0; 100], &mut x, 1e-10, 500)?;
/// assert!(convergence.residual <= 1e-10 && (x[7] - 1.0).abs() < 1e-9);
/// # Ok::<(), spkl::Error>(())
/// ```
pub struct Solver<T, I = i32> {
    method: Method,
    a: Csr<T, I>,
    units: Option<Units>,
    /// Whether the rows of `a` were brought to one size. Conjugate gradients needs the symmetry instead.
    equilibrated: bool,
    factors: Option<Csr<T, I>>,
}

/// Gets the iterations so far and the relative residual, and says whether to go on.
type Proceed<'a> = &'a mut dyn FnMut(usize, f64) -> bool;

fn breakdown(monitor: Monitor) -> Error {
    error!(Numerical, "the iteration breaks down in step {}", monitor.iteration)
}

impl<T: Scalar, I: Index> Solver<T, I> {
    /// Fails with [`Numerical`](crate::ErrorKind::Numerical) if the preconditioner meets a zero pivot.
    pub fn new(a: &SparseMatrix<'_, T, I>, method: Method, preconditioner: Preconditioner) -> Result<Self> {
        Self::of_rows(a.to_csr(Op::None)?, method, preconditioner)
    }

    #[inline(never)]
    fn of_rows(mut a: Csr<T, I>, method: Method, preconditioner: Preconditioner) -> Result<Self> {
        let (nrows, ncols) = (a.row_ptr.len() - 1, a.ncols);
        ensure!(
            nrows == ncols && nrows > 0,
            InvalidArgument,
            "the matrix is {nrows} by {ncols}, but must be square and not empty"
        );
        let units = Units::of(&a)?;
        let equilibrated = units.is_some() && method != Method::ConjugateGradients && has_uneven_rows(&a);
        units.iter().filter(|_| equilibrated).for_each(|units| units.equilibrate(&mut a));
        Ok(Self { method, factors: preconditioner::factors(&a, preconditioner)?, a, units, equilibrated })
    }

    /// Improves the guess `x` until the relative residual of A·x = b is at most `tolerance`. It fails with
    /// [`Numerical`](crate::ErrorKind::Numerical), and leaves the last iterate in `x`, if `max_iterations` or the
    /// precision do not suffice.
    pub fn solve(&self, b: &[T], x: &mut [T], tolerance: f64, max_iterations: usize) -> Result<Convergence> {
        ensure!(tolerance >= 0.0, InvalidArgument, "the tolerance is {tolerance}, but must not be negative");
        let (mut iterations, mut residual) = (0, f64::INFINITY);
        // The residual of a recurrence drifts from the true one, which only a new start computes.
        loop {
            let before = residual;
            let taken = self.solve_while(b, x, &mut |count, of_recurrence| {
                residual = if count == 0 { of_recurrence } else { residual };
                of_recurrence > tolerance && residual < before && iterations + count < max_iterations
            })?;
            if residual <= tolerance {
                return Ok(Convergence { iterations, residual });
            }
            ensure!(
                taken > 0,
                Numerical,
                "no convergence: after {iterations} iterations the residual is {residual:.1e} of the right-hand side"
            );
            iterations += taken;
        }
    }

    /// Improves `x` until `proceed(iterations, relative residual)` is false, and returns the iterations.
    /// The residual is that of the method's recurrence.
    pub fn solve_while(&self, b: &[T], x: &mut [T], proceed: &mut dyn FnMut(usize, f64) -> bool) -> Result<usize> {
        let n = self.a.ncols;
        ensure!([b.len(), x.len()] == [n; 2], InvalidArgument, "the matrix and the vectors do not have one order");
        let gauge = self.units.as_ref().map(|units| Gauge::new(units, b)).transpose()?;
        let monitor = Monitor { asks_caller: true, ..Monitor::default() };
        match self.method {
            Method::ConjugateGradients => self.by_cg(monitor, gauge, b, x, proceed),
            Method::Gmres(restart) => {
                let units = self.units.as_ref().filter(|_| self.equilibrated);
                let equilibrated = units.map(|units| units.equilibrated(b)).transpose()?;
                let layout = Layout::new(n, restart.clamp(1, n)).ok_or(OUT_OF_MEMORY)?;
                self.by_gmres(monitor, gauge, layout, equilibrated.as_deref().unwrap_or(b), x, proceed)
            }
        }
    }

    fn by_cg(
        &self,
        monitor: Monitor,
        mut gauge: Option<Gauge<'_, T>>,
        b: &[T],
        x: &mut [T],
        proceed: Proceed<'_>,
    ) -> Result<usize> {
        let (n, size, mut space) = (b.len(), vector::norm(b), memory::zeroed(4 * b.len())?);
        let mut cg = Cg { monitor, preconditioned: self.factors.is_some(), ..Cg::default() };
        loop {
            match cg.step(x, b, &mut space) {
                Request::Multiply => self.answer(Request::Multiply, &mut space, [0, n])?,
                Request::Precondition => self.answer(Request::Precondition, &mut space, [2 * n, 3 * n])?,
                request @ (Request::Test | Request::Done) => {
                    let is_definite = cg.monitor.residual.fraction >= 0.0;
                    ensure!(is_definite, Numerical, "the preconditioner is not positive definite");
                    let (r, iterations) = (&space[2 * n..3 * n], cg.monitor.iteration as usize);
                    let relative = match &mut gauge {
                        _ if size.is_zero() => 0.0,
                        Some(gauge) => gauge.relative_residual(false, |to| to.copy_from_slice(r)),
                        None => (vector::norm(r) / size).nearest(),
                    };
                    if !proceed(iterations, relative) || request == Request::Done {
                        return Ok(iterations);
                    }
                }
                _ => return Err(breakdown(cg.monitor)),
            }
        }
    }

    fn by_gmres(
        &self,
        monitor: Monitor,
        mut gauge: Option<Gauge<'_, T>>,
        layout: Layout,
        b: &[T],
        x: &mut [T],
        proceed: Proceed<'_>,
    ) -> Result<usize> {
        let (size, mut space) = (vector::norm(b), memory::zeroed(layout.len())?);
        let mut gmres = Gmres { monitor, preconditioned: self.factors.is_some(), ..Gmres::default() };
        loop {
            let mut arnoldi = Arnoldi::new(layout, &mut space);
            match gmres.step(x, b, &mut arnoldi) {
                request @ (Request::Multiply | Request::Precondition) => {
                    self.answer(request, &mut space, gmres.operands.unwrap_or_default())?
                }
                Request::TestNorm => {}
                request @ (Request::Test | Request::Done) => {
                    let relative = match &mut gauge {
                        _ if size.is_zero() => 0.0,
                        Some(gauge) => {
                            gauge.relative_residual(self.equilibrated, |to| arnoldi.residual(gmres.inner, to))
                        }
                        None => (gmres.monitor.residual / size).nearest(),
                    };
                    if !proceed(gmres.monitor.iteration as usize, relative) || request == Request::Done {
                        gmres.finish(x, &mut arnoldi);
                        return Ok(gmres.monitor.iteration as usize);
                    }
                }
                _ => return Err(breakdown(gmres.monitor)),
            }
        }
    }

    /// Applies U⁻¹·L⁻¹, or A, to the vector at the first of `places`, and writes the result at the second.
    fn answer(&self, request: Request, space: &mut [T], places: [usize; 2]) -> Result<()> {
        let vectors = space.get_disjoint_mut(places.map(|start| start..start + self.a.ncols));
        let [from, to] = vectors.map_err(|_| error!(Internal, "the operands overlap"))?;
        let (x, mut y) = (DenseRef::vector(from), DenseMut::vector(to));
        let Some(factors) = self.factors.as_ref().filter(|_| request == Request::Precondition) else {
            let a = MatrixRef::Csr(self.a.view());
            // SAFETY: the matrix was built here.
            return unsafe { kernel::multiply(T::ONE, Op::None, a, Descriptor::General, x, T::ZERO, &mut y) };
        };
        let lu = MatrixRef::Csr(factors.view());
        // SAFETY: so were the factors.
        unsafe {
            kernel::solve(T::ONE, Op::None, lu, Descriptor::Triangular(Triangle::Lower, Diagonal::Unit), x, &mut y)?;
            kernel::solve(T::ONE, Op::None, lu, Descriptor::Triangular(Triangle::Upper, Diagonal::Stored), *y, &mut y)
        }
    }
}

/// [`Solver::solve_while`] in one call, for compressed rows that hold the whole matrix.
#[inline]
pub fn solve(
    a: &Csr<f64, i32>,
    method: Method,
    preconditioner: Preconditioner,
    b: &[f64],
    x: &mut [f64],
    proceed: &mut dyn FnMut(usize, f64) -> bool,
) -> Result<usize> {
    let rows = Reading::general(Op::None).explicit(a.checked_view()?, false, 0)?;
    Solver::of_rows(rows, method, preconditioner)?.solve_while(b, x, proceed)
}
