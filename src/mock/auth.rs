//! The server's side of AUTH (RFC 4954).

use base64::prelude::*;

use super::MockOptions;
use crate::smtp::{AuthMethod, cram_md5_digest};

/// A login that waits for the client's next line.
pub(super) enum Login {
    Plain,
    Username,
    Password { is_right_user: bool },
    CramMd5(String),
    Xoauth2,
}

pub(super) enum Progress {
    /// The text of a 334, and what to do with the answer.
    Challenge(String, Login),
    Accepted,
    Refused,
    Garbled,
}

fn challenge(text: &str, next: Login) -> Progress {
    Progress::Challenge(BASE64_STANDARD.encode(text), next)
}

pub(super) fn start(
    method: AuthMethod,
    initial_response: Option<&str>,
    options: &MockOptions,
) -> Progress {
    let (prompt, login) = match method {
        AuthMethod::Plain => (String::new(), Login::Plain),
        AuthMethod::Login => ("Username:".into(), Login::Username),
        AuthMethod::Xoauth2 => (String::new(), Login::Xoauth2),
        AuthMethod::CramMd5 if initial_response.is_some() => return Progress::Garbled,
        AuthMethod::CramMd5 => {
            let nonce = format!("<{}@prankd.invalid>", rand::random::<u64>());
            (nonce.clone(), Login::CramMd5(nonce))
        }
    };
    match initial_response {
        Some("=") => login.respond("", options),
        Some(response) => login.respond(response, options),
        None => challenge(&prompt, login),
    }
}

impl Login {
    pub(super) fn respond(self, line: &str, options: &MockOptions) -> Progress {
        let (Some(username), Some(secret)) = (&options.username, &options.password) else {
            return Progress::Refused;
        };
        let Ok(response) = BASE64_STANDARD.decode(line) else { return Progress::Garbled };
        let (response, password) = (String::from_utf8_lossy(&response), secret.reveal());
        let is_right = match self {
            Self::Username => {
                return challenge(
                    "Password:",
                    Self::Password { is_right_user: response == *username },
                );
            }
            Self::Password { is_right_user } => is_right_user && response == password,
            Self::Plain => response.split('\0').skip(1).eq([username, password]),
            Self::Xoauth2 => {
                response == format!("user={username}\x01auth=Bearer {password}\x01\x01")
            }
            Self::CramMd5(nonce) => cram_md5_digest(secret, nonce.as_bytes())
                .is_some_and(|digest| response == format!("{username} {digest}")),
        };
        if is_right { Progress::Accepted } else { Progress::Refused }
    }
}
