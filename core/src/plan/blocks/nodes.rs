//! Finding the blocks. Their size is chosen from a sample of the rows (Im, Yelick and Vuduc, Int. J. High Perform. Comput.
//! Appl. 18, 2004).

use crate::error::Result;
use crate::format::Csr;
use crate::format::blocks::Blocking;
use crate::format::counting::GRAIN;
use crate::format::dense::Layout;
use crate::format::view::{CsrRef, Pattern};
use crate::index::Index;
use crate::kernel::form::Band;
use crate::kernel::load::share;
use crate::kernel::product::block::most_unrolled;
use crate::runtime::memory::{self, Grow};
use crate::runtime::pool;
use crate::scalar::Scalar;
use std::ops::Range;

/// The nodes on which each size is tried, and the most entries in a row of one.
const SAMPLES: usize = 32;
const LONGEST: usize = 2000;
/// The most [`Count::cost`] at which blocks beat slices.
const MOST_COST: f64 = 1.2;

/// Of some nodes: their entries, and the places for entries in their blocks.
#[derive(Clone, Copy, Default)]
pub struct Count {
    pub entries: usize,
    pub places: usize,
}

impl Count {
    fn plus(self, other: Self) -> Self {
        Self { entries: self.entries + other.entries, places: self.places + other.places }
    }

    /// The time for an entry, over that in a full block. A line of three leaves a lane idle.
    fn cost(self, size: usize) -> f64 {
        let fill = if self.entries == 0 { f64::INFINITY } else { self.places as f64 / self.entries as f64 };
        fill * if size == 3 { 1.1 } else { 1.0 }
    }
}

/// The entries of `a` in a band, with each `size` rows and columns as one node.
#[derive(Clone, Copy)]
pub struct Nodes<'a, T, I> {
    a: CsrRef<'a, T, I>,
    band: Band,
    pub size: usize,
}

/// Compressed rows of blocks.
type Converted<T, I> = Option<(Csr<T, I>, Count)>;

impl<'a, T: Scalar, I: Index> Nodes<'a, T, I> {
    /// Those with the least cost in a sample, if it is low enough.
    pub fn best(a: CsrRef<'a, T, I>, band: Band, least: usize) -> Result<Option<Self>> {
        let (mut best, mut lowest) = (None, MOST_COST);
        for nodes in (least..=most_unrolled::<T>()).map(|size| Self { a, band, size }).filter(Self::are_eligible) {
            let cost = nodes.count_samples()?.cost(nodes.size);
            if cost <= lowest {
                (best, lowest) = (Some(nodes), cost);
            }
        }
        Ok(best)
    }

    fn len(&self) -> usize {
        self.a.nrows() / self.size
    }

    fn rows(&self, node: usize) -> Range<usize> {
        node * self.size..(node + 1) * self.size
    }

    /// Their distances vary, so that no period of the matrix matches them.
    fn samples(&self) -> impl Iterator<Item = usize> {
        let len = self.len();
        (0..SAMPLES).map(move |k| (share(len, k, SAMPLES) + k * k % 7) % len)
    }

    /// Slices are better for a band or a stencil, whose rows are shifts of each other, and if they can share their values.
    fn are_eligible(&self) -> bool {
        let Self { a, size, .. } = *self;
        let suits_slices = |&node: &usize| {
            let (i, bits) = (node * size, |i: usize| memory::bytes_of(a.values(i)));
            let shifted = a.pattern.columns(i).iter().map(|j| j.get() + 1);
            shifted.eq(a.pattern.columns(i + 1).iter().map(|j| j.get()))
                || (size.is_power_of_two() && node > 0 && bits(i) == bits(i - size))
        };
        a.nrows() > 0
            && a.nrows().is_multiple_of(size)
            && a.ncols().is_multiple_of(size)
            && 2 * self.samples().filter(suits_slices).count() < SAMPLES
    }

    /// The places of the band in so many `blocks` of a node.
    fn places(&self, blocks: usize, has_diagonal: bool) -> usize {
        let (size, all) = (self.size, blocks * self.size * self.size);
        if self.band == Band::ALL || !has_diagonal {
            return all;
        }
        all - size * (size - 1) / 2 - if self.band.holds(0) { 0 } else { size }
    }

    fn count_samples(&self) -> Result<Count> {
        let (mut count, mut blocks) = (Count::default(), Vec::new());
        // A very long row belongs to no element, and would take long to sort.
        for node in self.samples().filter(|&node| self.rows(node).all(|i| self.a.values(i).len() <= LONGEST)) {
            blocks.clear();
            for i in self.rows(node) {
                let (columns, band) = (self.a.row(i).map(|entry| entry.0), self.band.columns(i));
                blocks.try_grow(columns.len())?;
                blocks.extend(columns.filter(|&j| band.holds(j)).map(|j| j / self.size));
            }
            let entries = blocks.len();
            blocks.sort_unstable();
            blocks.dedup();
            count = count.plus(Count { entries, places: self.places(blocks.len(), blocks.contains(&node)) });
        }
        Ok(count)
    }

    /// As [`Self::convert`], for sorted rows that may have entries outside the band.
    pub fn convert_triangle(self, base: usize) -> Result<Converted<T, I>> {
        let (Self { a, band, .. }, (origin, starts, ends, columns)) = (self, self.a.pattern.raw_parts());
        let (is_lower, mut borders) = (band.holds(-1), memory::zeroed::<I>(a.nrows())?);
        pool::fill(&mut borders, GRAIN / 16, |i| {
            let inside = band.columns(i);
            let before = a.pattern.columns(i).partition_point(|j| inside.holds(j.offset(a.pattern.base)) == is_lower);
            I::cast_signed(starts[i].get() + before as isize)
        });
        let (starts, ends) = if is_lower { (starts, &borders[..]) } else { (&borders[..], ends) };
        // SAFETY: each row is a part of that of `a`.
        let a = unsafe {
            CsrRef::from_raw(
                Pattern::from_raw(a.ncols(), a.pattern.base, origin, starts, ends, columns),
                a.raw_values(),
            )
        };
        Nodes { a, band, size: self.size }.convert(base)
    }

    /// For a matrix with all its entries in the band. The `base` gives the layout. `None` if the sample misled.
    pub fn convert(self, base: usize) -> Result<Converted<T, I>> {
        let blocking = Blocking::new(self.a, self.size, base)?;
        let places = |(node, blocks): (usize, &[I])| self.places(blocks.len(), blocks.contains(&I::cast(node + base)));
        let count = Count {
            entries: self.a.pattern.count_entries(),
            places: blocking.pattern().rows().enumerate().map(places).sum(),
        };
        (count.cost(self.size) <= MOST_COST).then(|| Ok((blocking.filled(Layout::of_base(base))?, count))).transpose()
    }
}
