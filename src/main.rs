//! The `prankd` command.
fn main() {}
