use clap::Args;

use super::convert::ConvertArguments;

/// Prepare a conversion and print its tasks, one JSON line each, for another scheduler
#[derive(Args)]
#[command(after_help = "\
Example:
  pano-native plan obs.pffd L0 L1 > tasks.jsonl
  pano-native task tasks.jsonl --part 0 --of 2 & pano-native task tasks.jsonl --part 1 --of 2; wait
  pano-native convert obs.pffd L0 L1      (finishes the stores)")]
pub struct Plan {
    #[command(flatten)]
    pub arguments: ConvertArguments,
}
