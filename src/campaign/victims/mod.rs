//! Lists of addresses, in whatever shape they come: told apart by content, never by extension.

mod columns;
mod entry;
mod records;
mod table;
mod text;
mod words;

use std::hash::{BuildHasher, RandomState};
use std::path::Path;

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::input::{Document, Node, Place, Problem, Problems, Reading, Source};
use super::settings::Settings;
use crate::mail::Mailbox;

pub(super) type Victims = (Vec<Mailbox>, Reading);

pub(super) fn from_file(
    path: &Path,
    settings: &Settings,
    problems: &mut Problems,
) -> Result<Victims, Problem> {
    let source = Source::read(path, settings.encoding, problems)?;
    Ok(from_source(&source, settings, problems))
}

pub(super) fn from_source(
    source: &Source,
    settings: &Settings,
    problems: &mut Problems,
) -> Victims {
    let mut list = List::new(source, settings, problems);
    match Document::recognise(source, list.problems) {
        Some(Some(document)) => records::read(document.root(), &mut list),
        Some(None) => {}
        None => match table::delimiter(&source.text, list.column.is_some()) {
            Some(delimiter) => table::read(source, delimiter, &mut list),
            None => text::read(source, &mut list),
        },
    }
    list.finish(source, source.place(0..0))
}

pub(super) fn from_array(node: Node<'_>, settings: &Settings, problems: &mut Problems) -> Victims {
    let mut list = List::new(node.source, settings, problems);
    records::read(node, &mut list);
    list.finish(node.source, node.place())
}

/// Gathers what the readers of each shape find, and keeps each address once.
struct List<'a> {
    mailboxes: Vec<Mailbox>,
    /// Places in `mailboxes`, which spares a second copy of every address.
    seen: HashTable<u32>,
    hasher: RandomState,
    /// The user's choice of column or key.
    column: Option<&'a str>,
    reading: Reading,
    problems: &'a mut Problems,
    errors_before: u64,
}

impl<'a> List<'a> {
    fn new(source: &Source, settings: &'a Settings, problems: &'a mut Problems) -> Self {
        Self {
            mailboxes: Vec::new(),
            // Growing a table of millions misses the cache for every entry.
            seen: HashTable::with_capacity(
                memchr::memchr_iter(b'@', source.text.as_bytes())
                    .count()
                    .min(source.text.len() / 8),
            ),
            hasher: RandomState::new(),
            column: settings.victims_column.as_deref(),
            reading: Reading::new("address", &source.name),
            errors_before: problems.errors(),
            problems,
        }
    }

    /// Takes one entry. A `name` from another column or key goes before the entry's own.
    fn take<'s>(&mut self, text: &str, name: &str, place: impl FnOnce() -> Place<'s>) {
        let mailbox = match entry::parse(text, name) {
            Ok(mailbox) => mailbox,
            Err(fault) => return self.problems.error(|| fault.problem(place())),
        };
        let identity = mailbox.address().identity();
        let identity_at = |&place: &u32| self.mailboxes[place as usize].address().identity();
        let rehash = |place: &u32| self.hasher.hash_one(identity_at(place));
        match self.seen.entry(
            self.hasher.hash_one(&identity),
            |place| identity_at(place) == identity,
            rehash,
        ) {
            Entry::Vacant(entry) => {
                entry.insert(self.mailboxes.len() as u32);
                drop(identity);
                self.mailboxes.push(mailbox);
            }
            Entry::Occupied(_) => {
                let cause =
                    || format!("{} is in the list already, and counts once", mailbox.address());
                self.skip("repeat", || {
                    Problem::new(cause())
                        .at(place().find(mailbox.address().as_str()))
                        .fix("remove one of the two")
                });
            }
        }
    }

    /// Leaves something out that might have been meant as an entry.
    fn skip(&mut self, noun: &'static str, warning: impl FnOnce() -> Problem) {
        self.reading.skip(noun);
        self.problems.warn(warning);
    }

    fn skip_title(&mut self, place: Place<'_>) {
        self.skip("title", || {
            Problem::new("this line has no address, and was taken for a title")
                .at(place)
                .fix("to say so, start it with #")
        });
    }

    fn skip_blank(&mut self, place: Place<'_>) {
        self.skip("blank address", || {
            Problem::new("this entry has no address, and is left out")
                .at(place)
                .fix("give it one, or remove it")
        });
    }

    fn finish(mut self, source: &Source, place: Place<'_>) -> Victims {
        if self.mailboxes.is_empty() && self.problems.errors() == self.errors_before {
            let fix = "add two or more, such as ann@example.org and Bob <bob@example.org>";
            self.problems.error(|| Problem::new("the list has no addresses").at(place).fix(fix));
        }
        self.reading.how.insert(self.reading.how.len().min(1), source.encoding.clone());
        self.reading.taken = self.mailboxes.len() as u64;
        self.mailboxes.shrink_to_fit();
        (self.mailboxes, self.reading)
    }
}
