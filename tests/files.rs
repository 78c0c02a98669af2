//! The readers and writers, through the public interface.

mod common;

use common::*;
use spkl::format::{Coo, Format, Matrix, Symmetry, Target};
use spkl::io::{self, FileKind, MatrixFile, WriteOptions};
use spkl::{Complex64, Result, Scalar};
use std::io::Write;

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
        "*",
        ",",
        "#",
        "T",
        "i",
    ];
    for round in 0..rounds {
        let mut bytes = [
            EXAMPLE,
            SYMMETRIC,
            ELEMENTAL,
            &EXAMPLE.replace("General", ""),
            OCTAVE,
            &harwell("(BZ,*(1X,F4.1))", 6, " 4    2.0  1.0  5.5   -3  625\n"),
        ][round % 6]
            .as_bytes()
            .to_vec();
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

const A: [(i32, i32, f64); 6] = [(1, 1, 4.0), (1, 2, 1.0), (2, 1, 2.0), (2, 2, 5.5), (3, 2, -3.0), (3, 3, 625.0)];
const OCTAVE: &str = "# Created by Octave\n# name: A\n# type: sparse matrix\n# nnz: 6\n# rows: 3\n# columns: 3\n\
    1 1 4\n2 1 2\n1 2 1\n2 2 5.5\n3 2 -3\n3 3 625\n\n\n";

/// The entries that are not zero, and the warnings.
fn outcome(bytes: &[u8]) -> (Vec<(i32, i32, f64)>, String) {
    let file = read::<f64>(bytes).unwrap_or_else(|error| panic!("{error} in {}", String::from_utf8_lossy(bytes)));
    let warnings = file.departures.iter().filter(|found| found.warning).map(|found| found.what).collect();
    (entries(file).into_iter().filter(|entry| entry.2 != 0.0).collect(), warnings)
}

/// The file gives `expected`, with a warning that has these words, or with none.
#[track_caller]
fn gives(bytes: impl AsRef<[u8]>, expected: &[(i32, i32, f64)], warning: &str) {
    let ((found, warnings), text) = (outcome(bytes.as_ref()), String::from_utf8_lossy(bytes.as_ref()));
    assert_eq!(found, expected, "{text}");
    assert!(warnings.contains(warning) && warnings.is_empty() == warning.is_empty(), "{warnings:?} for {text}");
}

#[track_caller]
fn is_refused(bytes: impl AsRef<[u8]>, cause: &str) {
    let error = read::<f64>(bytes.as_ref()).unwrap_err();
    assert!(error.message().contains(cause) && !error.message().contains(char::is_control), "{error}");
}

/// A file with one column of `count` values.
fn harwell(format: &str, count: usize, values: &str) -> String {
    let (lines, indices) = (values.lines().count(), String::from_iter((1..=count).map(|i| format!("{i:4}"))));
    format!(
        "title\n{} 1 1 {lines} 0\nRRA {count} 1 {count} 0\n(2I4) (20I4) {format}\n   1{:4}\n{indices}\n{values}",
        lines + 2,
        count + 1
    )
}

fn column(values: &[f64]) -> Vec<(i32, i32, f64)> {
    (1..).zip(values).filter(|entry| *entry.1 != 0.0).map(|(i, &value)| (i, 1, value)).collect()
}

#[test]
fn files_as_people_save_them() {
    let bytes = |name| std::fs::read(fixture(name)).unwrap();
    for name in ["clean.mtx", "wide_last_value.rua", "printf_g.rua", "bz.rua", "with_b.tar.gz", "escape_title.rua"] {
        gives(bytes(name), &A, "");
    }
    gives(bytes("spconvert.txt"), &A, "size is inferred");
    gives(bytes("rhs_plain.txt"), &column(&[6.0, 13.0, 1869.0]), "");
    gives(bytes("blank_field.rua"), &[A[0], A[2], A[3], A[4], A[5]], "blank");
    gives(bytes("no_values.rua"), &A.map(|(i, j, _)| (i, j, 1.0)), "pattern");
    assert!(outcome(&bytes("cut_short.rua")).1.contains("cut short"));
    assert!(outcome(&bytes("array_rows.mtx")).1.contains("arrays go by columns"));
    assert!(outcome(b"%%MatrixMarket matrix array real general\n2 1\n1.50e+02\n2.50e+0").1.contains("cut short"));
    is_refused(bytes("two_matrices.tar.gz"), "(M/M.mtx, K/K.mtx)");
    is_refused(bytes("two.mtx"), "line 9: a second matrix starts here");
    is_refused(
        "Dear \x1b[31mcolleague,\n",
        "expected a %%MatrixMarket banner, a Harwell-Boeing header or lines of numbers",
    );
}

/// The values are those that gfortran 12 reads.
#[test]
fn fields_are_read_as_fortran_reads_them() {
    for (format, text, values, warning) in [
        ("(BZ,3F6.2)", "1 2.5  3    4\n", &[102.5, 300.0, 0.04][..], "BZ"),
        ("(3F6.2)", "  1.00        3.00\n", &[1.0, 0.0, 3.0], "blank"),
        ("(2F6.2)", "  1.00\n\n  5.00\n", &[1.0, 0.0, 0.0, 0.0, 5.0], "blank"),
        ("(2F6.2)", "   150  2.50\n", &[1.5, 2.5], "rescales"),
        ("(2E9.2)", " 1.00E 01 2.00-100\n", &[10.0, 2e-100], ""),
        ("(*(F5.1))", "  1.0-12.5100.0  4.0\n", &[1.0, -12.5, 100.0, 4.0], ""),
        ("(1000000F5.1)", "  1.0-12.5100.0\n", &[1.0, -12.5, 100.0], ""),
        ("(*(G0,1X))", "1.0000000000000000 -0.25000000000000000\n", &[1.0, -0.25], ""),
        ("(3X,2F4.1)", " 17 1.0 2.0\n 18 3.0\n", &[1.0, 2.0, 3.0], ""),
        ("(3F5.2)", "  123-4.5  1 2 \n", &[1.23, -4.5, 0.12], "does not keep"),
        ("(2(1X,G6.1),ES9.2)", "#1.5E 2#    25 1.00e-03\n", &[150.0, 2.5, 1e-3], "rescales"),
        ("(-1P3E8.1)", "1.5+0101-2.5D-12    7.25\n", &[1.5e101, -2.5e-12, 72.5], "rescales"),
        ("(I3,2(1(F4.1)))", " 12 345-6.5\n", &[12.0, 34.5, -6.5], "rescales"),
        ("(3F6.2)", "1.5,2.5,3.5\n", &[1.5, 2.5, 3.5], ""),
    ] {
        gives(harwell(format, values.len(), text), &column(values), warning);
    }
    is_refused(harwell("(3F6.2)", 3, "  1.00  2.00"), "ends after 2 of its 3 values");
}

#[test]
fn numbers_mean_what_they_say_whatever_their_width() {
    let mut rng = fastrand::Rng::with_seed(5);
    for round in 0..1500 {
        let values =
            Vec::from_iter((0..rng.usize(1..12)).map(|_| f64::from(rng.i32(-99..999)) / [1.0, 4.0][rng.usize(..2)]));
        let (each, width, other) = (rng.usize(1..6), rng.usize(13..26), rng.usize(12..52));
        let format =
            [format!("({each}E{width}.5)"), format!("(1P,{each}D{width}.5)"), format!("({each}(1X,E{width}.5))")];
        let in_c = |x: f64, digits: usize| {
            format!("{x:.digits$E}").replace("E-", "E_0").replace('E', "E+0").replace("+0_", "-")
        };
        let spell = |&x: &f64| match round % 5 {
            // SciPy leaves no blank before a minus.
            0 => format!("{:>1$}", in_c(x, other - 7), other),
            1 => format!("{:>1$}", in_c(x, 5), other),
            2 => format!("{:<1$} ", in_c(x, 5), other),
            3 => format!("{x} "),
            _ => format!("{x}\t"),
        };
        let text = String::from_iter(values.chunks(each).map(|line| String::from_iter(line.iter().map(spell)) + "\n"));
        let file = harwell(&format[round % 3], values.len(), &text);
        assert_eq!(outcome(file.as_bytes()).0, column(&values), "{file}");
    }
}

#[test]
fn plain_text_from_matlab_octave_and_numpy() {
    let lines = |spell: &dyn Fn(f64, f64, f64) -> String| {
        String::from_iter(A.map(|(i, j, x)| spell(i.into(), j.into(), x) + "\n"))
    };
    let triplets = lines(&|i, j, x| format!("{i} {j} {x}"));
    gives(lines(&|i, j, x| format!("   {i:.7e}   {j:.7e}  {x:.7e}")), &A, "inferred");
    gives("row,col,value\n".to_owned() + &lines(&|i, j, x| format!("{i},{j},{x}")), &A, "inferred");
    gives(lines(&|i, j, x| format!("{};{};{x}", i - 1.0, j - 1.0)), &A, "count from 0");
    gives(format!("3 3 6\n{triplets}"), &A, "first line");
    gives(format!("# %%MatrixMarket matrix coordinate real general\n# 3 3 6\n{triplets}"), &A, "");
    gives(OCTAVE, &A, "");
    gives("# rows of A\n4 1 0\n2 5.5 0\n0 -3 625\n", &A, "");
    gives(
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1 1 0\n 1 2 0\n",
        &[(1, 1, 1.0), (1, 2, 1.0), (2, 1, 1.0), (2, 2, 2.0)],
        "",
    );
    gives("# name: D\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n3\n4\n", &[(1, 1, 3.0), (2, 2, 4.0)], "");
    assert_eq!(read::<f64>(format!("{triplets}5 7 0\n").as_bytes()).unwrap().header.ncols, 7);
    for text in [" (1.0e+00-2.5e-01j)\n", "1-0.25i\n", "(1,-0.25)\n", "1 1 1 -0.25\n"] {
        assert_eq!(entries(read::<Complex64>(text.as_bytes()).unwrap()), [(1, 1, Complex64::new(1.0, -0.25))]);
    }
    is_refused(OCTAVE.repeat(2), "line 16: a second variable");
    is_refused(OCTAVE.replace("3 3 625\n", ""), "promises 6");
    is_refused("1 1 4,5\n2 2 1,5\n", "decimal comma");
    is_refused("1.5\n(3.0)\n", "line 2");
    is_refused("1 2\n3\n", "line 2: the line has 1 numbers");
    is_refused(b"\x93NUMPY\x01\x00", "numpy.savetxt");
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

#[test]
fn what_gzip_and_tar_accept() {
    let clean = std::fs::read(fixture("clean.mtx")).unwrap();
    let archive = |mut header: tar::Header, members: &[(&str, &[u8])]| {
        let mut archive = tar::Builder::new(Vec::new());
        for &(name, bytes) in members {
            header.set_size(bytes.len() as u64);
            archive.append_data(&mut header, name, bytes).unwrap();
        }
        archive.into_inner().unwrap()
    };
    let (gnu, other, long) = (tar::Header::new_gnu, EXAMPLE.as_bytes(), "d".repeat(120));
    gives([gzipped(&clean[..50]), gzipped(&clean[50..]), vec![0; 70_000]].concat(), &A, "");
    gives([gzipped(&clean), b"junk".to_vec()].concat(), &A, "other bytes");
    gives(archive(tar::Header::new_old(), &[("README", b"A beam.\n"), ("a.mtx.gz", &gzipped(&clean))]), &A, "");
    gives(archive(gnu(), &[("a_b.mtx", other), ("a.mtx", &clean)]), &A, "");
    for header in [gnu(), tar::Header::new_ustar()] {
        gives(
            archive(header, &[(&format!("{long}/a/mass.mtx"), other), (&format!("{long}/a/a.mtx"), &clean)]),
            &A,
            "further",
        );
    }
    is_refused(archive(gnu(), &[("a.mtx", &clean), ("\x1b[2J.mtx.gz", &gzipped(other))]), "(a.mtx, \\u{1b}[2J.mtx.gz)");
    is_refused(&archive(gnu(), &[("a.txt", b"1\n2\n3\n")])[..516], "ends inside a member");
    gives(["\n".repeat(200_000).as_bytes(), &clean].concat(), &A, "");
}

#[test]
fn whatever_is_written_is_read_back() {
    let (folder, mustard) = (Folder::new(), "mustard ".repeat(40));
    let texts = [
        "Matrix Market array",
        "%%MatrixMarket matrix",
        "RUA 1 1 1",
        "1 2 3",
        "# 1 1",
        "BZh91AY&SY",
        "MATLAB 5.0 MAT-file,",
        "\x1b[0m\r\u{9b}\0",
        "",
        &mustard,
    ];
    let matrices = [(0, 0, vec![]), (0, 2, vec![]), (2, 0, vec![]), (1, 1, vec![-1e21]), (2, 2, vec![1e37, -7.0])];
    for ((nrows, ncols, values), text) in matrices.iter().flat_map(|matrix| texts.map(|text| (matrix.clone(), text))) {
        let (indices, expected) =
            (Vec::from_iter(0..values.len() as i32), Vec::from_iter((1..).zip(&values).map(|(i, &x)| (i, i, x))));
        let matrix = Matrix::Coo(Coo { nrows, ncols, base: 0, row_idx: indices.clone(), col_idx: indices, values });
        for kind in [FileKind::Coordinate, FileKind::Array, FileKind::HarwellBoeing, FileKind::RutherfordBoeing] {
            for field in [io::Field::Real, io::Field::Integer] {
                let (path, mut options) = (folder.path().join("a"), WriteOptions::default());
                (options.kind, options.field, options.title, options.comments) = (Some(kind), Some(field), text, text);
                options.symmetry = if nrows == ncols { Symmetry::Symmetric } else { Symmetry::General };
                io::write(&path, &matrix, &options).unwrap();
                let written = std::fs::read_to_string(&path).unwrap();
                assert!(!written.contains(|c: char| c.is_control() && c != '\n'), "{written:?}");
                gives(&written, &expected, "");
                let header = io::read_header(&path).unwrap();
                assert_eq!((header.nrows, header.ncols, header.field), (nrows, ncols, field));
            }
        }
    }
}
