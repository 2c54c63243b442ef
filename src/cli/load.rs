//! `prankd load`

use super::exit::Exit;
use super::flags::{KeyFlags, Scope};
use super::play::{Connecting, Records, play_campaign};
use crate::campaign::{Campaign, Key};

const EXAMPLES: &str = "\
Without --duration or --groups, it runs for 10 s.

Examples:
  prankd load --mock --duration 3s
  prankd load --server 127.0.0.1:2525 --rate 500 --duration 1m --max-p99 50ms --report load.html";

/// Put load on a server, with made-up addresses and no campaign file
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Load {
    /// How many addresses to make up
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = clap::value_parser!(u32).range(2..=10_000_000), help_heading = "Plan")]
    addresses: u32,
    #[command(flatten)]
    keys: KeyFlags<Self>,
    #[command(flatten)]
    connecting: Connecting,
    #[command(flatten)]
    records: Records,
}

impl Scope for Load {
    const DEFAULTS: &[(&str, &str)] = &[("body_size", "1KiB")];

    fn takes(key: &Key) -> bool {
        !matches!(key.name, "victims" | "messages" | "victims_column" | "encoding")
    }
}

impl Load {
    pub(super) fn execute(self) -> anyhow::Result<Exit> {
        let mut flags = self.keys.pairs();
        if !self.keys.has("groups") && !self.keys.has("duration") {
            flags.push(("duration", "10s"));
        }
        let campaign = Campaign::made_up(self.addresses as usize, &flags)?;
        play_campaign(campaign, &self.connecting, &self.records)
    }
}
