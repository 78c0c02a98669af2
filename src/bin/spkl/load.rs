//! Reading with a progress bar, and the entries of a file as coordinates.

use crate::Result;
use indicatif::{ProgressBar, ProgressStyle};
use spkl::Scalar;
use spkl::format::{Coo, Format, Matrix, Target, Triangle};
use spkl::io::{self, MatrixFile, Progress};
use std::path::Path;
use std::time::Duration;

/// Runs `work` with a bar that appears on a terminal once the work has taken a while.
pub fn with_bar<R>(label: &'static str, work: impl FnOnce(Progress<'_>) -> R) -> R {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::no_length().with_style(style).with_message(label);
    let result = work(&|done, total| {
        if bar.elapsed() > Duration::from_millis(200) {
            total.into_iter().for_each(|total| bar.set_length(total));
            bar.set_position(done);
        }
    });
    bar.finish_and_clear();
    result
}

pub fn read<T: Scalar>(path: &Path) -> Result<MatrixFile<T, i64>> {
    Ok(with_bar("reading", |progress| io::read_with_progress(path, progress))?)
}

/// Zero-based and sorted by rows. Unlike compressed rows, these take no memory for the size that a header claims.
pub fn entries<T: Scalar>(file: MatrixFile<T, i64>, triangle: Option<Triangle>) -> Result<Coo<T, i64>> {
    let mut target = Target::new(Format::Coo, 0);
    target.triangle = triangle;
    let Matrix::Coo(entries) = file.into_matrix(&target)? else { unreachable!("coordinates were asked for") };
    Ok(entries)
}

pub fn places<T>(a: &Coo<T, i64>) -> impl Iterator<Item = (i64, i64)> + Clone {
    a.row_idx.iter().copied().zip(a.col_idx.iter().copied())
}
