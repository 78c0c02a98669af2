//! What every layer takes from the machine: threads, memory, the instruction set and settings.

pub mod cpu;
pub mod memory;
pub mod pool;
pub mod scratch;
pub mod settings;
pub mod shared;
pub mod threads;
