//! The arguments of MAIL and RCPT (RFC 5321 §4.1.2).

use super::session::Refusal;
use crate::mail::Address;
use crate::text::strip_prefix_any_case;

pub(super) struct Argument<'a> {
    /// Without brackets or source route, and not yet checked.
    pub(super) path: &'a str,
    parameters: &'a str,
}

impl<'a> Argument<'a> {
    /// `opening` is `FROM:<` or `TO:<`.
    pub(super) fn parse(text: &'a str, opening: &str) -> Option<Self> {
        let mut rest = strip_prefix_any_case(text, opening)?;
        if rest.starts_with('@') {
            rest = rest.split_once(':')?.1;
        }
        let (mut is_quoted, mut is_escaped) = (false, false);
        let end = rest.bytes().position(|byte| {
            let is_literal = std::mem::replace(&mut is_escaped, false);
            match byte {
                b'\\' if !is_literal => is_escaped = true,
                b'"' if !is_literal => is_quoted = !is_quoted,
                _ => {}
            }
            byte == b'>' && !is_quoted
        })?;
        let parameters = &rest[end + 1..];
        (parameters.is_empty() || parameters.starts_with(' '))
            .then_some(Self { path: &rest[..end], parameters })
    }

    /// Each keyword in upper case, with its value.
    pub(super) fn parameters(&self) -> impl Iterator<Item = (String, &'a str)> {
        self.parameters.split_ascii_whitespace().map(|parameter| {
            let (keyword, value) = parameter.split_once('=').unwrap_or((parameter, ""));
            (keyword.to_ascii_uppercase(), value)
        })
    }

    pub(super) fn check_address(&self, smtputf8: bool) -> Result<(), Refusal> {
        Address::parse(self.path).map_err(|_| (501, "5.1.3 That is not an address"))?;
        match smtputf8 || self.path.is_ascii() {
            true => Ok(()),
            false => Err((553, "5.6.7 A non-ASCII address needs the SMTPUTF8 parameter")),
        }
    }
}
