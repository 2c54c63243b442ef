//! The names of the dialogue's states.

use std::fmt;

/// A step of a session: what a reply answers, or where an error arose (RFC 5321 §4.1.1).
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Step {
    /// Opening the socket.
    Connect,
    /// The server's first words.
    Greeting,
    /// EHLO, or LHLO in LMTP.
    Ehlo,
    /// HELO, for a server that knows no extensions.
    Helo,
    /// The STARTTLS command (RFC 3207).
    StartTls,
    /// The TLS handshake.
    Tls,
    /// The AUTH exchange (RFC 4954).
    Auth,
    /// MAIL FROM.
    Mail,
    /// RCPT TO.
    Rcpt,
    /// The DATA command, before any content.
    Data,
    /// The content with its final dot, or its BDAT chunk (RFC 3030).
    Content,
    /// RSET.
    Rset,
    /// Any other command, such as NOOP or VRFY.
    Command,
    /// QUIT.
    Quit,
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Connect => "connect",
            Self::Greeting => "greeting",
            Self::Ehlo => "EHLO",
            Self::Helo => "HELO",
            Self::StartTls => "STARTTLS",
            Self::Tls => "TLS",
            Self::Auth => "AUTH",
            Self::Mail => "MAIL",
            Self::Rcpt => "RCPT",
            Self::Data => "DATA",
            Self::Content => "content",
            Self::Rset => "RSET",
            Self::Command => "command",
            Self::Quit => "QUIT",
        })
    }
}

/// Where a dialogue stands. With several replies outstanding, the oldest names the state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Awaiting(Step),
    Ready,
    Closed,
}
