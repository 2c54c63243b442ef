//! Results to stdout, everything else to stderr. A closed pipe is no error.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use anyhow::Context;
use clap::builder::styling::{AnsiColor, Style};
use indicatif::ProgressBar;

use crate::campaign::Problems;
use crate::text::printable;

/// Whether every line on stderr must be JSON.
pub(super) static IS_JSON: AtomicBool = AtomicBool::new(false);
/// The progress bar, which steps aside for other lines.
pub(super) static BAR: OnceLock<ProgressBar> = OnceLock::new();

pub(super) fn print(text: impl Display) -> anyhow::Result<()> {
    stream(|out| write!(out, "{text}"))
}

pub(super) fn print_json(value: &impl serde::Serialize) -> anyhow::Result<()> {
    stream(|out| write_json(out, value))
}

/// One line. JSON leaves some of the characters that steer a terminal as they are; we do not.
pub(super) fn write_json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    let line = serde_json::to_string(value)?;
    for piece in line.split_inclusive(crate::text::is_unprintable) {
        match piece
            .char_indices()
            .next_back()
            .filter(|(_, last)| crate::text::is_unprintable(*last))
        {
            Some((end, last)) => write!(out, "{}\\u{:04x}", &piece[..end], u32::from(last))?,
            None => out.write_all(piece.as_bytes())?,
        }
    }
    out.write_all(b"\n")
}

pub(super) fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> anyhow::Result<()> {
    let mut out = io::BufWriter::with_capacity(1 << 16, io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to stdout"),
    }
}

/// Colour is taken out where the terminal or `NO_COLOR` says so.
pub(super) fn to_stderr(bytes: &[u8]) {
    // There is nowhere left to report a failure.
    let write = || drop(anstream::stderr().write_all(bytes));
    BAR.get().map_or_else(write, |bar| bar.suspend(write));
}

pub(super) fn labelled(label: &str, colour: AnsiColor) -> String {
    let style = Style::new().bold().fg_color(Some(colour.into()));
    format!("{style}{label}{style:#}: ")
}

fn tell(level: &str, plain: &str, styled: &str) {
    let line = match IS_JSON.load(Relaxed) {
        true => serde_json::json!({ "level": level, "fields": { "message": plain }, "target": "prankd" }).to_string(),
        false => styled.into(),
    };
    to_stderr(format!("{line}\n").as_bytes());
}

pub(super) fn note(text: &str) {
    tell("INFO", text, &printable(text));
}

pub(super) fn error(cause: &str, hint: Option<&str>) {
    let (cause, hint) = (printable(cause), hint.map(printable));
    let help = hint
        .as_ref()
        .map(|hint| format!("\n  {}{hint}", labelled("help", AnsiColor::Cyan)))
        .unwrap_or_default();
    let plain = hint.map_or_else(|| cause.to_string(), |hint| format!("{cause}; {hint}"));
    tell("ERROR", &plain, &format!("{}{cause}{help}", labelled("error", AnsiColor::Red)));
}

pub(super) fn problems(problems: &Problems) {
    if problems.errors() + problems.warnings() > 0 {
        tell(
            if problems.has_errors() { "ERROR" } else { "WARN" },
            &problems.render(false),
            &(problems.render(true) + "\n"),
        );
    }
}
