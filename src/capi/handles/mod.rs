//! The inspector-executor interface, `mkl_sparse_*`.

mod algebra;
mod flags;
mod handle;
mod hints;
mod lender;
mod life;
mod planned;
mod products;
mod qr;
mod storage;
mod values;
mod vectors;
