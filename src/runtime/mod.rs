//! What every layer takes from the machine: threads, memory, files, the instruction set and settings.

pub mod clock;
mod cores;
pub mod cpu;
pub mod dispatch;
pub mod exceptions;
pub mod file;
pub mod host;
mod isa;
pub mod memory;
pub mod pool;
pub mod progress;
pub mod scratch;
pub mod settings;
pub mod shared;
pub mod threads;
pub mod usage;
