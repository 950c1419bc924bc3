//! Settings: a flag, else the file, else the default.

mod cluster;
mod file;

use pano_core::baseline::{BaselineSettings, Method};
use pano_core::store::{Level, Schema, Settings};
use pano_core::zarr::Codec;
use pano_core::{Product, limits};
use serde::{Deserialize, Serialize};

pub use cluster::Cluster;
use file::SettingsFile;

use crate::cli::WriteArgs;
use crate::console::Console;
use crate::failure::{Failure, Result};

const ANY: std::ops::RangeInclusive<u64> = 1..=u64::MAX;
const MOST_WRITES: u64 = 1 << 20;

/// How the work is done. None of it changes a stored byte.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Tuning {
    pub workers: usize,
    pub max_concurrent_writes: usize,
    /// Bytes in one read, unless each kind of storage chooses.
    pub read_bytes: Option<u64>,
    pub batch_frames: u64,
}

impl Default for Tuning {
    fn default() -> Self {
        let workers = std::thread::available_parallelism().map_or(1, usize::from);
        Self { workers, max_concurrent_writes: 16, read_bytes: None, batch_frames: 512 }
    }
}

impl Tuning {
    /// Whether values that came from a file of tasks can be used.
    pub fn is_sound(&self) -> bool {
        self.workers > 0 && (1..=MOST_WRITES as usize).contains(&self.max_concurrent_writes)
    }
}

/// Everything that flags and the file decide.
pub struct Config {
    pub tuning: Tuning,
    pub cluster: Option<Cluster>,
    l0: Settings,
    l1_movie: Settings,
    l1_pulse_height: Settings,
}

impl Config {
    /// Reads and checks all settings, and warns of what is ignored.
    pub fn load(flags: &WriteArgs, console: &Console) -> Result<Self> {
        let mut file = SettingsFile::find(flags.common.config.as_deref())?;
        let time_chunk = file.integer("pff_to_zarr.time_chunk", ANY)?;
        let time_chunk = flags.time_chunk.or(time_chunk).map(|frames| {
            if frames > limits::TIME_CHUNK {
                console
                    .warn(&format!("time_chunk is lowered to its limit of {}", limits::TIME_CHUNK));
            }
            Schema::round_time_chunk(frames.min(limits::TIME_CHUNK))
        });
        let mut store = |table: &str, level: Level| -> Result<Settings> {
            let default = Settings::new(level, Product::Img16);
            let (codec, level) = compression(&mut file, flags, table, default.codec)?;
            Ok(Settings {
                codec,
                level,
                time_chunk: time_chunk.unwrap_or(default.time_chunk),
                ..default
            })
        };
        let (l0, l1) = (store("pff_to_zarr", Level::L0)?, store("baseline_subtract", Level::L1)?);

        let window = file.integer("baseline_subtract.baseline_window", 0..=u64::MAX)?.unwrap_or(0);
        if window > 0 && flags.baseline_window.is_none() && !flags.match_panoseti_zarr {
            console.warn(&format!(
                "{} takes L1's baseline from the first {window} frames only; panoseti_zarr ignores \
                 this key, so set it to 0 for that program's sample",
                file.place("baseline_subtract.baseline_window")
            ));
        }
        let match_panoseti_zarr = flags.match_panoseti_zarr;
        let baseline_window =
            if match_panoseti_zarr { 0 } else { flags.baseline_window.unwrap_or(window) };
        let [mut l1_movie, l1_pulse_height] = methods(&mut file)?.map(|method| Settings {
            baseline: Some(BaselineSettings { baseline_window, match_panoseti_zarr, method }),
            ..l1
        });
        let zstd_level = file.integer("baseline_subtract.img_zstd_level", 0..=22)?;
        if let Some(level) = zstd_level.filter(|_| flags.level.is_none())
            && matches!(l1.codec, Codec::Zstd | Codec::BloscZstd)
        {
            l1_movie.level = (level as u8).min(*l1.codec.levels().end());
        }

        let tuning = tuning(&mut file, flags)?;
        let cluster = Cluster::read(&mut file, flags.dask_scheduler.as_deref())?;
        // Accepted from panoseti_zarr: chunks are compressed in parallel, and the offset cancels.
        file.integer("pff_to_zarr.blosc_threads", 0..=u64::MAX)?;
        file.number("baseline_subtract.ph_baseline_offset", -1e9..=1e9)?;
        file.unknown_keys().iter().for_each(|warning| console.warn(warning));
        Ok(Self { tuning, cluster, l0, l1_movie, l1_pulse_height })
    }

    /// The settings of one store.
    pub fn store(&self, level: Level, product: Product) -> Settings {
        match level {
            Level::L0 => self.l0,
            Level::L1 if product.is_movie() => self.l1_movie,
            Level::L1 => self.l1_pulse_height,
        }
    }
}

fn compression(
    file: &mut SettingsFile,
    flags: &WriteArgs,
    table: &str,
    default: Codec,
) -> Result<(Codec, u8)> {
    let codecs = format!("one of {}", Codec::ALL.map(Codec::name).join(", "));
    let codec =
        file.get(&format!("{table}.codec"), &codecs, |value| value.as_str()?.parse().ok())?;
    let codec = flags.codec.or(codec).unwrap_or(default);
    let key = format!("{table}.level");
    let (place, level) =
        match (flags.level, file.get(&key, "a whole number", toml::Value::as_integer)?) {
            (Some(level), _) => ("--level".to_owned(), level),
            (None, Some(level)) => (file.place(&key), level),
            (None, None) => return Ok((codec, codec.default_level())),
        };
    match u8::try_from(level).ok().filter(|level| codec.levels().contains(level)) {
        Some(level) => Ok((codec, if codec == Codec::None { 0 } else { level })),
        None => Err(Failure::WrongCall(format!(
            "{place} is {level}; {codec} takes a level from 0 to {}",
            codec.levels().end()
        ))),
    }
}

fn methods(file: &mut SettingsFile) -> Result<[Method; 2]> {
    let mut methods = [Method::MOVIE, Method::PULSE_HEIGHT];
    for method in &mut methods {
        match method {
            Method::Movie { img_frame_step: step, img_block_size: block, img_adc_to_pe: gain } => {
                *step = file.integer("baseline_subtract.img_frame_step", ANY)?.unwrap_or(*step);
                *gain =
                    file.number("baseline_subtract.img_adc_to_pe", 1e-6..=1e6)?.unwrap_or(*gain);
                let sizes = "a size that divides the 32×32 image: 1, 2, 4, 8, 16 or 32";
                let size = file.get("baseline_subtract.img_block_size", sizes, |value| {
                    let size = usize::try_from(value.as_integer()?).ok()?;
                    Product::Img16.side().is_multiple_of(size).then_some(size)
                })?;
                *block = size.unwrap_or(*block);
            }
            Method::PulseHeight { ph_sigma_threshold: sigmas } => {
                *sigmas = file
                    .number("baseline_subtract.ph_sigma_threshold", 0.0..=1e6)?
                    .unwrap_or(*sigmas);
            }
        }
    }
    Ok(methods)
}

fn tuning(file: &mut SettingsFile, flags: &WriteArgs) -> Result<Tuning> {
    let default = Tuning::default();
    let workers = flags.common.workers.or(file.integer("pff_to_zarr.num_workers", 1..=4096)?);
    let writes = file.integer("pff_to_zarr.max_concurrent_writes", 1..=MOST_WRITES)?;
    let held = file.integer("baseline_subtract.compute_chunk_size", ANY)?;
    Ok(Tuning {
        workers: workers.map_or(default.workers, |workers| workers as usize),
        max_concurrent_writes: writes
            .map_or(default.max_concurrent_writes, |writes| writes as usize),
        read_bytes: file
            .number("pff_to_zarr.chunk_size_mb", 0.001..=4096.0)?
            .map(|mb| (mb * 1e6) as u64),
        batch_frames: held.unwrap_or(default.batch_frames),
    })
}
