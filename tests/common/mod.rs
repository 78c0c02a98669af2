//! What the tests of the files and of the command share.

use spkl::Scalar;
use spkl::format::{Format, Matrix, Target};
use spkl::io::MatrixFile;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub fn entries<T: Scalar>(file: MatrixFile<T, i32>) -> Vec<(i32, i32, T)> {
    let Matrix::Coo(a) = file.into_matrix(&Target::new(Format::Coo, 1)).unwrap() else { panic!() };
    (0..a.values.len()).map(|at| (a.row_idx[at], a.col_idx[at], a.values[at])).collect()
}

/// A small file as people save them. Most stand for [4 1 0; 2 5.5 0; 0 −3 625].
pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/files").join(name)
}

pub const ELEMENTAL: &str = "title\n 5 1 1 1 2\nRUE  3 2 4 8\n(3I2) (4I2) (8F3.1) (4F3.0)\nM X 1 0\n 1 3 5\n 1 2 3 2\n \
    10 20 30 40 50 60 70 80\n 1. 2. 3. 4.\n 7. 8. 9.\n";

/// An empty folder, which goes when this is dropped. The crate `tempfile` would change the features of the command's
/// dependencies, and the tests could then not use the build that CMake has made.
pub struct Folder(PathBuf);

impl Folder {
    pub fn new() -> Self {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let name = format!("{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed));
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        std::fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        std::fs::remove_dir_all(&self.0).unwrap();
    }
}
