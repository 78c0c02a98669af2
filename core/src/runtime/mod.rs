//! What every layer takes from the machine: threads, memory, files, the instruction set and settings.

pub(crate) mod aligned;
pub mod clock;
mod cores;
pub(crate) mod cpu;
pub mod dispatch;
pub mod exceptions;
pub mod file;
#[cfg(target_arch = "x86_64")]
pub mod gathers;
pub mod host;
mod isa;
mod mailboxes;
pub mod memory;
mod offers;
pub(crate) mod pipeline;
pub mod pool;
pub mod progress;
pub mod scratch;
pub mod settings;
pub mod shared;
pub mod shares;
mod sync;
pub mod team;
pub mod threads;
mod trace;
pub mod usage;
pub(crate) mod variant;
