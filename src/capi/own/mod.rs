//! SPKL's own `spkl_` calls, declared in `spkl.h`.

mod check;
pub(super) mod errors;
#[cfg(feature = "files")]
mod files;
mod matrix;
