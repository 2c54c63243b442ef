//! The report for a terminal. Whatever came from a file or a server is escaped.

use std::fmt::{self, Display, Formatter};

use super::{Ending, Failure, GroupResult, Latency, Outcome, Report};
use crate::text::{counted, excerpt, thousands};
use crate::units::{show_millis, show_number, show_size};

const BAR_WIDTH: usize = 32;

impl Report {
    /// One sentence on how it went.
    pub(crate) fn headline(&self) -> String {
        let ending = match self.ending {
            Ending::Complete | Ending::OutOfTime => "",
            Ending::Interrupted => "Interrupted. ",
            Ending::NoSession => "No session could be set up. ",
            Ending::ServerLost => "The server stayed away. ",
            Ending::OutputFailed => "Stopped by a file that cannot be written. ",
        };
        format!(
            "{ending}{} of {} delivered in {}",
            thousands(self.delivered),
            counted(self.groups, "mail"),
            show_millis(self.elapsed_s * 1000.0)
        )
    }

    pub(super) fn counts(&self) -> [(Outcome, u64); 5] {
        use Outcome::*;
        [
            (Delivered, self.delivered),
            (Partial, self.partial),
            (Failed, self.failed),
            (Unknown, self.unknown),
            (NotSent, self.not_sent),
        ]
    }

    /// The labelled lines that the text and the page share.
    pub(super) fn facts(&self) -> Vec<(&'static str, String)> {
        let replies: Vec<_> = self
            .replies
            .iter()
            .map(|(code, count)| format!("{code} ×{}", thousands(*count)))
            .collect();
        let pace = self.rate.as_ref().map(|pace| {
            let reason =
                pace.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
            format!(
                "{} a second started, of {} asked for{reason}",
                show_number(pace.achieved),
                show_number(pace.asked)
            )
        });
        let facts = [
            (
                "resumed",
                (self.resumed > 0).then(|| {
                    format!(
                        "{} had an outcome in the journal; times are this run's",
                        counted(self.resumed, "group")
                    )
                }),
            ),
            (
                "throughput",
                Some(format!(
                    "{} mails/s, {}/s",
                    show_number(self.messages_per_s),
                    show_size(self.bytes_per_s)
                )),
            ),
            ("rate", pace),
            ("latency", (!self.histogram.is_empty()).then(|| self.latency_ms.to_string())),
            (
                "connections",
                Some(format!(
                    "{}, with {} in all",
                    thousands(self.connections as u64),
                    counted(self.sessions, "session")
                )),
            ),
            ("retries", (self.retries > 0).then(|| thousands(self.retries))),
            ("replies", (!replies.is_empty()).then(|| replies.join(", "))),
            ("seed", self.has_a_plan().then(|| self.seed.to_string())),
        ];
        facts.into_iter().filter_map(|(label, fact)| Some((label, fact?))).collect()
    }

    /// A single ready-made mail has no subject of ours, and no seed.
    fn has_a_plan(&self) -> bool {
        self.listed.iter().all(|result| result.subject.is_some())
    }

    fn write_distribution(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "\nLatency")?;
        for (bar, length) in self.scaled_bars(BAR_WIDTH) {
            let line = format!(
                "  ≤ {:>9} {:>11}  {}",
                show_millis(bar.up_to_ms),
                thousands(bar.count),
                "█".repeat(length)
            );
            writeln!(f, "{}", line.trim_end())?;
        }
        writeln!(f, "\n{:<13} {:>11} {:>10} {:>10} {:>10}", "Steps", "count", "p50", "p99", "max")?;
        for time in &self.steps_ms {
            let [p50, p99, max] =
                [time.latency.p50, time.latency.p99, time.latency.max].map(show_millis);
            writeln!(
                f,
                "  {:<11} {:>11} {p50:>10} {p99:>10} {max:>10}",
                time.step,
                thousands(time.count)
            )?;
        }
        Ok(())
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for result in &self.listed {
            write!(f, "{result}")?;
        }
        writeln!(f, "{}{}", if self.listed.is_empty() { "" } else { "\n" }, self.headline())?;
        let counts = self
            .counts()
            .map(|(outcome, count)| format!("{} {}", thousands(count), outcome.word()));
        let facts = [("outcomes", counts.join(", "))].into_iter().chain(self.facts());
        // Rates and percentiles say nothing about a single mail.
        for (label, fact) in
            facts.filter(|(label, _)| self.has_a_plan() || matches!(*label, "outcomes" | "retries"))
        {
            writeln!(f, "  {label:<12} {fact}")?;
        }
        if self.listed.is_empty() && !self.histogram.is_empty() {
            self.write_distribution(f)?;
        }
        write_failures(f, "Mails not delivered", &self.failures)?;
        write_failures(f, "Connections that failed", &self.connection_failures)?;
        if self.unknown > 0 {
            writeln!(f, "\nThe server may have the unknown mails, so they were not sent again.")?;
        }
        Ok(())
    }
}

fn write_failures(f: &mut Formatter<'_>, title: &str, failures: &[Failure]) -> fmt::Result {
    if !failures.is_empty() {
        writeln!(f, "\n{title}, by step and reply")?;
    }
    for Failure { step, text, count, hint, .. } in failures {
        writeln!(f, "  {:>9}  {step:<9} {text}", thousands(*count))?;
        hint.iter().try_for_each(|hint| writeln!(f, "{:23}help: {hint}", ""))?;
    }
    Ok(())
}

impl Display for Latency {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let [p50, p90, p99, max] = [self.p50, self.p90, self.p99, self.max].map(show_millis);
        write!(f, "p50 {p50}, p90 {p90}, p99 {p99}, max {max}")
    }
}

impl Display for GroupResult {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let to: Vec<_> =
            self.recipients.iter().map(|recipient| recipient.address.as_str()).collect();
        let subject = self
            .subject
            .as_ref()
            .map(|subject| format!("  “{}”", excerpt(subject, 60)))
            .unwrap_or_default();
        writeln!(
            f,
            "{:>3}  {:<9}  {} → {}{subject}",
            self.group,
            self.outcome.word(),
            self.from,
            to.join(", ")
        )?;
        for same in self.recipients.chunk_by(|a, b| a.error == b.error && a.reply == b.reply) {
            let said = same[0].error.clone().or_else(|| {
                same[0].reply.as_ref().filter(|_| self.subject.is_none()).map(ToString::to_string)
            });
            let whom: Vec<_> = same
                .iter()
                .filter(|_| same.len() < to.len())
                .map(|recipient| format!("{}: ", recipient.address))
                .collect();
            said.iter().try_for_each(|said| {
                writeln!(
                    f,
                    "{:16}{}{said}",
                    "",
                    whom.concat().replacen(": ", ", ", whom.len().saturating_sub(1))
                )
            })?;
        }
        Ok(())
    }
}
