//! A group on its way to an outcome, and the rules for trying it again.

use std::time::Duration;

use tokio::time::Instant;

use crate::campaign::Deal;
use crate::report::{Fate, Standing};
use crate::smtp::{Error, ErrorKind, Step, Verdict};

/// How often a mail may meet a connection that went stale, and not pay for it.
const MOST_STALE_CONNECTIONS: u8 = 2;

#[derive(Debug)]
pub(super) struct Job {
    pub(super) deal: Deal,
    /// When it was due, which is where its latency starts.
    pub(super) since: Instant,
    /// One for each recipient of the envelope. Empty while nothing is known.
    pub(super) fates: Vec<Fate>,
    /// The transactions in which the server said something about it, or that it paid for.
    pub(super) attempts: u32,
    /// Those that count against `retries`.
    strikes: u32,
    stale_connections: u8,
}

/// How the session stood when a mail's transaction ended.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Circumstances<'a> {
    /// Why the session is over, if it is.
    pub(super) closed: Option<&'a Error>,
    /// The close cut an earlier mail short too, or was our own doing.
    pub(super) is_bystander: bool,
    pub(super) has_served: bool,
    pub(super) was_idle: bool,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Sequel {
    Settled,
    AtOnce,
    /// After the back-off for this many earlier strikes.
    Later(u32),
}

impl Job {
    pub(super) fn new(deal: Deal, since: Instant) -> Self {
        Self { deal, since, fates: Vec::new(), attempts: 0, strikes: 0, stale_connections: 0 }
    }

    /// Leaves those of the envelope who are still to be sent to.
    pub(super) fn keep_pending<T>(&self, envelope: &mut Vec<T>) {
        let mut fates = self.fates.iter();
        envelope.retain(|_| fates.next().is_none_or(Fate::is_pending));
    }

    /// Takes a verdict for each pending recipient.
    pub(super) fn judge(
        &mut self,
        verdicts: Vec<Verdict>,
        circumstances: Circumstances<'_>,
        retries: u32,
    ) -> Sequel {
        let is_excused = self.is_excused(&verdicts, circumstances);
        let has_delivered = verdicts.iter().any(|verdict| verdict.error().is_none());
        let is_strike = !is_excused && !has_delivered;
        let may_retry = !is_strike || self.strikes < retries;
        self.attempts = self.attempts.saturating_add((!is_excused).into());
        self.fates.resize(self.fates.len().max(verdicts.len()), Fate::default());

        let mut needs_pause = false;
        for (fate, verdict) in self.fates.iter_mut().filter(|fate| fate.is_pending()).zip(verdicts)
        {
            match verdict {
                Verdict::Accepted(reply) => fate.accept(reply),
                // The server may have it, so it is never sent again unasked.
                Verdict::Unknown(error) => fate.set(Standing::Unknown, error),
                Verdict::Failed(error) if is_excused || error.is_transient() && may_retry => {
                    // "Too many recipients" asks for another transaction, not for patience.
                    let is_overflow = has_delivered
                        && error.step() == Step::Rcpt
                        && error.reply().is_some_and(|reply| reply.code() == 452);
                    needs_pause |= !is_excused && !is_overflow;
                    fate.set(Standing::NotSent, error);
                }
                Verdict::Failed(error) => fate.set(Standing::Failed, error),
            }
        }
        let sequel = match self.fates.iter().any(Fate::is_pending) {
            false => Sequel::Settled,
            true if needs_pause => Sequel::Later(self.strikes),
            true => Sequel::AtOnce,
        };
        self.strikes += u32::from(is_strike);
        sequel
    }

    /// Whether the session ended for reasons that had nothing to do with this mail. Each excuse
    /// is paid for by another mail's attempt, or is counted, so that a run still ends.
    fn is_excused(&mut self, verdicts: &[Verdict], circumstances: Circumstances<'_>) -> bool {
        let Circumstances { closed: Some(cause), is_bystander, has_served, was_idle } =
            circumstances
        else {
            return false;
        };
        if !verdicts
            .iter()
            .all(|verdict| matches!(verdict, Verdict::Failed(error) if error == cause))
        {
            return false;
        }
        let is_between_mails =
            matches!(cause.step(), Step::Mail | Step::Rset) && cause.kind() != ErrorKind::Timeout;
        if is_bystander || is_between_mails && has_served {
            return true;
        }
        let is_stale =
            is_between_mails && was_idle && self.stale_connections < MOST_STALE_CONNECTIONS;
        self.stale_connections += u8::from(is_stale);
        is_stale
    }
}

/// Doubles from `first`, up to 30 s. `jitter`, from 0 to 1, adds up to a quarter.
pub(super) fn back_off(first: Duration, earlier_failures: u32, jitter: f64) -> Duration {
    let doubled =
        first.saturating_mul(1 << earlier_failures.min(20)).min(first.max(Duration::from_secs(30)));
    doubled.mul_f64(1.0 + jitter / 4.0)
}
