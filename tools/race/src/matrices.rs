//! The matrices of the race, as files for the worker.

use spkl::format::{Format, Matrix, Symmetry, Target};
use spkl::io::Field;
use std::path::Path;

/// The columns of each row.
type Pattern = Vec<Vec<usize>>;

type Rows = Vec<Vec<(usize, f64)>>;

/// Neighbours along the axes of a grid, or all 26 if `corners`, with `unknowns` at each point.
fn grid(sides: [usize; 3], corners: bool, unknowns: usize) -> Pattern {
    let row = |i: usize| {
        let point = [i / unknowns % sides[0], i / unknowns / sides[0] % sides[1], i / unknowns / sides[0] / sides[1]];
        let steps = (0..27)
            .map(|k| [k % 3, k / 3 % 3, k / 9])
            .filter(|step| corners || step.iter().filter(|&&by| by != 1).count() < 2);
        let near = steps.map(|step| [0, 1, 2].map(|axis| (point[axis] + step[axis]).wrapping_sub(1)));
        let inside = near.filter(|other| (0..3).all(|axis| other[axis] < sides[axis]));
        inside
            .flat_map(|[x, y, z]| (0..unknowns).map(move |k| ((z * sides[1] + y) * sides[0] + x) * unknowns + k))
            .collect()
    };
    (0..sides.iter().product::<usize>() * unknowns).map(row).collect()
}

/// Preferential attachment, with the vertices numbered at random.
fn power_law(order: usize, links: usize) -> Pattern {
    let (mut rng, mut rows, mut ends) = (fastrand::Rng::with_seed(1), vec![Vec::new(); order], vec![0]);
    let mut vertices: Vec<_> = (0..order).collect();
    rng.shuffle(&mut vertices);
    for i in vertices.into_iter().flat_map(|i| std::iter::repeat_n(i, links)) {
        let j = ends[rng.usize(..ends.len())];
        rows[i].push(j);
        rows[j].push(i);
        ends.extend([i, j]);
    }
    rows
}

fn real(path: &Path) -> spkl::Result<(Rows, bool)> {
    let (file, mut target) = (spkl::io::read::<f64, i32>(path)?, Target::new(Format::Csr, 0));
    let has_values = file.header.field != Field::Pattern;
    target.full_diagonal = file.symmetry != Symmetry::General;
    let Matrix::Csr(a) = file.into_matrix(&target)? else { unreachable!() };
    let row =
        |ends: &[i32]| (ends[0] as usize..ends[1] as usize).map(|at| (a.col_idx[at] as usize, a.values[at])).collect();
    Ok((a.row_ptr.windows(2).map(row).collect(), has_values))
}

/// `value(whether on the diagonal, the length of the row, a random number)` on the pattern and the diagonal.
fn with_values(pattern: Pattern, value: fn(bool, f64, f64) -> f64) -> Rows {
    let mut rng = fastrand::Rng::with_seed(2);
    let row = |(i, mut row): (usize, Vec<usize>)| {
        row.push(i);
        row.sort_unstable();
        row.dedup();
        row.iter().map(|&j| (j, value(i == j, row.len() as f64, rng.f64()))).collect()
    };
    pattern.into_iter().enumerate().map(row).collect()
}

/// Like the Laplacian of a graph: barely dominant.
fn diffusion(pattern: Pattern) -> Rows {
    with_values(pattern, |diagonal, len, random| if diagonal { len - 0.99 } else { 0.05 * random - 1.0 })
}

/// Stokes flow on a staggered grid: a Laplacian for each velocity, and a zero block for the pressure.
fn saddle(sides: [usize; 3]) -> Rows {
    let (scalar, strides) = (diffusion(grid(sides, false, 1)), [1, sides[0], sides[0] * sides[1]]);
    let (cells, axes) = (scalar.len(), sides.iter().filter(|&&side| side > 1).count());
    let mut rows: Rows = (0..axes * cells)
        .map(|i| scalar[i % cells].iter().map(|&(j, value)| (i / cells * cells + j, value)).collect())
        .collect();
    rows.resize((axes + 1) * cells, Vec::new());
    for (axis, cell) in (0..axes).flat_map(|axis| (0..cells).map(move |cell| (axis, cell))) {
        let before = (cell / strides[axis] % sides[axis] > 0).then(|| (cell - strides[axis], -1.0));
        for (pressure, value) in before.into_iter().chain([(cell, 1.0)]) {
            rows[axis * cells + cell].push((axes * cells + pressure, value));
            rows[axes * cells + pressure].push((axis * cells + cell, value));
        }
    }
    (axes * cells..rows.len()).for_each(|i| rows[i].push((i, 0.0)));
    rows
}

/// Nodal analysis: cells of near neighbours, a few long wires, supply rails, and voltage sources with no diagonal.
fn circuit(order: usize) -> Rows {
    let (mut rng, nodes) = (fastrand::Rng::with_seed(3), order - order / 100);
    let mut rows: Rows = (0..order).map(|i| if i < nodes { vec![(i, 1e-3)] } else { Vec::new() }).collect();
    for i in 8..nodes {
        let far = (rng.f64() < 0.02).then(|| i.saturating_sub(rng.usize(1..3000)));
        let rail = (rng.f64() < 0.1).then(|| rng.usize(..8));
        for j in [i - rng.usize(1..4), i - rng.usize(1..9)].into_iter().chain(far).chain(rail) {
            let (conductance, gain) = (10f64.powf(-3.0 * rng.f64()), 1.0 + 0.2 * rng.f64());
            rows[i].extend([(i, conductance * gain), (j, -conductance * gain)]);
            rows[j].extend([(j, conductance), (i, -conductance)]);
        }
    }
    for (source, node) in (nodes..order).zip((50..).step_by(99)) {
        rows[source].push((node, 1.0));
        rows[node].push((source, 1.0));
    }
    rows
}

/// An input-output model I − A, numbered at random. Each sector buys from those before it; the first twelfth of them
/// also buy from each other.
fn sectors(order: usize) -> Rows {
    let (mut rng, mut names, mut rows) =
        (fastrand::Rng::with_seed(4), Vec::from_iter(0..order), vec![Vec::new(); order]);
    rng.shuffle(&mut names);
    for j in 0..order {
        rows[names[j]].push((names[j], 1.0));
        for _ in 0..if j < order / 12 { 3 } else { 10 } {
            rows[names[rng.usize(..j.max(order / 12))]].push((names[j], -0.09 * rng.f64()));
        }
    }
    rows
}

/// Units of `size` equations, each fed by earlier ones. No diagonal dominates, and if `shuffled` the equations come in
/// any order.
fn cascade(order: usize, size: fn(&mut fastrand::Rng) -> usize, shuffled: bool) -> Rows {
    let (mut rng, mut rows) = (fastrand::Rng::with_seed(5), Rows::new());
    while rows.len() < order {
        let (first, size) = (rows.len(), size(&mut rng));
        for i in 0..size {
            let mut row = vec![(first + i, 1.0 + rng.f64())];
            let within: Vec<_> = if size <= 8 { (0..size).collect() } else { vec![(i + 1) % size, rng.usize(..size)] };
            row.extend(within.into_iter().filter(|&j| j != i).map(|j| (first + j, rng.f64() - 0.5)));
            row.extend((0..3).filter(|_| first > 0).map(|_| (rng.usize(..first), 0.3 * (rng.f64() - 0.5))));
            rows.push(row);
        }
    }
    if shuffled {
        rng.shuffle(&mut rows);
    }
    rows
}

/// The order and the one-based CSR arrays. A matrix that is not `to_solve` gets a dominant diagonal, so that its
/// triangular solves are well posed. `None` for a real matrix if there is no corpus.
pub fn bytes(name: &str, to_solve: bool, corpus: Option<&Path>) -> spkl::Result<Option<Vec<u8>>> {
    let dominant = |pattern| with_values(pattern, |diagonal, len, random| if diagonal { 2.0 } else { random / len });
    let sized = name.split_once('-').and_then(|(family, size)| Some((family, size.parse::<usize>().ok()?)));
    let mut rows = match sized.unwrap_or((name, 0)) {
        ("grid2d-small", _) => dominant(grid([60, 60, 1], false, 1)),
        ("grid2d-large", _) => dominant(grid([700, 700, 1], false, 1)),
        ("grid3d", _) => dominant(grid([50, 50, 50], false, 1)),
        ("elements-small", _) => dominant(grid([7, 7, 7], true, 3)),
        ("elements-large", _) => dominant(grid([30, 30, 30], true, 3)),
        ("power-law", _) => dominant(power_law(100_000, 5)),
        ("grid", side) => dominant(grid([side, side, 1], false, 1)),
        ("plane", side) => diffusion(grid([side, side, 1], false, 1)),
        ("cube", side) => diffusion(grid([side; 3], false, 1)),
        ("solid", side) => diffusion(grid([side; 3], true, 3)),
        ("shell", side) => diffusion(grid([side, side, 1], true, 6)),
        ("saddle", side) => saddle([side, side, 1]),
        ("saddle3d", side) => saddle([side; 3]),
        ("circuit", order) => circuit(order),
        ("sectors", order) => sectors(order),
        ("cascade", order) => cascade(order, |_| 8, false),
        ("flowsheet", order) => cascade(order, |rng| [1, 1, 1, 1, 2, 5, 12, 60][rng.usize(..8)], true),
        _ => {
            let Some(corpus) = corpus else { return Ok(None) };
            let (rows, has_values) = real(&corpus.join(format!("large/{name}.mtx.gz")))?;
            let pattern = rows.iter().map(|row| row.iter().map(|entry| entry.0).collect()).collect();
            if !to_solve {
                dominant(pattern)
            } else if has_values {
                rows
            } else {
                diffusion(pattern)
            }
        }
    };
    let mut integers = vec![rows.len(), 1];
    for row in &mut rows {
        row.sort_by_key(|entry| entry.0);
        *row =
            row.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|entry| entry.1).sum())).collect();
        integers.push(integers[integers.len() - 1] + row.len());
    }
    integers.extend(rows.iter().flatten().map(|entry| entry.0 + 1));
    let integers = integers.into_iter().flat_map(|integer| (integer as i32).to_ne_bytes());
    Ok(Some(integers.chain(rows.iter().flatten().flat_map(|entry| entry.1.to_ne_bytes())).collect()))
}
