//! What became of a mail: for each recipient, and for its group.

use serde::{Deserialize, Serialize};

use crate::mail::{Address, Sender};
use crate::smtp::{Error, Reply, Step};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Standing {
    /// Not yet, or not before the run ended.
    #[default]
    NotSent,
    Accepted,
    Failed,
    Unknown,
}

/// One recipient's standing, with the last thing that happened to it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fate {
    standing: Standing,
    last: Option<Result<Reply, Error>>,
    /// An earlier copy may have arrived, which no later refusal can undo.
    is_resent: bool,
}

impl From<Standing> for Fate {
    fn from(standing: Standing) -> Self {
        Self { standing, ..Self::default() }
    }
}

impl Fate {
    pub(crate) fn standing(&self) -> Standing {
        if self.is_resent && self.standing != Standing::Accepted {
            Standing::Unknown
        } else {
            self.standing
        }
    }

    pub(crate) fn is_pending(&self) -> bool {
        self.standing == Standing::NotSent
    }

    pub(crate) fn accept(&mut self, reply: Reply) {
        (self.standing, self.last) = (Standing::Accepted, Some(Ok(reply)));
    }

    pub(crate) fn set(&mut self, standing: Standing, error: Error) {
        (self.standing, self.last) = (standing, Some(Err(error)));
    }

    pub(crate) fn reopen_if_unknown(&mut self) {
        if self.standing == Standing::Unknown {
            (self.standing, self.is_resent) = (Standing::NotSent, true);
        }
    }

    pub(crate) fn error(&self) -> Option<&Error> {
        self.last.as_ref()?.as_ref().err()
    }

    pub(crate) fn reply(&self) -> Option<&Reply> {
        self.last.as_ref()?.as_ref().map_or_else(Error::reply, Some)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Outcome {
    Delivered,
    Partial,
    Failed,
    Unknown,
    NotSent,
}

impl Outcome {
    pub(crate) fn of(fates: &[Fate]) -> Self {
        let count = |standing| fates.iter().filter(|fate| fate.standing() == standing).count();
        match count(Standing::Accepted) {
            _ if fates.is_empty() => Self::NotSent,
            accepted if accepted == fates.len() => Self::Delivered,
            _ if count(Standing::Unknown) > 0 => Self::Unknown,
            1.. => Self::Partial,
            0 if count(Standing::NotSent) > 0 => Self::NotSent,
            0 => Self::Failed,
        }
    }

    pub(crate) fn word(self) -> &'static str {
        ["delivered", "partial", "failed", "unknown", "not sent"][self as usize]
    }
}

/// A line of the results file.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct GroupResult {
    pub(crate) group: u64,
    pub(crate) outcome: Outcome,
    pub(crate) message_id: Option<String>,
    pub(crate) attempts: u32,
    pub(crate) from: Sender,
    #[serde(skip)]
    pub(crate) subject: Option<String>,
    pub(crate) recipients: Vec<RecipientResult>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct RecipientResult {
    pub(crate) address: Address,
    pub(crate) outcome: Standing,
    step: Option<Step>,
    pub(crate) reply: Option<Reply>,
    pub(crate) error: Option<String>,
}

impl GroupResult {
    /// `fates` is empty for a group that was never tried.
    pub(crate) fn recipients(envelope: Vec<Address>, fates: &[Fate]) -> Vec<RecipientResult> {
        let untried = Fate::default();
        let result = |(address, fate): (Address, &Fate)| RecipientResult {
            address,
            outcome: fate.standing(),
            step: fate.error().map(Error::step).or(fate.reply().map(|_| Step::Content)),
            reply: fate.reply().cloned(),
            error: fate.error().map(Error::to_string),
        };
        envelope
            .into_iter()
            .zip(fates.iter().chain(std::iter::repeat(&untried)))
            .map(result)
            .collect()
    }
}
