//! What the workers share: the queue, who is connected, and when the run is over.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use tokio::sync::{Notify, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, sleep_until};
use tracing::{Instrument, debug_span, warn};

use super::control::{Control, Request};
use super::job::Job;
use super::journal::History;
use super::ledger::Ledger;
use super::queue::{Outlook, Queue};
use super::schedule::Schedule;
use super::worker::Worker;
use super::{Mails, Progress};
use crate::campaign::Sending;
use crate::report::{Ending, Frame, Report, Trouble};
use crate::smtp::{CHECK_THE_PORT, Dialer, Error, WIRE};
use crate::sync::lock;

/// How long QUIT may take. It changes no outcome.
pub(super) const GRACE: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);
/// A wrong port may say nothing until every try has timed out, so the user is told early.
const TICKS_OF_SILENCE: u64 = 40;
/// The mails, beyond one a connection, that may each use up their retries on lost sessions
/// before the server counts as down.
const PATIENCE_IN_MAILS: u64 = 32;

pub(super) struct Pool {
    pub(super) mails: Mails,
    pub(super) dialer: Arc<Dialer>,
    pub(super) sending: Sending,
    pub(super) ledger: Ledger,
    control: Control,
    size: usize,
    state: Mutex<State>,
    /// Wake one worker that found no mail: one with nothing under way, or one with room for more.
    idle_bell: Notify,
    busy_bell: Notify,
    /// Tells the clock that the next due time has changed.
    clock_bell: Notify,
    is_over: watch::Sender<bool>,
}

struct State {
    queue: Queue,
    under_way: usize,
    connecting: u64,
    open: usize,
    idle: usize,
    /// In a run at full speed nobody ever does, and no bell need ring.
    has_anyone_waited: bool,
    /// The sessions that were ever set up.
    sessions: u64,
    /// The transactions that a server saw through.
    served: u64,
    lost_in_a_row: u64,
    last_failure: Option<Error>,
    /// Whether the last news of the server, while there was mail for it, is that it took nobody.
    is_down: bool,
    halt: Option<(Ending, Option<Trouble>)>,
}

pub(super) enum Offer {
    Job(Job),
    /// Wait for the bell. An idle worker then calls `woke`.
    Later,
    Nothing,
}

/// What a worker whose connection failed needs to know about the others.
pub(super) struct Health {
    pub(super) is_anyone_connected: bool,
    pub(super) was_ever_connected: bool,
    pub(super) served: u64,
}

impl Pool {
    pub(super) fn new(
        mails: Mails,
        dialer: Arc<Dialer>,
        sending: Sending,
        ledger: Ledger,
        history: History,
        control: Control,
    ) -> Arc<Self> {
        let queue = Queue::new(mails.deals(), mails.count(), history, Schedule::new(&sending));
        let size = queue.len(Instant::now()).min(sending.connections as u64) as usize;
        let halt = control.has_requested(Request::Stop).then_some((Ending::Interrupted, None));
        let state = State {
            queue,
            under_way: 0,
            connecting: 0,
            open: 0,
            idle: 0,
            has_anyone_waited: false,
            sessions: 0,
            served: 0,
            lost_in_a_row: 0,
            last_failure: None,
            is_down: false,
            halt,
        };
        let [idle_bell, busy_bell, clock_bell] = std::array::from_fn(|_| Notify::new());
        Arc::new(Self {
            mails,
            dialer,
            sending,
            ledger,
            control,
            size,
            state: state.into(),
            idle_bell,
            busy_bell,
            clock_bell,
            is_over: watch::Sender::new(false),
        })
    }

    pub(super) async fn run(self: Arc<Self>) -> Report {
        let mut workers = JoinSet::new();
        for number in 1..=self.size {
            workers.spawn(
                Worker::new(self.clone(), number)
                    .run()
                    .instrument(debug_span!(target: WIRE, "connection", n = number)),
            );
        }
        let stop_on_request = async {
            self.control.requested(Request::Stop).await;
            self.halt(Ending::Interrupted, None);
            self.control.requested(Request::Abort).await;
        };
        tokio::select! {
            biased;
            () = stop_on_request => {}
            () = async { while workers.join_next().await.is_some() {} } => {}
            () = async { self.over().await; sleep(GRACE).await } => {}
            () = self.keep_time() => {}
            () = self.publish_progress() => {}
        }
        workers.shutdown().await;
        self.report()
    }

    /// One timer for the whole pool rings when a mail falls due, or the duration ends.
    async fn keep_time(&self) {
        loop {
            let (now, alarm) = {
                let (state, now) = (lock(&self.state), Instant::now());
                let due =
                    if let Outlook::At(due) = self.ring(&state, now) { Some(due) } else { None };
                (
                    now,
                    due.into_iter()
                        .chain(state.queue.schedule.end().filter(|&end| end > now))
                        .min(),
                )
            };
            tokio::select! {
                biased;
                () = self.clock_bell.notified() => {}
                () = sleep_until(alarm.unwrap_or(now)), if alarm.is_some() => {}
            }
        }
    }

    async fn publish_progress(&self) {
        for tick in 0u64.. {
            self.check(self.ledger.flush_results());
            let (connections, is_silent) = {
                let state = lock(&self.state);
                (state.open, state.sessions == 0 && state.last_failure.is_none())
            };
            if is_silent && tick == TICKS_OF_SILENCE {
                warn!("still waiting for {}; {CHECK_THE_PORT}", self.dialer.server);
            }
            self.control.publish(Progress { connections, ..self.ledger.progress() });
            sleep(TICK).await;
        }
    }

    /// Wakes one worker if there is news for it. That one wakes the next.
    fn ring(&self, state: &State, now: Instant) -> Outlook {
        let outlook = if state.halt.is_some() { Outlook::Empty } else { state.queue.outlook(now) };
        match outlook {
            Outlook::At(_) => {}
            _ if state.idle > 0 => self.idle_bell.notify_one(),
            Outlook::Ready if state.has_anyone_waited => self.busy_bell.notify_one(),
            Outlook::Ready | Outlook::Empty => {}
        }
        if outlook == Outlook::Empty && state.under_way == 0 {
            self.is_over.send_replace(true);
        }
        outlook
    }

    fn announce(&self, state: &State, now: Instant) {
        if let Outlook::At(_) = self.ring(state, now) {
            self.clock_bell.notify_one();
        }
    }

    pub(super) async fn over(&self) {
        // It fails only without a sender, and we hold one.
        let _ = self.is_over.subscribe().wait_for(|is_over| *is_over).await;
    }

    pub(super) fn offer(&self, now: Instant, is_idle: bool) -> Offer {
        let state = &mut *lock(&self.state);
        // A mail gets on faster on a connection of its own than behind another mail.
        let is_for_another = !is_idle
            && (state.idle > 0 || state.connecting > 0 && state.queue.len(now) <= state.connecting);
        if let Some(job) =
            (state.halt.is_none() && !is_for_another).then(|| state.queue.take(now)).flatten()
        {
            state.under_way += 1;
            self.announce(state, now);
            return Offer::Job(job);
        } else if state.halt.is_some() || state.queue.outlook(now) == Outlook::Empty {
            self.ring(state, now);
            return Offer::Nothing;
        }
        state.idle += usize::from(is_idle);
        state.has_anyone_waited = true;
        Offer::Later
    }

    pub(super) fn has_company(&self) -> bool {
        self.size > 1
    }

    pub(super) fn bell(&self, is_idle: bool) -> &Notify {
        if is_idle { &self.idle_bell } else { &self.busy_bell }
    }

    pub(super) fn woke(&self) {
        lock(&self.state).idle -= 1;
    }

    /// Ends a mail's turn on a connection. With a `retry`, it goes back into the queue.
    pub(super) fn hand_back(&self, retry: Option<(Job, Instant)>, was_served: bool, now: Instant) {
        let state = &mut *lock(&self.state);
        state.under_way -= 1;
        if was_served {
            state.served += 1;
            state.lost_in_a_row = 0;
        }
        if let Some((job, due)) = retry {
            state.queue.put_back(job, due);
        } else if state.under_way > 0 {
            return;
        }
        self.announce(state, now);
    }

    pub(super) fn next_due(&self) -> Option<Instant> {
        if let Outlook::At(due) = lock(&self.state).queue.outlook(Instant::now()) {
            Some(due)
        } else {
            None
        }
    }

    /// Whether another connection would have a mail to send. If so, it counts as on its way.
    pub(super) fn claim_connection(&self) -> bool {
        let state = &mut *lock(&self.state);
        let is_needed = state.halt.is_none() && state.queue.len(Instant::now()) > state.connecting;
        state.connecting += u64::from(is_needed);
        is_needed
    }

    pub(super) fn connected(&self) {
        let state = &mut *lock(&self.state);
        state.connecting -= 1;
        state.open += 1;
        state.sessions += 1;
        state.is_down = false;
        state.queue.schedule.begin(Instant::now());
        self.clock_bell.notify_one();
    }

    pub(super) fn could_not_connect(&self, error: &Error) -> Health {
        self.ledger.tally().failed_connection(error);
        let state = &mut *lock(&self.state);
        state.connecting -= 1;
        state.is_down |= state.open == 0 && state.queue.len(Instant::now()) > 0;
        if state.last_failure.replace(error.clone()).is_none()
            && error.is_transient()
            && self.sending.retries > 0
        {
            warn!("{error}; trying again");
        }
        Health {
            is_anyone_connected: state.open > 0,
            was_ever_connected: state.sessions > 0,
            served: state.served,
        }
    }

    /// `loss` is why a session ended before it had seen one mail through.
    pub(super) fn disconnected(&self, loss: Option<&Error>) {
        let mut state = lock(&self.state);
        state.open -= 1;
        state.lost_in_a_row += u64::from(loss.is_some());
        let limit = (u64::from(self.sending.retries) + 1) * (self.size as u64 + PATIENCE_IN_MAILS);
        if let Some(cause) = loss.filter(|_| state.lost_in_a_row >= limit) {
            drop(state);
            self.halt(Ending::ServerLost, Some(cause.into()));
        }
    }

    fn halt(&self, ending: Ending, trouble: Option<Trouble>) {
        let state = &mut *lock(&self.state);
        state.halt.get_or_insert((ending, trouble));
        self.ring(state, Instant::now());
    }

    /// A journal or a results file that cannot be written stops the run.
    pub(super) fn check(&self, written: Result<(), Trouble>) -> bool {
        written.map_err(|trouble| self.halt(Ending::OutputFailed, Some(trouble))).is_ok()
    }

    fn report(&self) -> Report {
        let (state, now) = (&mut *lock(&self.state), Instant::now());
        let is_out_of_time = state.queue.is_out_of_time(now);
        let last_failure = state.last_failure.as_ref().map(Trouble::from);
        let (mut ending, mut trouble) = state.halt.take().unwrap_or(match state.queue.len(now) {
            0 if is_out_of_time && !state.is_down => (Ending::OutOfTime, None),
            0 if !is_out_of_time => (Ending::Complete, None),
            _ if state.sessions == 0 => (Ending::NoSession, last_failure),
            _ => (Ending::ServerLost, last_failure),
        });
        let mut written = Ok(());
        let settle =
            |job| written = written.clone().and(self.ledger.settle(&self.mails, job, None));
        let unlisted =
            state.queue.drain(now, ending != Ending::OutOfTime, self.ledger.most_listed(), settle);
        if let (Err(failure), None) = (written.and(self.ledger.close()), &trouble) {
            trouble = Some(failure);
            ending = if ending == Ending::Interrupted { ending } else { Ending::OutputFailed };
        }
        let frame = Frame {
            seed: self.mails.seed,
            server: &self.dialer.server,
            sending: &self.sending,
            connections: self.size,
            sessions: state.sessions,
            rates: state.queue.schedule.rates(is_out_of_time),
            was_queue_full: state.queue.was_ever_full,
            ending,
            trouble,
        };
        self.ledger.tally().finish(unlisted, frame)
    }
}
