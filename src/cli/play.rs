//! What `run`, `load` and `send` share: set up, play, print the report, choose the exit code.

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use super::embedded::Embedded;
use super::exit::{Exit, unwritable};
use super::flags::FenceFlags;
use super::system::{self, Interrupts};
use super::{output, progress};
use crate::campaign::{Campaign, Sending};
use crate::mock::Counts;
use crate::report::{Ending, GroupResult, Report};
use crate::runner::{self, Mails, RunOptions, open_output};
use crate::smtp::Server;
use crate::units::{millis, parse_duration, parse_rate, show_millis, show_number};

// For every command that connects.
#[derive(clap::Args)]
pub(super) struct Connecting {
    /// Use a mock inside this process in place of the server
    #[arg(long, conflicts_with_all = ["server", "host", "port"])]
    mock: bool,
    /// Print one JSON object
    #[arg(long)]
    pub(super) json: bool,
    #[command(flatten)]
    pub(super) fence: FenceFlags,
}

impl Connecting {
    /// The fence comes first, so that no password is asked for a server that it refuses.
    pub(super) fn prepare<'a>(
        &self,
        server: &mut Server,
        addresses: impl Iterator<Item = &'a crate::mail::Address>,
        connections: usize,
    ) -> anyhow::Result<Option<Embedded>> {
        system::make_room_for(connections as u64 * if self.mock { 2 } else { 1 })?;
        let mock = self.mock.then(|| Embedded::start(server, connections)).transpose()?;
        self.fence.fence().check(server, addresses)?;
        system::ask_for_password(server)?;
        Ok(mock)
    }
}

// For the commands that send many mails.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Records and limits")]
pub(super) struct Records {
    /// Write a JSON line for each group
    #[arg(long, value_name = "FILE")]
    results: Option<PathBuf>,
    /// Write the report as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Record each mail in this new file, so that the run can be resumed
    #[arg(long, value_name = "FILE")]
    journal: Option<PathBuf>,
    /// Go on from where the journal ends
    #[arg(long, requires = "journal")]
    resume: bool,
    /// Also send the unknown mails again, at the risk of second copies
    #[arg(long, requires = "resume")]
    resend_unknown: bool,
    /// Exit with 1 if the 99th percentile of latency is above this
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    max_p99: Option<Duration>,
    /// Exit with 1 if fewer mails than this were accepted a second
    #[arg(long, value_name = "N", value_parser = parse_rate)]
    min_rate: Option<f64>,
    /// Threads to send from [default: half the cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=256))]
    threads: Option<u16>,
}

impl Records {
    fn missed_limits(&self, report: &Report) -> Vec<String> {
        let (p99, rate) = (report.latency_ms.p99, report.messages_per_s);
        let too_late = self.max_p99.map(millis).filter(|&most| p99 > most);
        let too_few = self.min_rate.filter(|&least| rate < least);
        let late = too_late.map(|most| {
            format!("p99 latency is {}, above --max-p99 {}", show_millis(p99), show_millis(most))
        });
        let few = too_few.map(|least| {
            format!(
                "{} mails were accepted a second, below --min-rate {}",
                show_number(rate),
                show_number(least)
            )
        });
        late.into_iter().chain(few).collect()
    }

    /// Finds out now, and not after an hour's run, whether the page can be written.
    fn check_report_path(&self) -> anyhow::Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        anyhow::ensure!(
            self.report != self.journal && self.report != self.results,
            "--report needs a file of its own"
        );
        let is_new = !path.exists();
        open_output(path, false)?;
        Ok(if is_new { std::fs::remove_file(path) } else { Ok(()) }?)
    }

    fn write_page(&self, report: &Report) -> anyhow::Result<()> {
        let Some(path) = &self.report else { return Ok(()) };
        open_output(path, true)?
            .write_all(report.to_html().as_bytes())
            .map_err(|error| unwritable(path, &error))
    }
}

#[derive(serde::Serialize)]
struct Json<'a> {
    #[serde(flatten)]
    report: &'a Report,
    missed_limits: &'a [String],
    #[serde(skip_serializing_if = "Option::is_none")]
    mock: Option<Counts>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    results: &'a [GroupResult],
}

pub(super) fn play_campaign(
    campaign: Campaign,
    connecting: &Connecting,
    records: &Records,
) -> anyhow::Result<Exit> {
    play((&campaign).into(), campaign.server, &campaign.sending, connecting, records)
}

pub(super) fn play(
    mails: Mails,
    mut server: Server,
    sending: &Sending,
    connecting: &Connecting,
    records: &Records,
) -> anyhow::Result<Exit> {
    let groups = mails.count();
    let connections = groups.unwrap_or(u64::MAX).min(sending.connections as u64) as usize;
    let mock = connecting.prepare(&mut server, mails.addresses(), connections)?;
    records.check_report_path()?;
    let options = RunOptions {
        fence: connecting.fence.fence(),
        journal: records.journal.clone(),
        resume: records.resume,
        resend_unknown: records.resend_unknown,
        results: records.results.clone(),
        ..RunOptions::default()
    };
    let control = options.control.clone();
    let runtime = system::runtime(
        records.threads.map_or_else(system::default_threads, usize::from).min(connections),
    )?;
    let report = runtime.block_on(async {
        let mut interrupts = Interrupts::listen()?;
        let obey_interrupts = async {
            interrupts.next().await;
            control.stop();
            output::note("Stopping after the mails under way. Ctrl-C again stops at once.");
            interrupts.next().await;
            control.abort();
            std::future::pending().await
        };
        let watch = async {
            tokio::join!(obey_interrupts, progress::show(&control, groups, sending.duration)).0
        };
        tokio::select! {
            biased;
            report = runner::play(mails, &server, sending, options) => anyhow::Ok(report?),
            never = watch => never,
        }
    });
    // A name that is still being resolved must not hold up the exit.
    runtime.shutdown_background();
    Ok(conclude(&report?, mock.as_ref(), connecting.json, records))
}

/// Mail may have gone out by now, so no failure here may end as "nothing was sent".
fn conclude(report: &Report, mock: Option<&Embedded>, is_json: bool, records: &Records) -> Exit {
    let has_run = report.ending != Ending::NoSession;
    let missed_limits = if has_run { records.missed_limits(report) } else { Vec::new() };
    let printed = match is_json {
        true => output::print_json(&Json {
            report,
            missed_limits: &missed_limits,
            mock: mock.map(Embedded::counts),
            results: &report.listed,
        }),
        false if has_run => output::print(format_args!(
            "{report}{}",
            mock.map(Embedded::summary).unwrap_or_default()
        )),
        false => output::print(format_args!("{}\n", report.headline())),
    };
    let unwritten: Vec<_> =
        [printed, records.write_page(report)].into_iter().filter_map(Result::err).collect();
    unwritten.iter().for_each(|error| output::error(&format!("{error:#}"), None));
    missed_limits.iter().for_each(|limit| output::error(limit, None));
    if let Some(trouble) = &report.error {
        output::error(&trouble.message, trouble.hint.as_deref());
    }
    if records.journal.is_some() && !matches!(report.ending, Ending::Complete | Ending::OutOfTime) {
        output::note("To go on from here, run the same command with --resume.");
    }
    match report.ending {
        Ending::Interrupted => Exit::Interrupted,
        Ending::NoSession => Exit::NoSession,
        _ if report.is_success() && missed_limits.is_empty() && unwritten.is_empty() => {
            Exit::Success
        }
        _ => Exit::Shortfall,
    }
}
