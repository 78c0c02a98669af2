//! The readers and writers, through the public interface.

mod common;

use common::*;
use spkl::format::{Coo, Format, Matrix, Target};
use spkl::io::{self, FileKind, MatrixFile, WriteOptions};
use spkl::{Complex64, Result, Scalar};

fn read<T: Scalar>(bytes: &[u8]) -> Result<MatrixFile<T, i32>> {
    let folder = Folder::new();
    std::fs::write(folder.path().join("input"), bytes).unwrap();
    io::read(folder.path().join("input"))
}

/// Example 1 of the Matrix Market report, in the free format of its first figure.
const EXAMPLE: &str = "%%MatrixMarket  MATRIX Coordinate Real General\n% A 5x5 matrix\n%\n\n  5 5   8\n\n1 1 1.0\n2 2  10.5\n\
    3 3 1.5e-2\n4 4 -2.8E2\n5 5 12.\n  1 4 6\n4 2 250.5\n4 5 33.32\n";
const SYMMETRIC: &str =
    "title\n 3 1 1 1 0\nRSA  2 2 3 0\n(3I2) (3I1) (1P,3D9.2)\n 1 3 4\n122\n 4.00D+00-1.00D+00    30.00\n";

#[test]
fn the_examples_of_the_report() {
    let expected = [
        (1, 1, 1.0),
        (1, 4, 6.0),
        (2, 2, 10.5),
        (3, 3, 0.015),
        (4, 2, 250.5),
        (4, 4, -280.0),
        (4, 5, 33.32),
        (5, 5, 12.0),
    ];
    assert_eq!(entries(read::<f64>(EXAMPLE.as_bytes()).unwrap()), expected);
    assert_eq!(read::<f64>(EXAMPLE.as_bytes()).unwrap().header.comments, " A 5x5 matrix\n\n");
    let hermitian = "%%MatrixMarket matrix coordinate complex hermitian\n5 5 7\n1 1 1.0 0\n2 2 10.5 0\n4 2 250.5 22.22\n3 3 1.5e-2 0\n4 4 -2.8e2 0\n5 5 12. 0\n5 4 0 33.32\n";
    let found = entries(read::<Complex64>(hermitian.as_bytes()).unwrap());
    assert_eq!(
        (found.len(), found[2], found[6]),
        (9, (2, 4, Complex64::new(250.5, -22.22)), (4, 5, Complex64::new(0.0, -33.32)))
    );
    let array =
        (1..=12).fold("%%MatrixMarket matrix array real general\n4 3\n".to_owned(), |text, k| format!("{text}{k}.0\n"));
    assert!(
        entries(read::<f32>(array.as_bytes()).unwrap()).iter().all(|&(i, j, value)| value == (i + 4 * j - 4) as f32)
    );
}

#[test]
fn scale_factors_implied_points_and_elements() {
    assert_eq!(
        entries(read::<f64>(SYMMETRIC.as_bytes()).unwrap()),
        [(1, 1, 4.0), (1, 2, -1.0), (2, 1, -1.0), (2, 2, 3.0)]
    );
    let file = read::<f64>(ELEMENTAL.as_bytes()).unwrap();
    let vectors = file.vectors.clone().unwrap();
    assert_eq!((vectors.right_hand_sides.row_idx, vectors.solutions), (vec![0, 1, 2, 1], vec![7.0, 8.0, 9.0]));
    assert_eq!(
        entries(file),
        [(1, 1, 1.0), (1, 2, 3.0), (2, 1, 2.0), (2, 2, 12.0), (2, 3, 6.0), (3, 2, 7.0), (3, 3, 5.0)]
    );
}

#[test]
fn other_spellings_and_wrappings_give_the_same_matrix() {
    for clean in [EXAMPLE, SYMMETRIC, ELEMENTAL] {
        let (mut archive, mut header) =
            (tar::Builder::new(flate2::write::GzEncoder::new(Vec::new(), Default::default())), tar::Header::new_gnu());
        for (name, text) in [("m/m_b.mtx", "%%MatrixMarket matrix array real general\n1 1\n9\n"), ("m/m.mtx", clean)] {
            header.set_size(text.len() as u64);
            archive.append_data(&mut header, name, text.as_bytes()).unwrap();
        }
        let indented: String = clean.lines().map(|line| format!("  {line}\n\n")).collect();
        let texts = [
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            format!("\u{feff}{}", clean.trim_end()),
            clean.to_lowercase(),
            indented,
        ];
        let utf16 = format!("\u{feff}{clean}").encode_utf16().flat_map(u16::to_be_bytes).collect();
        for bytes in
            texts.map(String::into_bytes).into_iter().chain([utf16, archive.into_inner().unwrap().finish().unwrap()])
        {
            assert_eq!(entries(read::<f64>(&bytes).unwrap()), entries(read(clean.as_bytes()).unwrap()));
        }
    }
}

#[test]
fn refusals_name_the_line_and_the_cause() {
    for (body, cause) in [
        ("2 2 1\n1 1 1,5\n", "line 3: \"1,5\" is not a number (a decimal comma"),
        ("2 2 1\n3 1 1\n", "line 3: row index 3 is out of range"),
        ("2 2 1\n1 1 1\n2 2 1\n", "line 4: there are more entries"),
        ("2 2 2000000000\n1 1 1\n", "line 3: the file ends after 1 entries"),
        ("3000000000 3000000000 1\n1 1 1\n", "line 2: the size of the matrix (3000000000) does not fit"),
        ("3 3 3\n2 1 1\n3 1 1\n1 2 1\n", "line 5: the file says symmetric but stores both"),
    ] {
        let error =
            read::<f64>(format!("%%MatrixMarket matrix coordinate real symmetric\n{body}").as_bytes()).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn mutated_files_never_panic() {
    let (rng, mut accepted) = (&mut fastrand::Rng::with_seed(1), 0);
    let rounds = std::env::var("SPKL_FUZZ_ROUNDS").map_or(9000, |rounds| rounds.parse().unwrap());
    let words = [
        "",
        "",
        "0",
        "1",
        "9",
        " ",
        "\n",
        "-",
        ".",
        "(",
        ")",
        "P",
        "X",
        "/",
        "E",
        "Z",
        "S",
        "é",
        "2147483647",
        "9223372036854775807",
        "array ",
        "skew ",
    ];
    for round in 0..rounds {
        let mut bytes = [EXAMPLE, SYMMETRIC, ELEMENTAL, &EXAMPLE.replace("General", "")][round % 4].as_bytes().to_vec();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..bytes.len());
            bytes.splice(at..at + rng.usize(..2), words[rng.usize(..words.len())].bytes());
        }
        let outcome = std::panic::catch_unwind(|| {
            read::<f64>(&bytes).and_then(|file| file.into_matrix(&Target::new(Format::Coo, 1)))
        });
        accepted += usize::from(outcome.unwrap_or_else(|_| panic!("{:?}", String::from_utf8_lossy(&bytes))).is_ok());
    }
    assert!(accepted > rounds / 20);
}

#[test]
fn every_bit_comes_back_and_a_failed_write_changes_nothing() {
    let (rng, folder) = (&mut fastrand::Rng::with_seed(2), Folder::new());
    let values: Vec<_> = [-0.0, 5e-324, f64::MAX, -f64::INFINITY, f64::NAN]
        .into_iter()
        .chain((0..70_000).map(|_| f64::from_bits(rng.u64(..))))
        .collect();
    let matrix = Matrix::Coo(Coo {
        nrows: values.len(),
        ncols: 1,
        base: 0,
        row_idx: (0..values.len() as i32).collect(),
        col_idx: vec![0; values.len()],
        values: values.clone(),
    });
    for (name, kind) in [("a.mtx", None), ("b", Some(FileKind::Array)), ("c.rra.gz", None), ("d.rb", None)] {
        let (path, mut options) = (folder.path().join(name), WriteOptions::default());
        options.kind = kind;
        io::write(&path, &matrix, &options).unwrap();
        options.field = Some(io::Field::Integer);
        assert!(io::write(&path, &matrix, &options).is_err());
        assert!(
            entries(io::read::<f64, i32>(&path).unwrap())
                .iter()
                .map(|entry| entry.2.to_bits())
                .eq(values.iter().map(|value| value.to_bits())),
            "{name}"
        );
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 4);
}

#[test]
fn a_large_shuffled_file_comes_back_sorted() {
    let mut rng = fastrand::Rng::with_seed(3);
    let sorted: Vec<_> = (0..150_000).map(|k| (k / 7 + 1, k % 7 * 900 + rng.i32(1..900), rng.f64() - 0.5)).collect();
    let mut lines: Vec<_> = sorted.iter().map(|(i, j, value)| format!("{i} {j} {value:e}\n")).collect();
    rng.shuffle(&mut lines);
    let text = format!("%%MatrixMarket matrix coordinate real general\n30000 7000 150000\n{}", lines.concat());
    assert!(entries(read::<f64>(text.as_bytes()).unwrap()) == sorted);
}
