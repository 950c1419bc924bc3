use clap::Args;
use pano_core::transients::TransientSettings;

use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::transients::search;
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::{Location, Storage};

/// Find the flashes, satellites and meteors in movies
#[derive(Args)]
#[command(mut_arg("product", |arg| arg.help("Only this product: img8 or img16 (repeatable)")))]
#[command(after_help = "\
Examples:
  pano-native transients obs.pffd out
  pano-native transients L0 L1 --sigmas 10

It writes OUT_DIR/RUN.transients.zarr and OUT_DIR/RUN.transients.csv for each run.
If it is interrupted, run the same command again.")]
pub struct Transients {
    /// A run, any directory with runs below it, an L0 or L1 store, or a directory of those
    source: Location,
    /// The directory of the results
    out_dir: Location,
    #[command(flatten)]
    selection: Selection,
    #[command(flatten)]
    search: TransientFlags,
    /// Treat recovered damage, and movie files that are left out, as an error
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    policy: Policy,
    #[command(flatten)]
    common: CommonFlags,
}

#[derive(Args)]
pub struct TransientFlags {
    /// How far a transient's pixel must stand out, in standard deviations [default: 7]
    #[arg(long, value_parser = sigmas)]
    sigmas: Option<f64>,
}

impl TransientFlags {
    pub fn apply_to(&self, settings: &mut TransientSettings) {
        settings.sigmas = self.sigmas.unwrap_or(settings.sigmas);
    }
}

impl Transients {
    pub fn run(self, storage: &Storage) -> Result<()> {
        let mut context = super::configure(storage, &self.common, &StoreFlags::default())?;
        self.search.apply_to(&mut context.config.transients);
        context.policy = self.policy;
        search(context.on(self.selection, self.strict), &self.source, &self.out_dir)
    }
}

fn sigmas(text: &str) -> Result<f64, String> {
    let (least, most) = TransientSettings::SIGMAS.into_inner();
    let sigmas = text.trim().parse().ok().filter(|sigmas| (least..=most).contains(sigmas));
    sigmas.ok_or(format!("it must be a number from {least} to {most}"))
}
