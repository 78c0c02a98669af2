//! The elimination tree of an order (Liu, 1990), and the size of each column of the factor
//! (Gilbert, Ng and Peyton, SIAM J. Matrix Anal. Appl. 15, 1994).

use super::graph::{Graph, NONE, inverse};
use crate::error::Result;
use crate::format::counting::GRAIN;
use crate::runtime::memory::{self, Grow};
use crate::runtime::shared::SharedSlice;
use crate::runtime::{pool, threads};
use std::ops::Range;

/// All but `order` is indexed by place in the order.
pub struct EliminationTree {
    pub order: Vec<u32>,
    pub parent: Vec<u32>,
    /// The weight of the rows below each vertex's own.
    pub below: Vec<u32>,
}

/// The place of each node of a forest in a postorder. A parent has a higher number than its children.
pub fn postorder(parent: &[u32]) -> Result<Vec<u32>> {
    let mut size = memory::filled(parent.len(), 1u32)?;
    for (v, &up) in parent.iter().enumerate().filter(|pair| *pair.1 != NONE) {
        size[up as usize] += size[v];
    }
    // From the roots down, each subtree takes the last places that are left in its parent's.
    let (mut place, mut end) = (memory::zeroed(parent.len())?, parent.len() as u32);
    for (v, &up) in parent.iter().enumerate().rev() {
        let own = size[v];
        let left = if up == NONE { &mut end } else { &mut size[up as usize] };
        place[v] = *left - 1;
        *left -= own;
        size[v] = place[v];
    }
    Ok(place)
}

/// The nodes of those subtrees of a forest in postorder that are worth a task each, where the whole is so much `work`.
pub fn subtrees(nodes: usize, parent: impl Fn(usize) -> usize, work: usize) -> Result<Vec<Range<usize>>> {
    let Some(most) = most_in_task(nodes, work) else { return Ok(Vec::new()) };
    let mut size = memory::filled(nodes, 1u32)?;
    for node in (0..nodes).filter(|&node| parent(node) < nodes) {
        size[parent(node)] += size[node];
    }
    let is_small = |node: usize| size.get(node).is_some_and(|&size| size as usize <= most);
    let roots = (0..nodes).filter(|&node| size[node] as usize > most / 16 && is_small(node) && !is_small(parent(node)));
    memory::collect(roots.map(|root| root + 1 - size[root] as usize..root + 1))
}

/// `None` if one thread is to do it all.
fn most_in_task(nodes: usize, work: usize) -> Option<usize> {
    Some(threads::parts_for(work, GRAIN)).filter(|&parts| parts > 1).map(|parts| nodes / (2 * parts))
}

/// What `taken`, which rise, leave of `0..len`: the stretch before each, and that after the last.
pub fn gaps(taken: &[Range<usize>], len: usize) -> impl Iterator<Item = Range<usize>> {
    let starts = [0].into_iter().chain(taken.iter().map(|range| range.end));
    starts.zip(taken.iter().map(|range| range.start).chain([len])).map(|(start, end)| start..end)
}

/// A graph with an order of elimination, and the place of each vertex in that.
#[derive(Clone, Copy)]
struct Ordering<'a> {
    graph: &'a Graph,
    order: &'a [u32],
    place: &'a [u32],
}

impl Ordering<'_> {
    /// The places of the neighbours of place `i` that pass `test`. Gathering them in `room` first avoids a branch on each.
    #[inline(always)]
    fn neighbours(self, i: usize, room: &mut [u32], test: impl Fn(u32) -> bool) -> &[u32] {
        let place = |u: u32| self.place[u as usize];
        let len = self.graph.sift(self.order[i], (room, 0), |u| (place(u), test(place(u))));
        &room[..len]
    }

    /// Stretches of the order that have no neighbour before them, as the pieces of a dissection.
    fn closed_stretches(self) -> Result<Vec<Range<usize>>> {
        let (n, mut all, mut start) = (self.order.len(), Vec::new(), 0);
        let Some(most) = most_in_task(n, self.graph.edges.items.len()) else { return Ok(all) };
        let mut first = memory::zeroed::<u32>(n)?;
        let places = |i: usize| self.graph.neighbours(self.order[i]).iter().map(|&u| self.place[u as usize]);
        pool::fill(&mut first, most / 2 + 1, |i| places(i).fold(i as u32, u32::min));
        for (i, first) in first.into_iter().map(|first| first as usize).enumerate() {
            if first < start || i - start >= most {
                if i - start > most / 16 {
                    all.try_push(start..i)?;
                }
                start = i + usize::from(first < i);
            }
        }
        Ok(all)
    }

    /// Liu's algorithm, with path compression. Closed stretches need nothing of each other.
    fn parents(self) -> Result<Vec<u32>> {
        let (n, closed) = (self.order.len(), self.closed_stretches()?);
        let (mut parent, mut ancestor) = (memory::filled(n, NONE)?, memory::filled(n, NONE)?);
        let shared = [SharedSlice::new(&mut parent), SharedSlice::new(&mut ancestor)];
        let link = |places: Range<usize>, room: &mut [u32]| {
            let [parent, ancestor] = shared.clone();
            for i in places {
                self.graph.announce(self.order, i);
                for mut j in self.neighbours(i, room, |j| j < i as u32).iter().map(|&j| j as usize) {
                    while j < i {
                        // SAFETY: a closed stretch reaches only its own places, and the gaps come after all of them.
                        let up = std::mem::replace(unsafe { ancestor.item(j) }, i as u32);
                        if up == NONE {
                            unsafe { *parent.item(j) = i as u32 };
                        }
                        j = up as usize;
                    }
                }
            }
        };
        let room = || memory::zeroed_on_small_pages(n);
        pool::try_run(closed.len(), |at| room().map(|mut room| link(closed[at].clone(), &mut room)))?;
        room().map(|mut room| gaps(&closed, n).for_each(|places| link(places, &mut room)))?;
        Ok(parent)
    }

    /// Row i of the factor is a subtree. Adding its weight at each of its entries in A, and taking it off where consecutive
    /// ones meet and above i, makes the sums over subtrees the columns' weights.
    ///
    /// A subtree is summed apart from the rest, which then takes it as one leaf with the entries of them all.
    fn column_weights(self, parent: &[u32]) -> Result<Vec<u32>> {
        let (n, rank) = (parent.len(), postorder(parent)?);
        let (visits, rank_of) = (inverse(&rank, n)?, |j: u32| rank.get(j as usize).map_or(n, |&rank| rank as usize));
        let apart = subtrees(n, |at| rank_of(parent[visits[at] as usize]), self.graph.edges.items.len())?;
        let (mut below, mut ancestor) = (memory::zeroed(n)?, memory::collect(0..n as u32)?);
        let shared = [SharedSlice::new(&mut below), SharedSlice::new(&mut ancestor)];
        let sums = |root| Sums::new(self, parent, shared.clone(), root);
        // SAFETY: a subtree reaches only its own places, and the rest comes after all of them.
        unsafe {
            let outside = pool::try_collect(apart.len(), |at| {
                let mut sums = sums(visits[apart[at].end - 1])?;
                sums.visit(&visits[apart[at].clone()]).map(|()| sums.outside)
            })?;
            let mut sums = sums(NONE)?;
            for (at, gap) in gaps(&apart, n).enumerate() {
                sums.visit(&visits[gap])?;
                if let Some(root) = apart.get(at).map(|subtree| visits[subtree.end - 1]) {
                    outside[at].iter().try_for_each(|&i| sums.take_off(i, root))?;
                    sums.pass_up(root);
                }
            }
        }
        Ok(below)
    }
}

/// The sums of [`Ordering::column_weights`] within the subtree of `root`, whose places must be the caller's alone.
struct Sums<'a> {
    ordering: Ordering<'a>,
    parent: &'a [u32],
    below: SharedSlice<'a, u32>,
    ancestor: SharedSlice<'a, u32>,
    root: u32,
    /// For each row, 1 + the last column that had an entry in it.
    previous: Vec<u32>,
    /// The rows above the root that have entries here.
    outside: Vec<u32>,
    room: Vec<u32>,
}

impl<'a> Sums<'a> {
    fn new(
        ordering: Ordering<'a>,
        parent: &'a [u32],
        [below, ancestor]: [SharedSlice<'a, u32>; 2],
        root: u32,
    ) -> Result<Self> {
        let zeros = || memory::zeroed_on_small_pages(parent.len());
        Ok(Self { ordering, parent, below, ancestor, root, previous: zeros()?, outside: Vec::new(), room: zeros()? })
    }

    unsafe fn visit(&mut self, columns: &[u32]) -> Result<()> {
        let (ordering, mut room) = (self.ordering, std::mem::take(&mut self.room));
        for &j in columns {
            let mut own = 0u32;
            for &i in ordering.neighbours(j as usize, &mut room, |i| i > j) {
                own = own.wrapping_add(self.weight(i));
                unsafe { self.take_off(i, j) }?;
            }
            unsafe {
                *self.below.item(j as usize) = own.wrapping_add(*self.below.item(j as usize));
                self.pass_up(j);
            }
        }
        self.room = room;
        Ok(())
    }

    #[inline(always)]
    fn weight(&self, i: u32) -> u32 {
        let Ordering { graph, order, .. } = self.ordering;
        graph.weight[order[i as usize] as usize]
    }

    /// Takes the weight of row `i` off where its entry in column `j` meets the one before.
    #[inline(always)]
    unsafe fn take_off(&mut self, i: u32, j: u32) -> Result<()> {
        let meeting = match std::mem::replace(&mut self.previous[i as usize], j + 1).checked_sub(1) {
            None if i > self.root => return self.outside.try_push(i),
            None => i,
            Some(before) => unsafe { self.top(before) },
        };
        let sum = unsafe { self.below.item(meeting as usize) };
        *sum = sum.wrapping_sub(self.weight(i));
        Ok(())
    }

    #[inline(always)]
    unsafe fn pass_up(&mut self, j: u32) {
        let up = self.parent[j as usize];
        if j != self.root && up != NONE {
            unsafe {
                *self.below.item(up as usize) = self.below.item(up as usize).wrapping_add(*self.below.item(j as usize));
                *self.ancestor.item(j as usize) = up;
            }
        }
    }

    /// The lowest ancestor that is not finished.
    #[inline(always)]
    unsafe fn top(&mut self, mut j: u32) -> u32 {
        let ancestor = |j: u32| unsafe { self.ancestor.item(j as usize) };
        while *ancestor(j) != j {
            let next = *ancestor(*ancestor(j));
            (*ancestor(j), j) = (next, next);
        }
        j
    }
}

impl EliminationTree {
    pub fn new(graph: &Graph, order: Vec<u32>) -> Result<Self> {
        let ordering = Ordering { graph, order: &order, place: &inverse(&order, order.len())? };
        let parent = ordering.parents()?;
        let below = ordering.column_weights(&parent)?;
        Ok(Self { order, parent, below })
    }

    /// The operations of a Cholesky factorization, roughly.
    pub fn operations(&self, graph: &Graph) -> f64 {
        let column = |(&v, &below): (&u32, &u32)| {
            let weight = f64::from(graph.weight[v as usize]);
            weight * (f64::from(below) + weight / 2.0).powi(2)
        };
        self.order.iter().zip(&self.below).map(column).sum()
    }
}
