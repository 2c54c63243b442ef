//! A handle on a run, from outside it.

use std::sync::Arc;

use tokio::sync::watch;

/// Watches and stops one run. Its clones share that run.
#[derive(Clone, Debug, Default)]
pub struct Control {
    request: Arc<watch::Sender<Request>>,
    progress: Arc<watch::Sender<Progress>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Request {
    #[default]
    GoOn,
    Stop,
    Abort,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The groups that have their outcome, a resumed journal's included.
    pub settled: u64,
    /// Those of them that were not delivered.
    pub troubled: u64,
    /// The mails that this run got accepted.
    pub accepted: u64,
    /// The open sessions.
    pub connections: usize,
}

impl Control {
    /// Starts no new mail, and lets those under way finish.
    pub fn stop(&self) {
        self.request.send_modify(|request| *request = Request::Stop.max(*request));
    }

    /// Closes every connection now. A mail whose end was written becomes `unknown`.
    pub fn abort(&self) {
        self.request.send_replace(Request::Abort);
    }

    /// The figures of at most a tenth of a second ago.
    pub fn progress(&self) -> Progress {
        *self.progress.borrow()
    }

    pub(super) fn publish(&self, progress: Progress) {
        self.progress.send_replace(progress);
    }

    pub(super) fn has_requested(&self, least: Request) -> bool {
        *self.request.borrow() >= least
    }

    pub(super) async fn requested(&self, least: Request) {
        // It fails only without a sender, and we hold one.
        let _ = self.request.subscribe().wait_for(|request| *request >= least).await;
    }
}
