//! The product from outside: the binary and the public library, on loopback.
//!
//! The tests under `servers` need what `.ci/install` installs, and run with `--ignored`.
#![cfg(all(unix, feature = "cli"))]

mod campaigns;
mod client;
mod commands;
mod diagnostics;
mod faults;
mod journal;
mod lists;
mod load;
mod manual;
mod messages;
mod security;
mod servers;
mod support;
