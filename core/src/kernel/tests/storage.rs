//! Random matrices laid out straight from the definition of each format, with every liberty that it allows.

use super::Entries;
use crate::Complex64;
use crate::format::dense::Layout;
use crate::format::descriptor::Triangle;
use crate::format::view::{BsrRef, CooRef, CsrRef, DiaRef, MatrixRef, Pattern, SkyRef};
use crate::scalar::Scalar;
use fastrand::Rng;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Csr,
    Csc,
    Coo,
    Dia,
    Sky,
    Bsr,
}

pub const FORMATS: [Format; 6] = [Format::Csr, Format::Csc, Format::Coo, Format::Dia, Format::Sky, Format::Bsr];

pub struct Stored<T> {
    pub entries: Entries,
    format: Format,
    shape: (usize, usize),
    base: usize,
    block: usize,
    side: Triangle,
    /// Row starts or coordinates, row ends, and the other indices.
    indices: [Vec<i32>; 3],
    values: Vec<T>,
}

impl<T: Scalar> Stored<T> {
    /// Both of its triangles are well conditioned.
    pub fn random(rng: &mut Rng, format: Format, nrows: usize, ncols: usize, side: Triangle) -> Self {
        let block = if format == Format::Bsr { [1, 2, 3, 4, 5, 6, 7, 8, 12, 17][rng.usize(..10)] } else { 1 };
        Self::with_blocks(rng, format, block, (nrows, ncols), side)
    }

    /// As [`Self::random`], where BSR has blocks of this size.
    pub fn with_blocks(
        rng: &mut Rng,
        format: Format,
        block: usize,
        (nrows, ncols): (usize, usize),
        side: Triangle,
    ) -> Self {
        let block = if format == Format::Bsr { block } else { 1 };
        let shape = (nrows.div_ceil(block), ncols.div_ceil(block));
        let mut a = Self {
            entries: vec![],
            format,
            shape,
            base: rng.usize(..2),
            block,
            side,
            indices: Default::default(),
            values: vec![],
        };
        match format {
            Format::Dia => a.fill_diagonals(rng),
            Format::Sky => a.fill_skyline(rng),
            _ => a.fill_lines(rng),
        }
        a.values.shrink_to_fit();
        a.indices.iter_mut().for_each(Vec::shrink_to_fit);
        a
    }

    fn push(&mut self, rng: &mut Rng, i: usize, j: usize) {
        let value: T = (crate::testing::random::<Complex64>(rng) / 40.0
            + if i == j { Complex64::new(2.0, 0.5) } else { Complex64::ZERO })
        .convert();
        self.entries.push((i, j, value.convert()));
        self.values.push(value);
    }

    fn pad(&mut self) {
        self.values.push(Complex64::new(f64::NAN, 0.0).convert());
    }

    /// Lines that are unsorted, with duplicates, or as tidy as a caller might keep them; compressed lines may have gaps and lie in any order.
    fn fill_lines(&mut self, rng: &mut Rng) {
        let (lines, len) = if self.format == Format::Csc { (self.shape.1, self.shape.0) } else { self.shape };
        let (reach, loose, b) = ([3, 40, len][rng.usize(..3)], rng.u8(..3) == 0, self.block);
        let lengths = [[9, 6, 11, 14], [0, 6, 6, 50], [0, 6, 6, 50], [40, 30, 0, 70]][rng.usize(..4)];
        let (sorted, distinct, chained, one_side) = (rng.bool(), rng.bool(), rng.u8(..3) == 0, rng.u8(..3) == 0);
        let lower = (self.side == Triangle::Lower) != (self.format == Format::Csc);
        let mut order: Vec<_> = (0..lines).collect();
        if loose {
            rng.shuffle(&mut order);
        }
        let mut coordinates = vec![];
        self.indices = [vec![0; lines], vec![0; lines], vec![]];
        for i in order {
            let (near, count) = (i * len / lines, if len == 0 { 0 } else { rng.usize(..=lengths[i % 4]).div_ceil(b) });
            let mut others: Vec<_> =
                (0..count).map(|_| rng.usize(near.saturating_sub(reach)..len.min(near + reach + 1))).collect();
            others.extend((i < len).then_some(i));
            others.extend([i.wrapping_sub(1), i + 1].into_iter().filter(|&j| chained && j < len && rng.u8(..10) > 0));
            others.retain(|&j| !one_side || j == i || (j < i) == lower);
            others.sort_unstable();
            if distinct {
                others.dedup();
            }
            if !sorted || rng.usize(..2 * lines) == 0 {
                rng.shuffle(&mut others);
            }
            self.indices[0][i] = self.indices[2].len() as i32 + 7;
            for j in others {
                self.indices[2].push((j + self.base) as i32);
                coordinates.push((i + self.base) as i32);
                for at in 0..b * b {
                    let (r, c) = if self.base == 0 { (at / b, at % b) } else { (at % b, at / b) };
                    if self.format == Format::Csc { self.push(rng, j, i) } else { self.push(rng, i * b + r, j * b + c) }
                }
            }
            self.indices[1][i] = self.indices[2].len() as i32 + 7;
            if loose && self.format != Format::Coo {
                self.indices[2].push(i32::MIN);
                (0..b * b).for_each(|_| self.pad());
            }
        }
        if self.format == Format::Coo {
            self.indices[0] = coordinates;
            if self.shape.0 == self.shape.1 && rng.bool() {
                self.indices.swap(0, 2);
                self.entries.iter_mut().for_each(|entry| *entry = (entry.1, entry.0, entry.2));
            }
        }
    }

    fn fill_diagonals(&mut self, rng: &mut Rng) {
        let (nrows, ncols) = (self.shape.0 as i32, self.shape.1 as i32);
        let mut distances: Vec<_> = (0..rng.usize(..24))
            .map(|d| if d % 3 == 0 { rng.i32(-nrows..=ncols) } else { rng.i32(-9..9) })
            .chain([0])
            .collect();
        rng.shuffle(&mut distances);
        for &distance in &distances {
            for i in 0..nrows + 2 {
                if i < nrows && (0..ncols).contains(&(i + distance)) {
                    self.push(rng, i as usize, (i + distance) as usize)
                } else {
                    self.pad()
                }
            }
        }
        self.indices[0] = distances;
    }

    fn fill_skyline(&mut self, rng: &mut Rng) {
        self.indices[0].push(5);
        for i in 0..self.shape.0 {
            for j in i.saturating_sub(rng.usize(..40))..=i {
                if self.side == Triangle::Lower { self.push(rng, i, j) } else { self.push(rng, j, i) }
            }
            self.indices[0].push(self.values.len() as i32 + 5);
        }
    }

    pub fn view(&self) -> MatrixRef<'_, T, i32> {
        let ([first, ends, others], (nrows, ncols), base, values) =
            (&self.indices, self.shape, self.base, &self.values[..]);
        // SAFETY: the arrays were filled to match.
        unsafe {
            let pattern = |len| Pattern::from_raw(len, base, 7, first, ends, others.as_ptr());
            let layout = if base == 0 { Layout::RowMajor } else { Layout::ColumnMajor };
            match self.format {
                Format::Csr => MatrixRef::Csr(CsrRef::from_raw(pattern(ncols), values.as_ptr())),
                Format::Csc => MatrixRef::Csc(CsrRef::from_raw(pattern(nrows), values.as_ptr())),
                Format::Bsr => MatrixRef::Bsr(BsrRef::from_raw(pattern(ncols), self.block, layout, values.as_ptr())),
                Format::Coo => MatrixRef::Coo(CooRef { nrows, ncols, base, row_idx: first, col_idx: others, values }),
                Format::Dia => MatrixRef::Dia(DiaRef::from_raw(nrows, ncols, first, nrows + 2, values.as_ptr())),
                Format::Sky => MatrixRef::Sky(SkyRef { triangle: self.side, pointers: first, values }),
            }
        }
    }
}
