//! Sets up tracing: one readable line an event, or JSON.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;
use std::{fmt, io};

use clap::builder::styling::{AnsiColor, Style};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields, FormattedFields};
use tracing_subscriber::registry::LookupSpan;

use super::output;

#[derive(clap::Args)]
#[command(next_help_heading = "Logging")]
pub(super) struct Logging {
    /// Log each command and reply; twice, the content too
    #[arg(short, long, global = true, action = clap::ArgAction::Count, display_order = 900)]
    verbose: u8,
    /// How log lines look
    #[arg(long, global = true, value_name = "FORMAT", value_parser = ["text", "json"], display_order = 901)]
    log_format: Option<String>,
}

impl Logging {
    /// An embedded mock stays quiet, or each line would stand twice.
    pub(super) fn start(&self, is_mock: bool) {
        let level = ["warn", "debug", "trace"][usize::from(self.verbose.min(2))];
        let ours = format!("prankd={level},prankd::mock={}", if is_mock { level } else { "warn" });
        let filter = match std::env::var("RUST_LOG") {
            Ok(theirs) if self.verbose == 0 && !theirs.is_empty() => format!("warn,{theirs}"),
            Ok(theirs) if !theirs.is_empty() => format!("{theirs},{ours}"),
            _ => ours,
        };
        let builder = tracing_subscriber::fmt()
            .with_env_filter(EnvFilter::new(filter))
            .with_ansi(false)
            .with_writer(|| Stderr);
        let is_json = self.log_format.as_deref() == Some("json");
        output::IS_JSON.store(is_json, Relaxed);
        if is_json {
            builder.json().init()
        } else {
            builder.event_format(Readable(Instant::now())).init()
        }
    }
}

struct Stderr;

impl io::Write for Stderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        output::to_stderr(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// `0.003 connection{n=1}:group{n=2}: → DATA`, with the seconds since the start.
struct Readable(Instant);

impl<S, N> FormatEvent<S, N> for Readable
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<'_, S, N>,
        mut out: Writer<'_>,
        event: &Event<'_>,
    ) -> fmt::Result {
        if *event.metadata().level() <= Level::WARN {
            out.write_str(&output::labelled("warning", AnsiColor::Yellow))?;
        } else {
            let dim = Style::new().dimmed();
            write!(out, "{dim}{:.3} ", self.0.elapsed().as_secs_f64())?;
            for span in context.event_scope().into_iter().flat_map(|scope| scope.from_root()) {
                let extensions = span.extensions();
                write!(
                    out,
                    "{}{{{}}}:",
                    span.name(),
                    extensions.get::<FormattedFields<N>>().map_or("", |fields| fields)
                )?;
            }
            write!(out, "{dim:#}{}", if context.event_scope().is_some() { " " } else { "" })?;
        }
        context.format_fields(out.by_ref(), event)?;
        writeln!(out)
    }
}
