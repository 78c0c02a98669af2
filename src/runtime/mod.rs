//! What every layer takes from the machine: threads, memory, files, the instruction set and settings.

mod cores;
pub mod cpu;
pub mod exceptions;
pub mod file;
mod host;
pub mod memory;
pub mod pool;
pub mod scratch;
pub mod settings;
pub mod shared;
pub mod threads;
