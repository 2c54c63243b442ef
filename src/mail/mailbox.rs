//! An address with a display name, and lists of them as headers hold them (RFC 5322 §3.4).

use std::borrow::Cow;
use std::str::FromStr;

use super::{Address, AddressError, Error, HeaderText};

/// An address with an optional display name (RFC 5322 §3.4).
///
/// ```
/// let mailbox: prankd::mail::Mailbox = "Martin, Zoé <zoe@example.org>".parse()?;
/// assert_eq!(mailbox.name(), Some("Martin, Zoé"));
/// # Ok::<(), prankd::mail::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mailbox {
    name: Option<HeaderText>,
    address: Address,
}

impl Mailbox {
    /// Gives `address` a name. A blank name counts as none; one with a line break is an error.
    pub fn new(name: &str, address: Address) -> Result<Self, Error> {
        let checked = HeaderText::new("name", name.trim())?;
        Ok(Self { name: (!checked.as_str().is_empty()).then_some(checked), address })
    }

    /// The display name.
    pub fn name(&self) -> Option<&str> {
        self.name.as_ref().map(HeaderText::as_str)
    }

    /// The address.
    pub fn address(&self) -> &Address {
        &self.address
    }

    /// Splits `Name <address>` or a bare address into its two texts, neither checked.
    pub(crate) fn split(text: &str) -> Result<(&str, &str), AddressError> {
        let mut quoted = Quoting::default();
        let opening = text.char_indices().find(|&(_, c)| quoted.is_bare(c) && c == '<');
        // A lone quote in a name, as in `12" Bob <…>`, hides the bracket from the scan.
        let unbalanced = || text.rfind('<').filter(|_| text.ends_with('>'));
        let Some(opening) = opening.map(|(index, _)| index).or_else(unbalanced) else {
            return Ok(("", text));
        };
        let address = text[opening + 1..].strip_suffix('>').ok_or(AddressError::Brackets)?;
        Ok((text[..opening].trim(), address.trim_matches(' ')))
    }

    /// Reads the value of an address header: comments, groups and quoted commas included.
    pub(crate) fn parse_one_or_more(value: &str) -> Result<Vec<Self>, Error> {
        HeaderText::new("address", value)?;
        let listed: Result<Vec<_>, _> = list_items(value).iter().map(|item| item.parse()).collect();
        // `Last, First <address>` is no list, and still plainly one mailbox.
        match (listed, value.parse()) {
            (Ok(list), _) if !list.is_empty() => Ok(list),
            (_, Ok(one)) if value.matches('@').count() == 1 => Ok(vec![one]),
            (listed, one) => listed.and(one).map(|one| vec![one]),
        }
    }
}

/// Follows quoted strings and their backslashes through a text.
#[derive(Default)]
struct Quoting {
    inside: bool,
    escaped: bool,
}

impl Quoting {
    /// Takes the next character, and says whether it stands outside quotes.
    fn is_bare(&mut self, c: char) -> bool {
        match c {
            _ if self.escaped => self.escaped = false,
            '\\' if self.inside => self.escaped = true,
            '"' => self.inside = !self.inside,
            _ => return !self.inside,
        }
        false
    }
}

/// The mailboxes of an address header, without comments, group names and source routes.
pub(super) fn list_items(value: &str) -> Vec<String> {
    let (mut items, mut item) = (Vec::new(), String::new());
    let mut quoted = Quoting::default();
    let (mut angle_start, mut in_literal) = (None, false);
    let mut chars = value.chars();
    while let Some(c) = chars.next() {
        if !quoted.is_bare(c) {
            item.push(c);
            continue;
        }
        match c {
            '(' => skip_comment(&mut chars),
            ':' if !in_literal => item.truncate(angle_start.unwrap_or(0)),
            ',' | ';' if angle_start.is_none() => items.push(std::mem::take(&mut item)),
            _ => {
                item.push(if c == '\t' { ' ' } else { c });
                match c {
                    '<' => angle_start = Some(item.len()),
                    '>' => angle_start = None,
                    '[' | ']' => in_literal = c == '[',
                    _ => {}
                }
            }
        }
    }
    items.push(item);
    items.iter().map(|item| item.trim().to_owned()).filter(|item| !item.is_empty()).collect()
}

fn skip_comment(chars: &mut std::str::Chars<'_>) {
    let mut depth = 1;
    while depth > 0 {
        match chars.next() {
            Some('(') => depth += 1,
            Some(')') => depth -= 1,
            Some('\\') => drop(chars.next()),
            Some(_) => {}
            None => return,
        }
    }
}

/// The text of a name that is one quoted string; any other name as it is.
pub(crate) fn unquote(name: &str) -> Cow<'_, str> {
    let Some(inside) = name.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return Cow::Borrowed(name);
    };
    let mut text = String::with_capacity(inside.len());
    let mut chars = inside.chars();
    while let Some(c) = chars.next() {
        text.push(if c == '\\' { chars.next().unwrap_or(c) } else { c });
    }
    Cow::Owned(text)
}

impl From<Address> for Mailbox {
    fn from(address: Address) -> Self {
        Self { name: None, address }
    }
}

impl FromStr for Mailbox {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        HeaderText::new("address", text)?;
        let (name, address) = Self::split(text.trim())
            .map_err(|cause| Error::Address { text: text.into(), cause })?;
        Self::new(&unquote(name), address.parse()?)
    }
}
