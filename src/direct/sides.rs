//! The entries of the matrix by position, sorted for the method that takes them.

use super::kind::Kind;
use super::order::graph::Lists;
use super::stages::{Shape, Stage};
use super::tree::Tree;
use crate::error::Result;
use crate::runtime::memory;

/// For fronts: the lower triangle by columns, and the strict upper one of an unsymmetric matrix by rows.
pub const LOWER: usize = 0;
pub const UPPER: usize = 1;
/// The blocks that are factored row by row.
pub const ROWS: usize = 2;
/// The entries outside the diagonal blocks, by rows.
pub const COUPLING: usize = 3;

/// Marks an entry of a symmetric matrix that is given across the diagonal.
pub const MIRRORED: u32 = 1 << 31;

pub struct Side {
    /// The positions across. A side that the matrix has no use for has no lists.
    pub entries: Lists,
    /// The row of each in its front.
    pub in_front: Vec<u32>,
    /// Where each is among the caller's values, perhaps plus [`MIRRORED`].
    pub source: Vec<u32>,
}

impl Side {
    fn with_lists(count: usize) -> Result<Self> {
        let entries = Lists { start: memory::zeroed(count + 1)?, items: Vec::new() };
        Ok(Self { entries, in_front: Vec::new(), source: Vec::new() })
    }

    /// Turns the lengths of the lists, each held at its end, into their starts, and makes room for the entries.
    fn make_room(&mut self) -> Result<()> {
        let len = self.entries.start.iter_mut().fold(0, |total, start| total + std::mem::replace(start, total));
        (self.entries.items, self.source) = (memory::zeroed(len as usize)?, memory::zeroed(len as usize)?);
        Ok(())
    }

    /// Finds the entries of a stage, which starts at position `first`, in its fronts.
    fn locate(&mut self, tree: &Tree, first: usize) -> Result<()> {
        let (Lists { start, items }, mut local) = (&self.entries, memory::zeroed::<u32>(tree.unknowns.items.len())?);
        for front in 0..tree.len() {
            let own = tree.own(front);
            let rows = own.clone().chain(tree.rows.of(front).iter().map(|&i| i as usize));
            (0..).zip(rows).for_each(|(row, i)| local[i] = row);
            let entries = &items[start[first + own.start] as usize..start[first + own.end] as usize];
            self.in_front.extend(entries.iter().map(|&i| local[i as usize - first]));
        }
        Ok(())
    }

    pub fn bytes(&self) -> usize {
        self.entries.bytes() + 4 * (self.in_front.len() + self.source.len())
    }
}

/// Sorts the entries of `pattern`, whose rows and columns have the positions `places`.
pub fn distribute(pattern: &Lists, kind: Kind, places: [&[u32]; 2], stages: &[Stage]) -> Result<[Side; 4]> {
    let is_fronts = |stage: &Stage| matches!(stage.shape, Shape::Fronts(_));
    let (fronts, reduced) = (stages.iter().any(is_fronts), !matches!(stages, [only] if is_fronts(only)));
    let side = |used: bool| Side::with_lists(if used { pattern.len() } else { 0 });
    let general = kind == Kind::General;
    let mut sides = [side(fronts)?, side(fronts && general)?, side(!stages.iter().all(is_fronts))?, side(reduced)?];
    let sorter = Sorter { pattern, general, places, blocks: if reduced { blocks_by_row(stages)? } else { Vec::new() } };
    sorter.for_each(|side, list, _, _| sides[side].entries.start[list as usize + 1] += 1);
    sides.iter_mut().try_for_each(Side::make_room)?;
    sorter.for_each(|side, list, across, from| {
        let Side { entries: Lists { start, items }, source, .. } = &mut sides[side];
        let at = &mut start[list as usize + 1];
        (items[*at as usize], source[*at as usize], *at) = (across, from, *at + 1);
    });
    for side in &mut sides[..kind.sides()] {
        side.in_front = memory::with_capacity(side.source.len())?;
        for stage in stages {
            if let Shape::Fronts(tree) = &stage.shape {
                side.locate(tree, stage.positions.start)?;
            }
        }
    }
    Ok(sides)
}

/// For each position, where the entries of its diagonal block start, and whether that is factored row by row.
fn blocks_by_row(stages: &[Stage]) -> Result<Vec<(u32, bool)>> {
    let mut all = memory::with_capacity(stages.last().map_or(0, |stage| stage.positions.end))?;
    for Stage { positions, shape, .. } in stages {
        let first = positions.start as u32;
        match shape {
            Shape::Fronts(_) => all.resize(positions.end, (first, false)),
            Shape::Rows(starts) => {
                starts.windows(2).for_each(|block| all.resize((first + block[1]) as usize, (first + block[0], true)))
            }
        }
    }
    Ok(all)
}

struct Sorter<'a> {
    pattern: &'a Lists,
    general: bool,
    places: [&'a [u32]; 2],
    blocks: Vec<(u32, bool)>,
}

impl Sorter<'_> {
    /// Calls `visit(side, list, position across, source)` for every entry.
    #[inline(always)]
    fn for_each(&self, mut visit: impl FnMut(usize, u32, u32, u32)) {
        for (row, &i) in self.places[0].iter().enumerate() {
            let (first, by_rows) = self.blocks.get(i as usize).copied().unwrap_or((0, false));
            for (at, &column) in (self.pattern.start[row]..).zip(self.pattern.of(row)) {
                let j = self.places[1][column as usize];
                if by_rows || j < first {
                    visit(if j < first { COUPLING } else { ROWS }, i, j, at);
                } else if self.general {
                    visit(if i < j { UPPER } else { LOWER }, i.min(j), i.max(j), at);
                } else {
                    visit(LOWER, i.min(j), i.max(j), if i < j { at + MIRRORED } else { at });
                }
            }
        }
    }
}
