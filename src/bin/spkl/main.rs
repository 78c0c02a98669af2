//! The `spkl` command.

fn main() {}
