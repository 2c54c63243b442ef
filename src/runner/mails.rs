//! What a run sends: a campaign's plan, or one ready-made mail.

use std::sync::Arc;

use crate::campaign::{Campaign, Deal, Script};
use crate::mail::{Address, IdPrefix, Message, Sender, Stamper};
use crate::smtp::{Error, ErrorKind, Step};

pub(crate) struct Mails {
    pub(super) kind: Kind,
    pub(super) seed: u64,
    pub(super) is_seed_given: bool,
    /// A resumed run takes the journal's, so that a group keeps its Message-ID.
    pub(super) prefix: IdPrefix,
}

pub(super) enum Kind {
    Campaign(Arc<Script>),
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    Single(Message),
}

impl From<&Campaign> for Mails {
    fn from(campaign: &Campaign) -> Self {
        Self {
            kind: Kind::Campaign(campaign.script.clone()),
            seed: campaign.seed,
            is_seed_given: campaign.is_seed_given,
            prefix: IdPrefix::random(),
        }
    }
}

#[cfg(feature = "cli")]
impl From<Message> for Mails {
    fn from(message: Message) -> Self {
        Self {
            kind: Kind::Single(message),
            seed: 0,
            is_seed_given: true,
            prefix: IdPrefix::random(),
        }
    }
}

impl Mails {
    /// `None` if only a duration ends them.
    pub(crate) fn count(&self) -> Option<u64> {
        match &self.kind {
            Kind::Campaign(script) => script.rules.groups,
            Kind::Single(_) => Some(1),
        }
    }

    pub(crate) fn addresses(&self) -> Box<dyn Iterator<Item = &Address> + '_> {
        match &self.kind {
            Kind::Campaign(script) => Box::new(script.addresses()),
            Kind::Single(message) => {
                Box::new(message.sender().address().into_iter().chain(message.recipients()))
            }
        }
    }

    pub(super) fn deals(&self) -> Box<dyn Iterator<Item = Deal> + Send> {
        match &self.kind {
            Kind::Campaign(script) => Box::new(script.planner(self.seed)),
            Kind::Single(_) => Box::new(std::iter::once(Deal::only())),
        }
    }

    pub(super) fn compose(&self, deal: Deal, stamper: &mut Stamper) -> Result<Message, Error> {
        match &self.kind {
            Kind::Campaign(script) => script
                .group(deal)
                .compose(stamper)
                .map_err(|error| Error::new(ErrorKind::TooLarge, Step::Mail, error)),
            Kind::Single(message) => Ok(message.clone()),
        }
    }

    pub(super) fn envelope(&self, deal: Deal) -> (Sender, Vec<Address>) {
        match &self.kind {
            Kind::Campaign(script) => (
                script.group(deal).sender().address().clone().into(),
                script.group(deal).envelope(),
            ),
            Kind::Single(message) => (message.sender().clone(), message.recipients().into()),
        }
    }

    /// The Message-ID and the subject.
    pub(super) fn heading(&self, deal: Deal) -> (Option<String>, Option<String>) {
        match &self.kind {
            Kind::Campaign(script) => (
                Some(self.prefix.message_id(deal.number)),
                Some(script.group(deal).subject().into()),
            ),
            Kind::Single(message) => (message.header("Message-ID"), None),
        }
    }
}
