//! The flags that override the settings file.

use std::path::PathBuf;

use clap::{Args, value_parser};
use pano_core::zarr::Codec;

use crate::terminal::ReportFormat;

/// How stores are made.
#[derive(Args, Default)]
pub struct StoreFlags {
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
}

#[derive(Args, Default)]
pub struct CommonFlags {
    /// The settings file [default: $CONFIG_FILE, else ./config.toml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Threads to compute on [default: all cores]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=4096))]
    pub workers: Option<u64>,
    /// Run on this Dask scheduler: tcp://HOST:PORT, or a scheduler file
    #[arg(long, value_name = "ADDRESS")]
    pub dask_scheduler: Option<String>,
    /// Print the report as JSON
    #[arg(long)]
    pub json: bool,
    /// Print only warnings, errors and the JSON report
    #[arg(long, short)]
    pub quiet: bool,
}

impl CommonFlags {
    pub fn format(&self) -> ReportFormat {
        ReportFormat::new(self.json, self.quiet)
    }
}
