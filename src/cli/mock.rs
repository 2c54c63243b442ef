//! `prankd mock`

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::time::Duration;

use super::embedded::{describe, describe_counts};
use super::exit::{Exit, advice, unwritable};
use super::output;
use super::system::{self, Interrupts};
use crate::mock::{Fault, Mock, MockOptions};
use crate::smtp::{Protocol, Server, Target, Tls};
use crate::text::counted;
use crate::units::{parse_delay, parse_duration, parse_size};

const EXAMPLES: &str = "\
A fault is STEP=WHAT or STEP=WHAT@PROBABILITY.
  STEP  greeting, ehlo, helo, starttls, auth, mail, rcpt, data, content, rset or quit
  WHAT  a reply code from 400 to 599, drop or stall

Examples:
  prankd mock --save inbox
  prankd mock --fault rcpt=451@0.1 --fault content=drop@0.01 --delay 10ms --hide CHUNKING";

/// Run the mock server on its own, until Ctrl-C. It never relays
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Serve {
    /// IP:PORT, where port 0 picks a free one, or the path of a socket
    #[arg(long, value_name = "ADDRESS", default_value = "127.0.0.1:1025")]
    listen: String,
    /// Write each mail to an .eml file in this folder
    #[arg(long, value_name = "DIR")]
    save: Option<PathBuf>,
    /// smtp or lmtp
    #[arg(long, value_name = "NAME", default_value = "smtp")]
    protocol: Protocol,
    /// On a terminal, print no line for each mail
    #[arg(long, short)]
    quiet: bool,
    /// Print the counts as JSON when it stops
    #[arg(long)]
    json: bool,

    /// none, starttls or implicit
    #[arg(long, value_name = "MODE", default_value = "none", help_heading = "TLS and login")]
    tls: Tls,
    /// A PEM certificate [default: a new, self-signed one]
    #[arg(long, value_name = "FILE", help_heading = "TLS and login")]
    cert: Option<PathBuf>,
    /// Its PEM key
    #[arg(long, value_name = "FILE", help_heading = "TLS and login")]
    key: Option<PathBuf>,
    /// Write the new certificate here, for a client's --ca-file
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with = "cert",
        requires = "tls",
        help_heading = "TLS and login"
    )]
    write_cert: Option<PathBuf>,
    /// Take mail only from this user
    #[arg(long, value_name = "NAME", help_heading = "TLS and login")]
    username: Option<String>,
    /// The variable that holds the password [default: ask]
    #[arg(long, value_name = "VARIABLE", requires = "username", help_heading = "TLS and login")]
    password_env: Option<String>,

    #[command(flatten)]
    misbehaviour: Misbehaviour,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults and limits")]
struct Misbehaviour {
    /// Something that goes wrong; repeat it for more
    #[arg(long, value_name = "FAULT", value_delimiter = ',')]
    fault: Vec<Fault>,
    /// The same seed gives the same faults
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Answer each batch of commands this late
    #[arg(long, value_name = "TIME", value_parser = parse_delay)]
    delay: Option<Duration>,
    /// Answer 451 to a new pair of sender and recipient for this long
    #[arg(long, value_name = "TIME", value_parser = parse_delay, num_args = 0..=1, default_missing_value = "0")]
    greylist: Option<Duration>,
    /// An extension or AUTH mechanism not to offer; ESMTP refuses EHLO
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    hide: Vec<String>,
    /// Recipients of one mail
    #[arg(long, value_name = "N", default_value_t = MockOptions::default().max_recipients)]
    max_recipients: usize,
    /// Size of one mail
    #[arg(long, value_name = "SIZE", default_value = "64MiB", value_parser = parse_size)]
    max_size: usize,
    /// Mails on one connection
    #[arg(long, value_name = "N")]
    max_mails: Option<u64>,
    /// Connections at a time
    #[arg(long, value_name = "N", default_value_t = MockOptions::default().max_connections)]
    max_connections: usize,
    /// How long a client may do nothing
    #[arg(long, value_name = "TIME", default_value = "5m", value_parser = parse_duration)]
    idle_timeout: Duration,
}

impl Serve {
    pub(super) fn execute(self) -> anyhow::Result<Exit> {
        let mut login = Server {
            username: self.username.clone(),
            password_env: self.password_env,
            ..Server::usual_mock()
        };
        system::ask_for_password(&mut login)?;
        let password = self.username.as_ref().map(|_| login.find_password()).transpose()?;
        let Self { protocol, tls, cert, key, username, save, .. } = self;
        let Misbehaviour {
            fault: faults,
            seed,
            delay,
            greylist,
            hide,
            max_recipients,
            max_size,
            max_mails,
            max_connections,
            idle_timeout,
        } = self.misbehaviour;
        let mut options = MockOptions {
            protocol,
            tls,
            cert,
            key,
            username,
            password,
            save,
            keep: 0,
            faults,
            seed,
            delay: delay.unwrap_or_default(),
            greylist,
            max_recipients,
            max_size,
            max_mails,
            max_connections,
            hide,
            idle_timeout,
            observer: None,
        };
        // A pipe that nobody reads would bring the server to a halt.
        if io::stdout().is_terminal() && !self.quiet {
            options.observe(|mail| drop(output::print(format_args!("{}\n", describe(mail)))));
        }
        // With too few files it serves fewer clients, and says so when that happens.
        let _ = system::make_room_for((max_connections as u64).saturating_mul(2));

        let counts = system::runtime(system::default_threads())?.block_on(async {
            let mut interrupts = Interrupts::listen()?;
            let mock = Mock::start(&self.listen, options).await.map_err(|error| match error.kind() {
                io::ErrorKind::AddrInUse => advice(error, "stop what listens there, such as MailDev, or choose another port with --listen"),
                _ => advice(error, "see `prankd mock --help`"),
            })?;
            if let (Some(path), Some(pem)) = (&self.write_cert, mock.certificate()) {
                std::fs::write(path, pem).map_err(|error| unwritable(path, &error))?;
            }
            output::print(format_args!("listening on {}\n", mock.server()))?;
            if matches!(mock.server().target(), Target::Ip(address) if !address.ip().is_loopback()) {
                tracing::warn!("the mock can be reached from other machines");
            }
            interrupts.next().await;
            anyhow::Ok(mock.counts())
        })?;
        let (refusals, faults) =
            (counted(counts.refusals, "refusal"), counted(counts.faults, "fault"));
        if self.json {
            output::print_json(&counts)
        } else {
            output::print(format_args!(
                "received {}; {refusals}, {faults}\n",
                describe_counts(counts)
            ))
        }?;
        Ok(Exit::Success)
    }
}
