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

/// The matrix under a permutation.
#[derive(Clone, Copy)]
pub struct Permuted<'a> {
    pub pattern: &'a Lists,
    pub kind: Kind,
    /// The caller's row at each position, and the positions of the caller's rows and columns.
    pub row_at: &'a [u32],
    pub places: [&'a [u32]; 2],
    pub stages: &'a [Stage],
}

impl Permuted<'_> {
    /// Sorts the entries into the sides.
    pub fn distribute(self) -> Result<[Side; 4]> {
        let [lower, upper] = self.triangles()?;
        let [rows, coupling] = self.by_rows()?;
        Ok([lower, upper, rows, coupling])
    }

    fn trees(&self) -> impl Iterator<Item = (&Stage, &Tree)> {
        self.stages
            .iter()
            .filter_map(|stage| if let Shape::Fronts(tree) = &stage.shape { Some((stage, tree)) } else { None })
    }

    /// Whether the matrix is one stage of fronts.
    fn is_whole(&self) -> bool {
        self.stages.len() == self.trees().count() && self.stages.len() < 2
    }

    fn triangles(self) -> Result<[Side; 2]> {
        let used = if self.trees().next().is_some() { self.kind.sides() } else { 0 };
        let side = |side: usize| Side::with_lists(if side < used { self.pattern.len() } else { 0 });
        let mut sides = [side(LOWER)?, side(UPPER)?];
        self.for_each_in_fronts(|side, list, _, _| sides[side].entries.start[list as usize + 1] += 1);
        sides.iter_mut().try_for_each(Side::make_room)?;
        self.for_each_in_fronts(|side, list, across, from| {
            let Side { entries: Lists { start, items }, source, .. } = &mut sides[side];
            let at = &mut start[list as usize + 1];
            (items[*at as usize], source[*at as usize], *at) = (across, from, *at + 1);
        });
        for side in &mut sides[..used] {
            side.in_front = memory::with_capacity(side.source.len())?;
            self.trees().try_for_each(|(stage, tree)| side.locate(tree, stage.positions.start))?;
        }
        Ok(sides)
    }

    /// Calls `visit(side, list, position across, source)` for every entry that a front takes.
    #[inline(always)]
    fn for_each_in_fronts(&self, mut visit: impl FnMut(usize, u32, u32, u32)) {
        for (Stage { positions, .. }, _) in self.trees() {
            // Where it can be, the pattern is read in its own order.
            let is_all = positions.len() == self.pattern.len();
            for row in positions.clone().map(|at| if is_all { at } else { self.row_at[at] as usize }) {
                let i = self.places[0][row];
                for (at, &column) in (self.pattern.start[row]..).zip(self.pattern.of(row)) {
                    let j = self.places[1][column as usize];
                    if self.kind != Kind::General {
                        visit(LOWER, i.min(j), i.max(j), if i < j { at + MIRRORED } else { at });
                    } else if j as usize >= positions.start {
                        visit(if i < j { UPPER } else { LOWER }, i.min(j), i.max(j), at);
                    }
                }
            }
        }
    }

    /// The sides [`ROWS`] and [`COUPLING`].
    fn by_rows(self) -> Result<[Side; 2]> {
        if self.is_whole() {
            return Ok([Side::with_lists(0)?, Side::with_lists(0)?]);
        }
        let (mut within, mut coupling) = (Appender::new(self.pattern)?, Appender::new(self.pattern)?);
        for Stage { positions, shape, .. } in self.stages {
            let whole = [0, positions.len() as u32];
            let (starts, by_rows) =
                if let Shape::Rows(starts) = shape { (&starts[..], true) } else { (&whole[..], false) };
            for [first, end] in starts.windows(2).map(|block| [0, 1].map(|k| positions.start + block[k] as usize)) {
                for row in self.row_at[first..end].iter().map(|&row| row as usize) {
                    let (columns, from) = (self.pattern.of(row), self.pattern.start[row]);
                    let entries = (from..).zip(columns).map(|(at, &column)| (self.places[1][column as usize], at));
                    let (mut rooms, mut lens) = ([within.room(columns.len()), coupling.room(columns.len())], [0; 2]);
                    for (j, at) in entries {
                        rooms
                            .iter_mut()
                            .zip(lens)
                            .for_each(|([items, source], len)| (items[len], source[len]) = (j, at));
                        lens =
                            [lens[0] + usize::from(j as usize >= first), lens[1] + usize::from((j as usize) < first)];
                    }
                    within.end_list(if by_rows { lens[0] } else { 0 });
                    coupling.end_list(lens[1]);
                }
            }
        }
        Ok([within.finish(), coupling.finish()])
    }
}

/// A side that grows list after list. Each entry is written to both such sides and counted in one, which avoids a branch.
struct Appender {
    side: Side,
    len: usize,
}

impl Appender {
    /// Room that is never reached takes no memory.
    fn new(pattern: &Lists) -> Result<Self> {
        let room = || memory::with_capacity(pattern.items.len());
        let mut entries = Lists { start: memory::with_capacity(pattern.start.len())?, items: room()? };
        entries.start.push(0);
        Ok(Self { side: Side { entries, in_front: Vec::new(), source: room()? }, len: 0 })
    }

    /// Room for the positions and the sources of the next list.
    #[inline(always)]
    fn room(&mut self, most: usize) -> [&mut [u32]; 2] {
        let Side { entries: Lists { items, .. }, source, .. } = &mut self.side;
        if self.len + most > source.len() {
            let room = source.capacity().min(self.len + most + 1024);
            items.resize(room, 0);
            source.resize(room, 0);
        }
        [&mut items[self.len..][..most], &mut source[self.len..][..most]]
    }

    #[inline(always)]
    fn end_list(&mut self, len: usize) {
        self.len += len;
        self.side.entries.start.push(self.len as u32);
    }

    fn finish(mut self) -> Side {
        for array in [&mut self.side.entries.items, &mut self.side.source] {
            array.truncate(self.len);
            memory::shrink(array);
        }
        self.side
    }
}
