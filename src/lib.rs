//! SPKL, the Sparse Kernel Library: sparse products and solvers for Rust, and a drop-in for the sparse part of Intel MKL.
//!
//! A [`SparseMatrix`] multiplies and solves triangles. [`direct`] and [`iterative`] solve systems with it, [`eigen`] finds
//! its eigenvalues, [`io`] reads and writes files as the arrays of [`format`](mod@format), and [`threads`] says how many
//! threads they use.
//! The C interface is declared in `include/`.
//!
#![doc = include_str!("../docs/rust.md")]
// A build with some families of routines left out leaves parts of the C layer unused.
#![cfg_attr(not(feature = "all-routines"), allow(dead_code, unused_imports))]

mod capi;

pub use spkl_core::format::{Descriptor, Diagonal, Layout, Op, Triangle};
pub use spkl_core::matrix::{SparseMatrix, Workload};
pub use spkl_core::{Complex32, Complex64, Error, ErrorKind, Index, Real, Result, Scalar};

/// The direct solver behind PARDISO and DSS, and sparse QR.
pub mod direct {
    pub use spkl_core::direct::{Factorization, Kind, QrFactorization, Report, Symbolic};
}

/// Eigenvalues and singular values, at an end of the spectrum or in an interval.
pub mod eigen {
    pub use spkl_core::eigen::{Eigenpairs, Eigenproblem, Side, Wanted};
}

/// The six storage formats, as arrays with open fields.
pub mod format {
    pub use spkl_core::format::{Bsr, Coo, Csr, Dia, Format, Matrix, Sky, Symmetry, Target, Triangle};
}

/// Matrix Market, Harwell-Boeing and Rutherford-Boeing files, and matrices in plain text.
///
/// ```no_run
/// use spkl::format::{Format, Target};
/// use spkl::io::{self, WriteOptions};
///
/// let file = io::read::<f64, i32>("bcsstk16.mtx.gz")?;
/// let matrix = file.into_matrix(&Target::new(Format::Csr, 0))?;
/// io::write("bcsstk16.rua", &matrix, &WriteOptions::default())?;
/// # Ok::<(), spkl::Error>(())
/// ```
pub mod io {
    pub use spkl_core::io::{
        Departure, Elements, Field, FileKind, Header, MatrixFile, Progress, Vectors, WriteOptions, read, read_header,
        read_with_progress, write, write_elements,
    };
}

/// Conjugate gradients and flexible GMRES, and their preconditioners.
pub mod iterative {
    pub use spkl_core::iterative::{Convergence, Method, Preconditioner, Solver, solve};
}

/// How many threads a call may use. Results may depend on that number, and on nothing else about threads.
///
/// ```
/// use spkl::threads;
///
/// threads::set_count(3);
/// assert_eq!(threads::count(), 3);
/// assert_eq!(threads::with_count(1, threads::count), 1);
/// threads::set_count(0);
/// ```
pub mod threads {
    pub use spkl_core::runtime::threads::{count, set_count, with_count};
}
