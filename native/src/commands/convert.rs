use clap::{Args, ValueEnum};
use pano_core::store::Layout;

use crate::catalog::Selection;
use crate::failure::Result;
use crate::lifecycle::Policy;
use crate::operations::Context;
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
  pano-native convert obs.pffd archive --archive
  pano-native convert runs L0 L1 --complete-only

If it is interrupted, run the same command again.")]
pub struct Convert {
    #[command(flatten)]
    pub arguments: ConvertArguments,
}

#[derive(Args)]
pub struct ConvertArguments {
    #[command(flatten)]
    places: RunAndStores,
    #[command(flatten)]
    flags: ConvertFlags,
}

#[derive(Args)]
pub struct ConvertFlags {
    /// The layout of L0: ours, or pypff's
    #[arg(long, value_enum, default_value_t = LayoutName::Nested)]
    layout: LayoutName,
    /// Write L0 as small as can be, with the baseline's maps. RUN may then also be L0 stores
    #[arg(long, conflicts_with_all = ["layout", "codec", "level"])]
    archive: bool,
    /// Treat recovered damage, and frames that are left out, as an error
    #[arg(long)]
    strict: bool,
    #[command(flatten)]
    write: WriteFlags,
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

#[derive(Args)]
pub struct WriteFlags {
    #[command(flatten)]
    store: StoreFlags,
    #[command(flatten)]
    policy: Policy,
    #[command(flatten)]
    common: CommonFlags,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum LayoutName {
    Nested,
    Flat,
}

impl ConvertArguments {
    pub fn run(self, mode: Mode, storage: &Storage) -> Result<()> {
        let RunAndStores { run, l0_dir, l1_dir, selection } = self.places;
        let mut context = self.flags.context(storage, selection)?;
        Converting::new(&mut context, mode).convert_runs(&run, &l0_dir, l1_dir.as_ref())
    }
}

impl ConvertFlags {
    pub fn context(&self, storage: &Storage, selection: Selection) -> Result<Context> {
        let layout = match self.layout {
            LayoutName::Nested => Layout::Nested,
            LayoutName::Flat => Layout::Flat,
        };
        let mut context = self.write.context(storage)?.on(selection, self.strict);
        (context.config.l0.layout, context.config.writes_archives) = (layout, self.archive);
        Ok(context)
    }
}

impl WriteFlags {
    pub fn context(&self, storage: &Storage) -> Result<Context> {
        Ok(Context { policy: self.policy, ..super::configure(storage, &self.common, &self.store)? })
    }
}
