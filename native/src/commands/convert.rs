use clap::{Args, ValueEnum};
use pano_core::store::{Layout, Level};

use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::convert::{Converting, Mode};
use crate::settings::{CommonFlags, StoreFlags};
use crate::storage::{Location, Storage};

/// Convert every stream of a run to L0, and to L1 if L1_DIR is given
#[derive(Args)]
#[command(after_help = "\
Examples:
  pano-native convert obs.pffd L0 L1
  pano-native convert obs.pffd s3://bucket/L0 s3://bucket/L1
  pano-native convert obs.pffd L0 --product img16 --module 1 --codec zstd
  pano-native convert archive L0 L1 --complete-only

If it is interrupted, run the same command again.")]
pub struct Convert {
    #[command(flatten)]
    arguments: ConvertArguments,
}

#[derive(Args)]
pub struct ConvertArguments {
    #[command(flatten)]
    pub places: RunAndStores,
    /// The layout of L0: ours, or pypff's
    #[arg(long, value_enum, default_value_t = LayoutName::Nested)]
    pub layout: LayoutName,
    /// Treat recovered damage, and a product that is left out, as an error
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub write: WriteFlags,
}

#[derive(Args)]
pub struct RunAndStores {
    /// A run, one .pff file, or any directory with runs below it
    pub run: Location,
    /// The directory of the raw stores
    pub l0_dir: Location,
    /// The directory of the baseline-subtracted stores
    pub l1_dir: Option<Location>,
    #[command(flatten)]
    pub selection: Selection,
}

#[derive(Args, Default)]
pub struct WriteFlags {
    #[command(flatten)]
    store: StoreFlags,
    /// Replace stores that exist
    #[arg(long)]
    overwrite: bool,
    /// Say what would be done, and write nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    common: CommonFlags,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LayoutName {
    Nested,
    Flat,
}

impl Convert {
    pub fn run(self, storage: &Storage) -> Result<()> {
        self.arguments.run(Mode::Write, storage)
    }
}

impl ConvertArguments {
    pub fn run(self, mode: Mode, storage: &Storage) -> Result<()> {
        let layout = match self.layout {
            LayoutName::Nested => Layout::Nested,
            LayoutName::Flat => Layout::Flat,
        };
        let RunAndStores { run, selection, .. } = &self.places;
        let conversion = self.write.conversion(storage, mode, self.strict)?;
        conversion.of_runs(run, selection, &self.places.levels(), layout)
    }
}

impl RunAndStores {
    pub fn levels(&self) -> Vec<(Level, &Location)> {
        let l1 = self.l1_dir.iter().map(|dir| (Level::L1, dir));
        [(Level::L0, &self.l0_dir)].into_iter().chain(l1).collect()
    }
}

impl WriteFlags {
    pub fn conversion(&self, storage: &Storage, mode: Mode, strict: bool) -> Result<Converting> {
        let (pipeline, config) = super::configure(storage, &self.common, &self.store)?;
        let policy = Policy { overwrite: self.overwrite, strict, dry_run: self.dry_run };
        Ok(Converting::new(pipeline, config, policy, mode, self.common.format()))
    }
}
