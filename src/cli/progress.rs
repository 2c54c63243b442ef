//! The live line on a terminal.

use std::collections::VecDeque;
use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use super::output::{BAR, IS_JSON};
use crate::runner::Control;
use crate::text::{counted, thousands};
use crate::units::show_number;

const REFRESH: Duration = Duration::from_millis(100);
/// The rate is taken over this many refreshes.
const RATE_WINDOW: usize = 10;
const STEPS: u64 = 1000;

/// Clears the line when the run is over.
struct Shown(&'static ProgressBar);

impl Drop for Shown {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// Never returns; drop it to end it.
pub(super) async fn show(control: &Control, groups: Option<u64>, duration: Option<Duration>) {
    if !std::io::stderr().is_terminal()
        || IS_JSON.load(Relaxed)
        || tracing::enabled!(target: crate::smtp::WIRE, tracing::Level::DEBUG)
    {
        return std::future::pending().await;
    }
    let style = ProgressStyle::with_template("{bar:20.cyan} {percent:>3}% {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = Shown(BAR.get_or_init(|| ProgressBar::new(STEPS).with_style(style)));
    let start = Instant::now();
    let mut recent = VecDeque::new();
    loop {
        let progress = control.progress();
        recent.push_back((Instant::now(), progress.accepted));
        let (since, accepted_then) = if recent.len() > RATE_WINDOW {
            recent.pop_front().unwrap_or((start, 0))
        } else {
            (start, 0)
        };
        let rate =
            (progress.accepted - accepted_then) as f64 / since.elapsed().as_secs_f64().max(1e-3);
        let by_count = groups.map_or(0.0, |groups| progress.settled as f64 / groups as f64);
        let by_time = duration.map_or(0.0, |duration| start.elapsed().div_duration_f64(duration));
        bar.0.set_position((by_count.max(by_time).min(1.0) * STEPS as f64) as u64);
        let (done, open) =
            (thousands(progress.settled), counted(progress.connections as u64, "connection"));
        bar.0.set_message(format!(
            "{done} done, {}/s, {open}, {}",
            show_number(rate),
            counted(progress.troubled, "failure")
        ));
        tokio::time::sleep(REFRESH).await;
    }
}
