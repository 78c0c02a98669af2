//! The matrices of the race, as files for the worker.

use spkl::format::{Format, Matrix, Target};
use std::path::Path;

/// The columns of each row.
type Pattern = Vec<Vec<usize>>;

pub const GENERATED: [&str; 6] =
    ["grid2d-small", "grid2d-large", "grid3d", "elements-small", "elements-large", "power-law"];
pub const REAL: [&str; 4] = ["bcsstk16", "cage11", "bayer10", "blogcatalog"];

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

fn real(path: &Path) -> spkl::Result<Pattern> {
    let Matrix::Csr(a) = spkl::io::read::<f64, i32>(path)?.into_matrix(&Target::new(Format::Csr, 0))? else {
        unreachable!()
    };
    Ok(a.row_ptr
        .windows(2)
        .map(|row| a.col_idx[row[0] as usize..row[1] as usize].iter().map(|&j| j as usize).collect())
        .collect())
}

/// Every pattern gets a dominant diagonal, so that its triangular solves are well posed.
pub fn bytes(name: &str, corpus: &Path) -> spkl::Result<Vec<u8>> {
    let mut rows = match name {
        "grid2d-small" => grid([60, 60, 1], false, 1),
        "grid2d-large" => grid([700, 700, 1], false, 1),
        "grid3d" => grid([50, 50, 50], false, 1),
        "elements-small" => grid([7, 7, 7], true, 3),
        "elements-large" => grid([30, 30, 30], true, 3),
        "power-law" => power_law(100_000, 5),
        _ => real(&corpus.join(format!("large/{name}.mtx.gz")))?,
    };
    let (mut integers, mut values, mut rng) = (vec![rows.len(), 1], Vec::new(), fastrand::Rng::with_seed(2));
    for (i, row) in rows.iter_mut().enumerate() {
        row.push(i);
        row.sort_unstable();
        row.dedup();
        values.extend(row.iter().map(|&j| if i == j { 2.0 } else { rng.f64() / row.len() as f64 }));
        integers.push(values.len() + 1);
    }
    integers.extend(rows.iter().flatten().map(|j| j + 1));
    let integers = integers.into_iter().flat_map(|integer| (integer as i32).to_ne_bytes());
    Ok(integers.chain(values.into_iter().flat_map(f64::to_ne_bytes)).collect())
}
