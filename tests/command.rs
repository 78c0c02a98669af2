//! The `spkl` command, and the real matrices through it.

mod common;

use common::*;
use spkl::Complex64;
use spkl::format::Symmetry;
use spkl::io;
use std::path::{Path, PathBuf};

fn spkl(arguments: &[&Path]) -> std::process::Output {
    std::process::Command::new(env!("CARGO_BIN_EXE_spkl")).args(arguments).output().unwrap()
}

#[test]
fn the_command_reports_through_its_exit_status() {
    let folder = Folder::new();
    let [good, bad, out] = ["good", "bad", "out.mtx"].map(|name| folder.path().join(name));
    std::fs::write(&good, ELEMENTAL).unwrap();
    std::fs::write(&bad, "nonsense").unwrap();
    assert_eq!((spkl(&["convert".as_ref(), &bad, &out]).status.code(), out.exists()), (Some(1), false));
    assert_eq!(spkl(&["convert".as_ref(), &good, &bad]).status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&spkl(&["convert".as_ref(), &good, &out]).stderr)
            .contains("right-hand sides are dropped")
    );
    for (command, text) in [
        ("show", "rowIndex = (1 3 6 8)"),
        ("info", "entries:           7"),
        ("check", ": valid"),
        ("solve", "backward error:"),
        ("spy", "3 x 3, 7 entries"),
    ] {
        assert!(String::from_utf8_lossy(&spkl(&[command.as_ref(), &out]).stdout).contains(text), "{command}");
        let mut piped = std::process::Command::new(env!("CARGO_BIN_EXE_spkl"));
        let piped = piped.args([command, "-"]).stdin(std::fs::File::open(&out).unwrap()).output().unwrap();
        assert!(String::from_utf8_lossy(&piped.stdout).contains(text), "{command} from standard input");
    }
}

/// The status, the output and the messages of a shell line that runs among the fixtures, with 1 GB of memory and files
/// of 50 MB. `$OUT` is an empty folder.
fn shell(line: &str) -> (i32, String, String) {
    let (folder, programs) = (Folder::new(), Path::new(env!("CARGO_BIN_EXE_spkl")).parent().unwrap());
    let output = std::process::Command::new("sh")
        .args(["-c", &format!("ulimit -v 1000000; ulimit -f 100000; PATH=$PROGRAMS:$PATH; {line}")])
        .envs([("OUT", folder.path()), ("PROGRAMS", programs), ("MKL_NUM_THREADS", "2".as_ref())])
        .env_remove("LINES")
        .env_remove("COLUMNS")
        .current_dir(fixture(""))
        .output()
        .unwrap();
    let [out, messages] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, messages)
}

#[track_caller]
fn prints(line: &str, status: i32, text: &str) {
    let (found, out, messages) = shell(line);
    let all = out + &messages;
    assert!(found == status && all.contains(text), "{line} ends with {found}:\n{all}");
    assert!(!all.contains(|c: char| c.is_control() && c != '\n'), "{line}: {all:?}");
}

#[test]
fn text_stays_text_and_integers_keep_their_digits() {
    prints("spkl info escape_title.rua", 0, r"\u{1b}[31mred");
    prints("spkl spy escape_title.rua", 0, r"\u{1b}[31mred");
    prints("spkl convert escape_title.rua - --to mtx", 0, r"% title: \u{1b}[31mred");
    prints("spkl info \"$(printf 'no\\033file')\"", 1, r"no\u{1b}file");
    prints("spkl convert comment_mm.mtx $OUT/a.rua && spkl show $OUT/a.rua", 0, "values   = (4 1 2 5.5 -3 625)");
    prints("spkl convert uint64.mtx $OUT/a.mtx && cmp uint64.mtx $OUT/a.mtx", 0, "");
    let skew = "printf '%s\\n' '%%MatrixMarket matrix coordinate integer skew-symmetric' '2 2 2' '2 1 9007199254740993' '2 1 2'";
    let line = format!("{skew} | spkl convert - $OUT/a.iua && spkl convert $OUT/a.iua - --to array");
    prints(&line, 0, "2 2\n0\n9007199254740995\n-9007199254740995\n0\n");
}

#[test]
fn sizes_that_a_header_claims_do_no_harm() {
    prints("spkl show big.mtx >$OUT/a", 1, "spkl: ");
    prints("spkl show huge.mtx", 1, "16 GB");
    prints("spkl show huge.mtx --allow-large", 1, "out of memory");
    prints("spkl solve huge.mtx", 1, "--allow-large");
    prints("spkl convert huge.mtx $OUT/a.mtx --to array", 1, "8 EB");
    prints(
        "spkl convert huge.mtx $OUT/a.mtx --to array --allow-large; echo status $? and $(ls -A $OUT).",
        0,
        "status 1 and .",
    );
    prints("ulimit -v 200000; spkl info blank50.mtx.gz", 0, "entries:");
}

#[test]
fn an_interrupt_removes_the_draft() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::new();
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_spkl"));
    command
        .args(["convert", "--to=array", "--allow-large"])
        .args([fixture("huge.mtx"), folder.path().join("a.mtx.gz")]);
    let (mut child, files) = (command.spawn().unwrap(), || folder.path().read_dir().unwrap().flatten());
    while !files().any(|file| file.metadata().is_ok_and(|data| data.len() > 0)) && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    prints(&format!("kill {}", child.id()), 0, "");
    assert_eq!((child.wait().unwrap().signal(), files().count()), (Some(15), 0));
}

#[test]
fn solve_takes_what_people_give_it() {
    prints("spkl solve with_b.tar.gz -o -", 0, "3 1\n1\n2\n3\n");
    prints("spkl solve clean.mtx rhs_plain.txt -o -", 0, "3 1\n1\n2\n3\n");
    prints("spkl solve sing.mtx b2.mtx -o $OUT/x; echo status $? and $(ls $OUT).", 0, "status 1 and .");
    let rank_two = "printf '%s\\n' '.1 .2 .3' '.4 .5 .6' '.7 .8 .9' >$OUT/a";
    prints(&format!("{rank_two}; echo 1.0 0.5 4 | spkl solve $OUT/a -"), 1, "there is no solution");
    prints(&format!("{rank_two}; echo 1.0 2.5 4 | spkl solve $OUT/a -"), 0, "one solution of many");
    prints("printf '2\\n2\\n' | spkl solve sing.mtx -", 0, "one solution of many");
    // The mean of 6, 13 and 1869 leaves a residual of √(6² + 13² + 1869² − 1888²/3).
    prints("printf '1\\n1\\n1\\n' | spkl solve - rhs_plain.txt", 0, "residual:          1518 in the 2-norm");
    prints(
        "echo 5 >$OUT/b; echo 0.5 1 | spkl solve - $OUT/b -o $OUT/x && spkl info $OUT/x",
        0,
        "Frobenius norm:    4.472",
    );
    for text in ["    1e0 |*", "try a larger --max-iterations"] {
        prints("spkl solve clean.mtx --method gmres --precond none --max-iterations 2", 1, text);
    }
    for options in ["--tolerance 1e-3", "--method cg --restart 5", "--method qr --precond ilu0", "--method cg --tol=-1"]
    {
        prints(&format!("spkl solve clean.mtx {options}"), 2, "Usage: spkl solve");
    }
}

#[test]
fn reports_and_pictures() {
    prints("spkl info clean.mtx", 0, "COO                     96 B        1.09");
    prints("spkl info clean.mtx --json", 0, "\"frobenius_norm\": 625.048198");
    prints("spkl show clean.mtx --format dia", 0, "nrows    = 3\nncols    = 3\nndiag    = 3\nlval     = 3\n");
    prints("spkl show clean.mtx --format bsr --language c", 0, "MKL_INT mb = 2;\nMKL_INT kb = 2;\nMKL_INT nnzb = 3;");
    prints("spkl show clean.mtx --block-size 3", 2, "applies only");
    prints("spkl check two.mtx cut_short.rua clean.mtx", 1, "departs from its format\nclean.mtx: valid\n");
    prints("spkl spy clean.mtx -o $OUT/a.svg && cat $OUT/a.svg", 0, ">3 x 3, 6 entries</text>");
    prints("spkl spy huge.mtx -o $OUT/a.png && head -c 4 $OUT/a.png | tail -c 3", 0, "PNG");
    prints("spkl spy clean.mtx -o $OUT/a.jpg", 2, ".png, .svg");
    for (line, lines, columns) in [("spkl spy big.mtx", 24, 80), ("LINES=50 COLUMNS=40 spkl spy big.mtx", 50, 40)] {
        let picture = shell(line).1;
        assert!(
            picture.lines().count() < lines && picture.lines().all(|line| line.chars().count() <= columns),
            "{picture}"
        );
    }
}

#[test]
fn the_command_finds_eigenvalues() {
    let folder = Folder::new();
    let [a, b, out] = ["a.mtx", "b.mtx", "x.mtx"].map(|name| folder.path().join(name));
    // The eigenvalues of A are −1, 3 and 3.
    std::fs::write(&a, "%%MatrixMarket matrix coordinate real symmetric\n3 3 4\n1 1 1\n2 1 2\n2 2 1\n3 3 3\n").unwrap();
    std::fs::write(&b, "%%MatrixMarket matrix coordinate real general\n3 3 3\n1 1 4\n2 2 4\n3 3 4\n").unwrap();
    let eigs = |files: &[&Path], options: &str| {
        let words = ["eigs"].into_iter().chain(options.split_whitespace()).map(Path::new);
        let output = spkl(&Vec::from_iter(words.chain(files.iter().copied())));
        let rows = Vec::from_iter(String::from_utf8(output.stdout).unwrap().lines().skip(4).map(String::from));
        let values = rows.iter().map(|row| row.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap());
        (output.status.code().unwrap(), Vec::from_iter(values.map(|value| (value * 1e9).round() / 1e9)))
    };
    assert_eq!(eigs(&[&a], ""), (0, vec![-1.0, 3.0, 3.0]));
    assert_eq!(eigs(&[&a, &b], "--largest 2"), (0, vec![0.75, 0.75]));
    assert_eq!(eigs(&[&out, &a], "--interval -1 2 -o"), (0, vec![-1.0]));
    let x = entries(io::read::<f64, i32>(&out).unwrap());
    assert!((x[0].2 * x[1].2 + 0.5).abs() < 1e-14);
    assert_eq!(
        (eigs(&[&b, &a], "").0, eigs(&[&a], "--smallest 4").0, eigs(&[&a], "--smallest 1 --largest 1").0),
        (1, 1, 2)
    );
}

#[test]
fn each_method_of_the_command_solves() {
    let folder = Folder::new();
    let [matrix, rhs, out] = ["a.mtx", "b.mtx", "x.mtx"].map(|name| folder.path().join(name));
    // The second difference of i·(41 − i) is 2.
    let lines: String = (1..=40)
        .map(|i| format!("{i} {i} 2\n") + &if i > 1 { format!("{i} {} -1\n", i - 1) } else { String::new() })
        .collect();
    std::fs::write(&matrix, format!("%%MatrixMarket matrix coordinate real symmetric\n40 40 79\n{lines}")).unwrap();
    std::fs::write(&rhs, format!("%%MatrixMarket matrix array real general\n40 1\n{}", "2\n".repeat(40))).unwrap();
    let solve = |options: &str| {
        let fixed: [&Path; 5] = ["solve".as_ref(), &matrix, &rhs, "-o".as_ref(), &out];
        spkl(&fixed.into_iter().chain(options.split(' ').map(Path::new)).collect::<Vec<_>>())
    };
    assert_eq!((solve("--method=cg --max-iterations=3").status.code(), out.exists()), (Some(1), false));
    for (options, text) in [
        ("--method=direct", "positive definite"),
        // The columns of the matrix sum to 4 at most, and those of its inverse to 20·21/2.
        ("--method=direct", "condition:         8.4e2"),
        ("--method=cg", "iterations:        20,"),
        ("--method=fgmres", "iterations:        1,"),
        ("--method=fgmres --preconditioner=ilut", "iterations:        1,"),
        ("--method=fgmres --preconditioner=none --restart=15", "1e-10 |"),
    ] {
        let report = String::from_utf8(solve(options).stdout).unwrap();
        assert!(report.contains(text), "{report}");
        assert!(
            entries(io::read::<f64, i32>(&out).unwrap())
                .iter()
                .all(|&(i, _, x)| (x - f64::from(i * (41 - i))).abs() < 1e-6),
            "{options}"
        );
    }
}

/// [2 i; −i 2]·(1, i) = (1, i)
#[test]
fn complex_systems_are_iterated_on() {
    let folder = Folder::new();
    let [matrix, rhs, out] = ["a.mtx", "b.mtx", "x.mtx"].map(|name| folder.path().join(name));
    std::fs::write(&matrix, "%%MatrixMarket matrix coordinate complex hermitian\n2 2 3\n1 1 2 0\n2 1 0 -1\n2 2 2 0\n")
        .unwrap();
    std::fs::write(&rhs, "%%MatrixMarket matrix array complex general\n2 1\n1 0\n0 1\n").unwrap();
    for method in ["--method=cg", "--method=fgmres"] {
        assert!(spkl(&["solve".as_ref(), &matrix, &rhs, "-o".as_ref(), &out, method.as_ref()]).status.success());
        let found = entries(io::read::<Complex64, i32>(&out).unwrap());
        assert!((found[0].2 - 1.0).norm() + (found[1].2 - Complex64::I).norm() < 1e-12, "{method}");
    }
}

#[test]
fn the_iterative_methods_of_the_command_take_any_units() {
    let folder = Folder::new();
    let [matrix, rhs, out] = ["a.mtx", "b.mtx", "x.mtx"].map(|name| folder.path().join(name));
    for (a, b) in [(0, 160), (0, -160), (150, 300), (-150, -290), (-17, 0)] {
        let header = "%%MatrixMarket matrix array real general";
        std::fs::write(&matrix, format!("{header}\n3 3\n2e{a}\n-1e{a}\n0\n-1e{a}\n2e{a}\n-1e{a}\n0\n-1e{a}\n2e{a}\n"))
            .unwrap();
        std::fs::write(&rhs, format!("{header}\n3 1\n0\n0\n4e{b}\n")).unwrap();
        for options in ["cg --precond=none", "cg", "fgmres --precond=none", "fgmres", "fgmres --precond=ilut"] {
            let fixed: [&Path; 6] = ["solve".as_ref(), &matrix, &rhs, "-o".as_ref(), &out, "--method".as_ref()];
            assert!(
                spkl(&fixed.into_iter().chain(options.split(' ').map(Path::new)).collect::<Vec<_>>()).status.success()
            );
            let x = entries(io::read::<f64, i32>(&out).unwrap());
            let close = |&(i, _, x): &(i32, i32, f64)| (x / 10f64.powi(b - a) - f64::from(i)).abs() < 1e-12;
            assert!(x.len() == 3 && x.iter().all(close), "{options}: {x:?}");
        }
    }
}

#[test]
#[ignore = "needs SPKL_CORPUS"]
fn the_corpus_holds_what_its_table_says_and_survives_conversion() {
    let (corpus, folder) = (PathBuf::from(std::env::var_os("SPKL_CORPUS").unwrap()), Folder::new());
    for row in std::fs::read_to_string(corpus.join("expected.tsv")).unwrap().lines().skip(1) {
        let column: Vec<_> = row.split('\t').collect();
        let (path, number) = (corpus.join(column[0]), |at: usize| column[at].parse::<f64>().unwrap());
        let file = io::read::<Complex64, i32>(&path);
        if column[17] == "invalid" {
            assert!(file.unwrap_err().to_string().contains(": line "), "{row}");
            continue;
        }
        let (file, close) = (file.unwrap(), |found: f64, expected: f64, size: f64| {
            !size.is_finite() || (found - expected).abs() <= 1e-12 * size
        });
        let (header, all) = (&file.header, entries(file.clone()));
        let found = format!(
            "{}\t{}\t{}\t{}\t{}\t{}",
            header.nrows,
            header.ncols,
            header.field.name(),
            header.symmetry.name(),
            header.stored,
            all.len()
        );
        assert_eq!((found, header.right_hand_sides as f64), (column[1..7].join("\t"), number(10)), "{row}");
        assert!(column[17] != "mislabelled" || file.departures.iter().any(|found| found.warning), "{row}");
        let norm = |values: &[Complex64]| values.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
        let sum: Complex64 = all.iter().map(|&(i, j, value)| value * f64::from(i + 2 * j)).sum();
        assert!(
            close(norm(&all.iter().map(|entry| entry.2).collect::<Vec<_>>()), number(7), 10.0 * number(7)),
            "{row}"
        );
        assert!(close(sum.re, number(8), number(13)) && close(sum.im, number(9), number(13)), "{row}");
        if let Some(vectors) = &file.vectors {
            for (values, expected) in [&vectors.right_hand_sides.values, &vectors.guesses, &vectors.solutions]
                .into_iter()
                .zip(column[15].split(','))
            {
                assert!(close(norm(values), expected.parse().unwrap(), norm(values)), "{row}");
            }
        }
        for name in ["copy.mtx", "copy.hb"].into_iter().filter(|_| number(7).is_finite() && all.len() < 200_000) {
            let copy = folder.path().join(name);
            assert!(spkl(&["convert".as_ref(), &path, &copy]).status.success(), "{row}");
            let again = io::read::<Complex64, i32>(&copy).unwrap();
            assert!(name == "copy.mtx" || again.vectors == file.vectors, "{row}");
            let kept = |&(i, j, value): &(i32, i32, Complex64)| {
                i != j || file.symmetry != Symmetry::SkewSymmetric || value != Complex64::ZERO
            };
            assert!(entries(again).into_iter().filter(kept).eq(all.iter().copied().filter(kept)), "{name} {row}");
        }
    }
}
