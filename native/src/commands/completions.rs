use clap::{Args, CommandFactory};

use super::Cli;
use crate::failure::Result;
use crate::terminal;

/// Print a shell's completion script
#[derive(Args)]
#[command(after_help = "\
Example:
  pano-native completions bash > ~/.local/share/bash-completion/completions/pano-native")]
pub struct Completions {
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "pano-native", &mut script);
        terminal::print_bytes(&script);
        Ok(())
    }
}
