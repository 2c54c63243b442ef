//! An SMTP test client.
#![allow(dead_code)]
mod dice;
pub mod mail;
pub mod mock;
pub mod smtp;
mod sync;
#[cfg(test)]
mod testing;
mod text;
mod units;
