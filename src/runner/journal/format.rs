//! The lines of a journal. Every released version of them must stay readable.

use serde::{Deserialize, Serialize};

use crate::campaign::Fingerprints;
use crate::mail::IdPrefix;
use crate::report::{Fate, Standing};
use crate::smtp::{Error, ErrorKind, Reply, Step};
use crate::text::excerpt;

pub(super) const VERSION: u64 = 1;
/// How every journal starts, in every version.
pub(super) const MAGIC: &[u8] = b"{\"prankd_journal\":";
/// Of a reply's text, so that a record has a bounded size.
const LONGEST_TEXT: usize = 512;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Header {
    pub(super) prankd_journal: u64,
    pub(super) seed: u64,
    pub(super) id_prefix: IdPrefix,
    pub(super) inputs: Fingerprints,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Record {
    /// The end of this group's content may be written from now on.
    Sending(u64),
    /// Every recipient has it, after one attempt.
    Delivered(u64),
    /// Any other standing. It replaces the group's earlier ones.
    State { group: u64, attempts: u32, recipients: Vec<Mark> },
}

/// A recipient's fate, in the order of the envelope.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Mark {
    outcome: Standing,
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<Step>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    text: Option<String>,
}

impl From<&Fate> for Mark {
    fn from(fate: &Fate) -> Self {
        let text = fate
            .reply()
            .map(|reply| reply.text().to_owned())
            .or_else(|| fate.error().map(Error::to_string));
        let text = text.map(|text| text[..text.floor_char_boundary(LONGEST_TEXT)].into());
        Self {
            outcome: fate.standing(),
            step: fate.error().map(Error::step),
            code: fate.reply().map(Reply::code),
            text,
        }
    }
}

impl From<Mark> for Fate {
    fn from(Mark { outcome, step, code, text }: Mark) -> Self {
        let (mut fate, text) = (Self::from(outcome), text.unwrap_or_default());
        match (step, code.map(|code| Reply::new(code, &text))) {
            (Some(step), Some(reply)) => fate.set(outcome, Error::refusal(step, reply)),
            (Some(step), None) => fate.set(
                outcome,
                Error::new(ErrorKind::Disconnected, step, excerpt(&text, LONGEST_TEXT)),
            ),
            (None, Some(reply)) if outcome == Standing::Accepted => fate.accept(reply),
            (None, _) => {}
        }
        fate
    }
}
