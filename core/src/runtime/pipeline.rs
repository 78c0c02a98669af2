//! Two ways for the tasks of one job to wait for each other, as the levels of a triangular solve must.
//! A task waits only for lower-numbered ones, and sees all that they wrote.

use super::sync::{AtomicU32, AtomicUsize, wait_until};
use std::collections::TryReserveError;
use std::sync::atomic::Ordering::{Acquire, Release};

/// The highest level that a task, and every task before it, has finished.
#[repr(align(128))]
#[derive(Default)]
struct Progress(AtomicU32);

/// Tasks that each go through rising levels, where a task may do a level once all tasks before it have.
pub struct Pipeline(Vec<Progress>);

impl Pipeline {
    pub fn new(tasks: usize) -> Result<Self, TryReserveError> {
        let mut all = Vec::new();
        all.try_reserve_exact(tasks)?;
        all.resize_with(tasks, Progress::default);
        Ok(Self(all))
    }

    /// Runs the `stages` of `task`, each of which ends with the level that it comes with. Levels count from 1.
    pub fn run<S>(&self, task: usize, stages: impl Iterator<Item = (u32, S)>, mut work: impl FnMut(S)) {
        let mut known = if task == 0 { u32::MAX } else { 0 };
        let mut wait_for = |level: u32| {
            if known < level {
                wait_until(|| self.0[task - 1].0.load(Acquire) >= level);
                known = self.0[task - 1].0.load(Acquire);
            }
        };
        for (level, stage) in stages {
            wait_for(level);
            work(stage);
            self.0[task].0.store(level, Release);
        }
        wait_for(u32::MAX);
        self.0[task].0.store(u32::MAX, Release);
    }
}

/// Tasks in consecutive groups, where a group starts once the groups before it have finished.
#[derive(Default)]
pub struct Phases {
    finished: AtomicUsize,
}

impl Phases {
    /// Runs a task of the group that starts with task `first_of_group`.
    pub fn run(&self, first_of_group: usize, work: impl FnOnce()) {
        // No task ends before all of the earlier groups have, so those are the ones that are counted.
        wait_until(|| self.finished.load(Acquire) >= first_of_group);
        work();
        self.finished.fetch_add(1, Release);
    }
}
