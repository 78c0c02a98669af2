//! Everything that depends on the pattern alone, or on values only through a matching.

use super::matching::Matching;
use super::order::etree::EliminationTree;
use super::order::graph::{Graph, Lists, inverse};
use super::tree::{Tree, operations};
use super::{Kind, dense, order};
use crate::error::Result;
use crate::runtime::memory;

/// The choices that, with the pattern, determine an analysis.
pub struct Choices {
    /// The columns in the order of elimination, in groups that stay in one front.
    pub groups: Lists,
    pub matching: Option<Matching>,
    /// How many of the last columns form a Schur complement. Each is a group.
    pub schur: usize,
}

/// How to find the order.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    MinimumDegree,
    /// Nested dissection where it pays.
    Best,
    /// The columns in the order of elimination.
    Given(&'a [u32]),
}

/// The entries on one side of the diagonal, by the position of the pivot whose column (or row) they are in.
/// The first side is the lower triangle; an unsymmetric matrix has its strict upper one, transposed, as the second.
pub struct Side {
    /// The positions across.
    pub entries: Lists,
    /// The row of each in its front.
    pub in_front: Vec<u32>,
    /// Where each is among the caller's values, plus [`MIRRORED`] if it is given across the diagonal.
    pub source: Vec<u32>,
}

pub const MIRRORED: u32 = 1 << 31;

pub struct Analysis {
    pub kind: Kind,
    pub choices: Choices,
    pub tree: Tree,
    pub sides: Vec<Side>,
    /// The caller's row at each position, if it is not the column there.
    row_at: Option<Vec<u32>>,
}

impl Analysis {
    /// `schur` lists the unknowns to keep for last, and `pairs` those to keep together.
    pub fn choose(
        pattern: &Lists,
        kind: Kind,
        method: Method<'_>,
        schur: &[u32],
        matching: Option<Matching>,
        pairs: Option<Lists>,
    ) -> Result<Self> {
        let n = pattern.len();
        let graph = graph_of(pattern, kind, matching.as_ref())?;
        let groups = match method {
            _ if pairs.is_some() => pairs,
            Method::Given(_) => None,
            _ => schur.is_empty().then(|| graph.twins()).transpose()?.flatten(),
        };
        let (graph, groups) = match groups {
            Some(groups) => ({ graph }.contract(&groups)?.0, groups),
            None => (graph, Lists::singletons(memory::collect(0..n as u32)?)?),
        };
        let may_dissect = matches!(method, Method::Best);
        let etree = match method {
            Method::Given(order) => EliminationTree::new(&graph, memory::copied(order)?)?,
            _ if schur.is_empty() => order::choose(&graph, may_dissect)?,
            _ => {
                let kept = inverse(schur, n)?;
                let others = memory::collect((0..n as u32).filter(|&v| kept[v as usize] == order::graph::NONE))?;
                let renamed = inverse(&others, n)?;
                let inner = order::choose(&graph.induced(&others, |v| renamed[v as usize])?, may_dissect)?.order;
                EliminationTree::new(
                    &graph,
                    memory::collect(inner.iter().map(|&v| others[v as usize]).chain(schur.iter().copied()))?,
                )?
            }
        };
        let tree = Tree::new(&graph, &groups, &etree, schur.len())?;
        drop(graph);
        Self::finish(
            pattern,
            kind,
            Choices { groups: groups.reordered(&etree.order)?, matching, schur: schur.len() },
            tree,
        )
    }

    /// The analysis that made `choices`.
    pub fn repeat(pattern: &Lists, kind: Kind, choices: Choices) -> Result<Self> {
        let graph = graph_of(pattern, kind, choices.matching.as_ref())?.contract(&choices.groups)?.0;
        let etree = EliminationTree::new(&graph, memory::collect(0..graph.len() as u32)?)?;
        let tree = Tree::new(&graph, &choices.groups, &etree, choices.schur)?;
        Self::finish(pattern, kind, choices, tree)
    }

    fn finish(pattern: &Lists, kind: Kind, choices: Choices, tree: Tree) -> Result<Self> {
        let n = pattern.len();
        let column_place = inverse(&tree.unknowns.items, n)?;
        let moved = choices.matching.as_ref().filter(|_| kind == Kind::General);
        let row_place = moved
            .map(|matching| memory::collect(matching.column_of.iter().map(|&j| column_place[j as usize])))
            .transpose()?;
        let (mut sides, mut local) = (memory::with_capacity(kind.sides())?, memory::zeroed::<u32>(n)?);
        for side in 0..kind.sides() {
            let each = |visit: &mut dyn FnMut(u32, u32, u32)| {
                pattern.for_each(|i, j, at| {
                    let (i, j) = (row_place.as_ref().unwrap_or(&column_place)[i as usize], column_place[j as usize]);
                    if kind != Kind::General || side == usize::from(i < j) {
                        visit(i.min(j), i.max(j), at as u32 + if i < j { MIRRORED } else { 0 });
                    }
                })
            };
            let mut start = memory::zeroed::<u32>(n + 1)?;
            each(&mut |pivot, _, _| start[pivot as usize + 1] += 1);
            let len = start.iter_mut().fold(0, |total, start| total + std::mem::replace(start, total)) as usize;
            let (mut items, mut source, mut in_front) =
                (memory::zeroed(len)?, memory::zeroed(len)?, memory::with_capacity(len)?);
            each(&mut |pivot, across, from| {
                let at = &mut start[pivot as usize + 1];
                (items[*at as usize], source[*at as usize], *at) = (across, from, *at + 1);
            });
            for front in 0..tree.len() {
                let own = tree.own(front);
                (0..)
                    .zip(own.clone().chain(tree.rows.of(front).iter().map(|&i| i as usize)))
                    .for_each(|(row, i)| local[i] = row);
                in_front.extend(
                    items[start[own.start] as usize..start[own.end] as usize].iter().map(|&i| local[i as usize]),
                );
            }
            sides.push(Side { entries: Lists { start, items }, in_front, source });
        }
        let row_at = row_place.map(|places| inverse(&places, n)).transpose()?;
        Ok(Self { kind, choices, tree, sides, row_at })
    }

    pub fn order(&self) -> usize {
        self.tree.unknowns.items.len()
    }

    /// The caller's row, and column, at each position.
    pub fn names(&self) -> [&[u32]; 2] {
        [self.row_at.as_ref().unwrap_or(&self.tree.unknowns.items), &self.tree.unknowns.items]
    }

    /// The entries of the factors, and the operations to find them, if no pivot is delayed.
    pub fn forecast(&self) -> (usize, f64) {
        let shapes = (0..self.tree.len()).map(|front| self.tree.shape(front));
        let (entries, work) =
            shapes.fold((0, 0.0), |sum, shape| (sum.0 + dense::trapezoid(shape.0, shape.1), sum.1 + operations(shape)));
        self.kind.for_all_sides(entries, work, self.order())
    }

    pub fn bytes(&self) -> usize {
        let sides = self.sides.iter().map(|side| side.entries.bytes() + 8 * side.source.len());
        self.tree.bytes() + self.choices.groups.bytes() + sides.sum::<usize>()
    }

    /// The places in the Schur complement that can hold anything but zero, by rows. The diagonal is among them.
    pub fn schur_pattern(&self) -> Result<Lists> {
        let (tree, size) = (&self.tree, self.choices.schur);
        let first = (self.order() - size) as u32;
        // Each subtree below the complement fills a square of it.
        let squares = Lists::from_pairs(size, |sorter| {
            for &front in tree.children.of(tree.len() - 2) {
                tree.rows.of(front as usize).iter().for_each(|&i| sorter.put(i - first, front));
            }
        })?;
        let given = Lists::from_pairs(size, |sorter| {
            for (side, i) in self.sides.iter().flat_map(|side| (0..size as u32).map(move |i| (side, i))) {
                for &j in side.entries.of((first + i) as usize) {
                    sorter.put(i, j - first);
                    sorter.put(j - first, i);
                }
            }
        })?;
        let (mut pattern, mut filled) =
            (Lists { start: memory::zeroed(size + 1)?, items: Vec::new() }, memory::zeroed::<bool>(size)?);
        for i in 0..size {
            let from_squares = squares.of(i).iter().flat_map(|&front| tree.rows.of(front as usize)).map(|&j| j - first);
            from_squares.chain(given.of(i).iter().copied()).chain([i as u32]).for_each(|j| filled[j as usize] = true);
            for j in (0..size).filter(|&j| std::mem::take(&mut filled[j]) && (j <= i || self.kind == Kind::General)) {
                memory::Grow::try_push(&mut pattern.items, j as u32)?;
            }
            pattern.start[i + 1] = <i32 as crate::Index>::checked(pattern.items.len(), "the number of entries")? as u32;
        }
        Ok(pattern)
    }
}

fn graph_of(pattern: &Lists, kind: Kind, matching: Option<&Matching>) -> Result<Graph> {
    let moved = matching.filter(|_| kind == Kind::General);
    Graph::of_matrix(pattern, |i| moved.map_or(i, |matching| matching.column_of[i as usize]))
}
