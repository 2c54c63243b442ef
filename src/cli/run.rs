//! `prankd run`

use super::exit::Exit;
use super::flags::{AllKeys, CampaignFile, KeyFlags};
use super::play::{Connecting, Records, play_campaign};

const EXAMPLES: &str = "\
Examples:
  prankd run campaign.toml --mock -v
  prankd run campaign.toml --groups 10000 --connections 32 --journal run.journal";

/// Send a campaign, and report what became of each mail
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Run {
    #[command(flatten)]
    file: CampaignFile,
    #[command(flatten)]
    keys: KeyFlags<AllKeys>,
    #[command(flatten)]
    connecting: Connecting,
    #[command(flatten)]
    records: Records,
}

impl Run {
    pub(super) fn execute(self) -> anyhow::Result<Exit> {
        let campaign = self.file.load(&self.keys)?;
        play_campaign(campaign, &self.connecting, &self.records)
    }
}
