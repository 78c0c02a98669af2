//! Lists of numbers, and ways to build them on one thread or several. No result depends on the number of threads.

use crate::error::Result;
use crate::format::counting::{GRAIN, Tables};
use crate::runtime::shared::SharedSlice;
use crate::runtime::shares::{balanced_part, share};
use crate::runtime::{memory, pool, threads};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// No number.
pub const NONE: u32 = u32::MAX;

/// Fills `N` arrays for some lists, and says where each list ends in them.
type Filler<'a, const N: usize> = &'a (dyn Fn(Range<usize>, &mut [u32], [&mut [u32]; N]) -> Result<()> + Sync);

/// Lists of numbers, one after another.
#[derive(Default)]
pub struct Lists {
    pub start: Vec<u32>,
    pub items: Vec<u32>,
}

impl Lists {
    /// Sorts the pairs (list, item) that `pairs` hands out into `count` lists, in their order. It runs twice.
    #[inline(always)]
    pub fn from_pairs(count: usize, pairs: impl Fn(&mut Sorter<'_>)) -> Result<Self> {
        let mut start = memory::zeroed::<u32>(count + 1)?;
        pairs(&mut Sorter { next: &mut start[1..], items: None });
        let total = start.iter_mut().fold(0, |total, start| total + std::mem::replace(start, total));
        let mut items = memory::zeroed(total as usize)?;
        pairs(&mut Sorter { next: &mut start[1..], items: Some(SharedSlice::new(&mut items)) });
        Ok(Self { start, items })
    }

    /// As [`Self::from_pairs`], where `pairs` hands out those that come from some of the lists of `source`.
    #[inline(always)]
    pub fn from_pairs_of(
        source: &Lists,
        count: usize,
        pairs: impl Fn(Range<usize>, Sorter<'_>) + Sync,
    ) -> Result<Self> {
        let mut start = memory::zeroed::<u32>(count + 1)?;
        let mut tables = Tables::new(&mut start, 0, source.items.len());
        let parts = tables.parts;
        tables.each(&|part, next| pairs(source.part(part, parts), Sorter { next, items: None }));
        let mut items = memory::zeroed(tables.allot(0))?;
        let shared = SharedSlice::new(&mut items);
        tables.each(&|part, next| pairs(source.part(part, parts), Sorter { next, items: Some(shared.clone()) }));
        Ok(Self { start, items })
    }

    /// The starts of `count` lists in `arrays`, each of which needs at most its `room`, and about `work` together. Threads
    /// `fill` stretches of them, and the gaps are then closed. An array that is empty is first given all the room.
    pub fn in_stretches<const N: usize>(
        (count, work): (usize, usize),
        room: impl Fn(usize) -> usize + Sync,
        arrays: &mut [Vec<u32>; N],
        fill: Filler<'_, N>,
    ) -> Result<Vec<u32>> {
        let parts = threads::parts_for(work, GRAIN);
        let (stretch, mut firsts) =
            (|part| share(count, part, parts)..share(count, part + 1, parts), memory::zeroed(parts + 1)?);
        pool::fill(&mut firsts[..parts], 1, |part| stretch(part).map(&room).sum::<usize>());
        firsts.iter_mut().fold(0, |total, first| total + std::mem::replace(first, total));
        for array in arrays.iter_mut().filter(|array| array.is_empty()) {
            *array = memory::zeroed(firsts[parts])?;
        }
        let mut start = memory::zeroed::<u32>(count + 1)?;
        let (ends, shared) =
            (SharedSlice::new(&mut start[1..]), arrays.each_mut().map(|array| SharedSlice::new(array)));
        // SAFETY: each task has its own stretch.
        pool::try_run(parts, |part| unsafe {
            fill(
                stretch(part),
                ends.part(stretch(part)),
                shared.each_ref().map(|array| array.part(firsts[part]..firsts[part + 1])),
            )
        })?;
        for (lists, &first) in (1..parts).map(stretch).zip(&firsts[1..]).filter(|pair| !pair.0.is_empty()) {
            let (used, len) = (start[lists.start], start[lists.end] as usize);
            start[lists.start + 1..=lists.end].iter_mut().for_each(|end| *end += used);
            arrays.iter_mut().for_each(|array| array.copy_within(first..first + len, used as usize));
        }
        for array in arrays {
            array.truncate(start[count] as usize);
            if 4 * array.len() < 3 * array.capacity() {
                memory::shrink(array);
            }
        }
        Ok(start)
    }

    /// The lists of one of so many parts with about equal items.
    pub fn part(&self, part: usize, parts: usize) -> Range<usize> {
        balanced_part(self.len(), |list| self.start[list] as usize, part, parts)
    }

    /// The number of the first list that passes `test`. Threads search parts of them.
    pub fn find(&self, test: impl Fn(usize) -> bool + Sync) -> Option<usize> {
        let (parts, first) = (threads::parts_for(self.items.len(), GRAIN), AtomicUsize::new(usize::MAX));
        pool::run(parts, |part| {
            _ = self.part(part, parts).find(|&list| test(list)).map(|list| first.fetch_min(list, Relaxed))
        });
        Some(first.into_inner()).filter(|&list| list < usize::MAX)
    }

    /// List `k` holds the places where `keys` has `k`. [`NONE`] is in no list.
    pub fn by_key(count: usize, keys: &[u32]) -> Result<Self> {
        Self::from_pairs(count, |sorter| {
            (0..).zip(keys).filter(|pair| *pair.1 != NONE).for_each(|(at, &key)| sorter.put(key, at))
        })
    }

    /// Each of `items` in a list of its own.
    pub fn singletons(items: Vec<u32>) -> Result<Self> {
        Ok(Self { start: memory::collect(0..items.len() as u32 + 1)?, items })
    }

    pub fn copy(&self) -> Result<Self> {
        Ok(Self { start: memory::copied(&self.start)?, items: memory::copied(&self.items)? })
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.start.len() - 1
    }

    #[inline(always)]
    pub fn span(&self, list: usize) -> Range<usize> {
        self.start[list] as usize..self.start[list + 1] as usize
    }

    #[inline(always)]
    pub fn of(&self, list: usize) -> &[u32] {
        &self.items[self.span(list)]
    }

    /// Calls `visit(list, item, place)` for every item.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(u32, u32, usize)) {
        for list in 0..self.len() {
            self.span(list).zip(self.of(list)).for_each(|(at, &item)| visit(list as u32, item, at));
        }
    }

    /// The lists that `order` names, in that order.
    pub fn reordered(&self, order: &[u32]) -> Result<Self> {
        if order.len() == self.len() && (0..).zip(&self.start).all(|(list, &start)| start == list) {
            return Self::singletons(memory::collect(order.iter().map(|&list| self.items[list as usize]))?);
        }
        let len = order.iter().map(|&list| self.span(list as usize).len()).sum();
        let mut all = Self { start: memory::with_capacity(order.len() + 1)?, items: memory::with_capacity(len)? };
        all.start.push(0);
        for &list in order {
            self.of(list as usize).iter().for_each(|&item| all.items.push(item));
            all.start.push(all.items.len() as u32);
        }
        Ok(all)
    }

    pub fn bytes(&self) -> usize {
        4 * (self.start.len() + self.items.len())
    }
}

/// Takes the pairs of [`Lists::from_pairs`].
pub struct Sorter<'a> {
    next: &'a mut [u32],
    items: Option<SharedSlice<'a, u32>>,
}

impl Sorter<'_> {
    #[inline(always)]
    pub fn put(&mut self, list: u32, item: u32) {
        let next = &mut self.next[list as usize];
        if let Some(items) = &self.items {
            // SAFETY: the place was counted for this sorter.
            unsafe { *items.item(*next as usize) = item };
        }
        *next += 1;
    }
}

/// For each number below `len`, its place in `order`, or [`NONE`].
pub fn inverse(order: &[u32], len: usize) -> Result<Vec<u32>> {
    let mut places = memory::filled(len, NONE)?;
    (0..).zip(order).for_each(|(place, &item)| places[item as usize] = place);
    Ok(places)
}
