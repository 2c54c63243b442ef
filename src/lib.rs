//! An SMTP test client.
#![allow(dead_code)]
mod dice;
pub mod mail;
pub mod smtp;
#[cfg(test)]
mod testing;
mod text;
mod units;
