//! When MKL works on a copy of a handle's arrays once it is optimized. Programs rely on its choice both ways: they
//! reuse arrays that it has copied, and go on changing those that it has not.

use spkl_core::format::descriptor::Op;
use spkl_core::matrix::Source;
use spkl_core::matrix::storage::Kind;
use spkl_core::plan::{Hint, Work};

/// The routine that a hint is for, as far as MKL treats it apart.
#[derive(Clone, Copy)]
pub enum Hinted {
    Trsm,
    Sorv,
    Other,
}

/// [`Source::Own`] means a copy that takes the place of the caller's arrays in every routine.
pub fn source_for(kind: Kind, routine: Hinted, Hint { work, reading, .. }: Hint) -> Source {
    match (kind, routine) {
        (Kind::Csr, Hinted::Other) | (Kind::Bsr(..), Hinted::Other | Hinted::Trsm) => match reading.op {
            Op::None => Source::Own,
            _ => Source::Snapshot,
        },
        _ if work.needs_explicit_rows(reading) || (kind, work) == (Kind::Coo, Work::Solve) => Source::Compared,
        _ => Source::Present,
    }
}
