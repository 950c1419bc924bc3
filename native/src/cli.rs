//! The command line. Its names are a promise to users' scripts.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum, value_parser};
use pano_core::Product;
use pano_core::zarr::Codec;

use crate::storage::{Access, Location};

/// Converts PANOSETI PFF runs to Zarr v3, and shows them in a browser.
#[derive(Parser)]
#[command(
    version,
    after_help = "\
Examples:
  pano-native demo out
  pano-native convert obs.pffd L0 L1
  pano-native view L1

A location is a path or s3://bucket/prefix; stores can also be read from http(s)://.
Exit codes: 0 done, 1 failed, 2 wrong call."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub access: Access,
}

#[derive(Subcommand)]
pub enum Command {
    /// Convert every stream of a run to L0, and to L1 if L1_DIR is given
    #[command(after_help = "\
Examples:
  pano-native convert obs.pffd L0 L1
  pano-native convert obs.pffd s3://bucket/L0 s3://bucket/L1
  pano-native convert obs.pffd L0 --product img16 --module 1 --codec zstd

If it is interrupted, run the same command again.")]
    Convert(ConvertArgs),

    /// Make L1 from an existing L0 store: ours, pypff's or panoseti_zarr's
    #[command(after_help = "\
Examples:
  pano-native baseline L0/obs.pffd.dp_img16.module_1.zarr L1/obs.pffd.dp_img16.module_1_L1.zarr
  pano-native baseline old.zarr new_L1.zarr --baseline-window 1000")]
    Baseline(BaselineArgs),

    /// Show a run's or a file's streams, or a store's arrays and provenance
    #[command(after_help = "\
Examples:
  pano-native inspect obs.pffd
  pano-native inspect obs.pffd --scan --json
  pano-native inspect L1/obs.pffd.dp_img16.module_1_L1.zarr")]
    Inspect {
        /// A run, a .pff file, a store, or a directory of stores
        location: Location,
        /// Read every frame, for faults, lost packets and gaps
        #[arg(long)]
        scan: bool,
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
    },

    /// Compare every pixel and header with the PFF, and L1 with a recomputation
    #[command(after_help = "\
Examples:
  pano-native verify obs.pffd L0 L1
  pano-native verify obs.pffd s3://bucket/L0 --product img16")]
    Verify {
        #[command(flatten)]
        run: RunArgs,
        #[command(flatten)]
        common: CommonArgs,
    },

    /// Serve the viewer on 127.0.0.1 and print its URL
    #[command(after_help = "\
Examples:
  pano-native view L1
  pano-native view s3://bucket/L1 --port 8000
  pano-native view obs.pffd      (also serves each stream as an L0 store, for xarray)")]
    View {
        /// A store, a directory of stores, a run or a .pff file
        location: Option<Location>,
        /// The port [default: any free one]
        #[arg(long, default_value_t = 0, hide_default_value = true)]
        port: u16,
    },

    /// Write a small simulated run with all four products, and convert it
    #[command(after_help = "Example:\n  pano-native demo out")]
    Demo {
        /// Where the run, L0 and L1 go
        dir: Location,
    },

    /// Prepare a conversion and print its tasks, one JSON line each, for another scheduler
    #[command(after_help = "\
Example:
  pano-native plan obs.pffd L0 L1 > tasks.jsonl
  pano-native task tasks.jsonl --part 0 --of 2 & pano-native task tasks.jsonl --part 1 --of 2; wait
  pano-native convert obs.pffd L0 L1      (finishes the stores)")]
    Plan(ConvertArgs),

    /// Run tasks that `plan` printed
    #[command(
        after_help = "Example:\n  pano-native task tasks.jsonl --part $SLURM_ARRAY_TASK_ID --of 16"
    )]
    Task {
        /// The file of tasks, or - for standard input
        file: PathBuf,
        /// Run only this share of the lines, counted from 0
        #[arg(long, requires = "of", default_value_t = 0)]
        part: u64,
        /// The number of shares
        #[arg(long, value_parser = value_parser!(u64).range(1..))]
        of: Option<u64>,
    },

    /// Print a shell's completion script
    #[command(after_help = "\
Example:
  pano-native completions bash > ~/.local/share/bash-completion/completions/pano-native")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct RunArgs {
    /// A run directory, or one .pff file
    pub run: Location,
    /// The directory of the raw stores
    pub l0_dir: Location,
    /// The directory of the baseline-subtracted stores
    pub l1_dir: Option<Location>,
    /// Only this product: img8, img16, ph256 or ph1024 (repeatable)
    #[arg(long, value_name = "P", value_parser = product)]
    pub product: Vec<Product>,
    /// Only this module (repeatable)
    #[arg(long, value_name = "M")]
    pub module: Vec<u32>,
}

#[derive(Args)]
pub struct ConvertArgs {
    #[command(flatten)]
    pub run: RunArgs,
    /// The layout of L0: ours, or pypff's
    #[arg(long, value_enum, default_value_t = LayoutArg::Nested)]
    pub layout: LayoutArg,
    /// Treat recovered damage as an error
    #[arg(long)]
    pub strict: bool,
    #[command(flatten)]
    pub write: WriteArgs,
}

#[derive(Args)]
pub struct BaselineArgs {
    /// The L0 store to read
    #[arg(value_name = "L0.zarr")]
    pub l0: Location,
    /// The L1 store to write
    #[arg(value_name = "L1.zarr")]
    pub l1: Location,
    #[command(flatten)]
    pub write: WriteArgs,
}

#[derive(Args, Default)]
pub struct WriteArgs {
    /// blosc-lz4, blosc-zstd, zstd, gzip or none [default: blosc-lz4 for L0, blosc-zstd for L1]
    #[arg(long)]
    pub codec: Option<Codec>,
    /// The codec's level: 0 to 9, or to 22 for zstd
    #[arg(long, allow_negative_numbers = true)]
    pub level: Option<i64>,
    /// Frames in each stored object [default: 32768]
    #[arg(long, value_name = "FRAMES", value_parser = value_parser!(u64).range(1..))]
    pub time_chunk: Option<u64>,
    /// Take the baseline from the first N frames; 0 samples the whole stream
    #[arg(long, value_name = "N")]
    pub baseline_window: Option<u64>,
    /// Reproduce panoseti_zarr's L1, with its known faults
    #[arg(long)]
    pub match_panoseti_zarr: bool,
    /// Replace stores that exist
    #[arg(long)]
    pub overwrite: bool,
    /// Say what would be done, and write nothing
    #[arg(long)]
    pub dry_run: bool,
    /// Run on this Dask scheduler: tcp://HOST:PORT, or a scheduler file
    #[arg(long, value_name = "ADDRESS")]
    pub dask_scheduler: Option<String>,
    #[command(flatten)]
    pub common: CommonArgs,
}

#[derive(Args, Default)]
pub struct CommonArgs {
    /// The settings file [default: $CONFIG_FILE, else ./config.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=4096))]
    pub workers: Option<u64>,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Print only warnings, errors and the JSON report
    #[arg(long, short)]
    pub quiet: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LayoutArg {
    Nested,
    Flat,
}

fn product(name: &str) -> Result<Product, &'static str> {
    Product::from_name(name).ok_or("use img8, img16, ph256 or ph1024")
}
