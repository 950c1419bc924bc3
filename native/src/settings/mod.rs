//! Settings: a flag, else the file, else the default.

mod cluster;
mod events;
mod file;
mod flags;
mod log;

use pano_core::baseline::{BaselineSettings, Method};
use pano_core::events::EventSettings;
use pano_core::quality::GoodTimeSettings;
use pano_core::sky::LogEntry;
use pano_core::store::{Level, Schema, Settings};
use pano_core::transients::TransientSettings;
use pano_core::zarr::Codec;
use pano_core::{Product, limits};

pub use cluster::Cluster;
use file::SettingsFile;
pub use flags::{CommonFlags, StoreFlags};

use crate::failure::{Failure, Result};
use crate::storage::Tuning;
use crate::terminal::Console;

const ANY: std::ops::RangeInclusive<u64> = 1..=u64::MAX;

/// Everything that flags and the file decide.
pub struct Config {
    pub tuning: Tuning,
    pub cluster: Option<Cluster>,
    pub events: EventSettings,
    pub transients: TransientSettings,
    pub good_time: GoodTimeSettings,
    pub log: Vec<LogEntry>,
    pub has_file: bool,
    pub l0: Settings,
    pub writes_archives: bool,
    l1_movie: Settings,
    l1_pulse_height: Settings,
}

impl Config {
    /// Reads and checks all settings, and warns of what is ignored.
    pub fn load(common: &CommonFlags, flags: &StoreFlags, console: &Console) -> Result<Self> {
        let file = SettingsFile::find(common.config.as_deref())?;
        Self::from_file(file, common, flags, console)
    }

    fn from_file(
        mut file: SettingsFile,
        common: &CommonFlags,
        flags: &StoreFlags,
        console: &Console,
    ) -> Result<Self> {
        let time_chunk = time_chunk(&mut file, flags, console)?;
        let mut store = |table: &str, level: Level| -> Result<Settings> {
            let default = Settings::new(level, Product::Img16);
            let (codec, level) = compression(&mut file, flags, table, default.codec)?;
            let time_chunk = time_chunk.unwrap_or(default.time_chunk);
            Ok(Settings { codec, level, time_chunk, ..default })
        };
        let l0 = store("pff_to_zarr", Level::L0)?;
        let l1 = store("baseline_subtract", Level::L1)?;

        let baseline_window = baseline_window(&mut file, flags, console)?;
        let match_panoseti_zarr = flags.match_panoseti_zarr;
        let l1_with = |method| {
            let baseline = BaselineSettings { baseline_window, match_panoseti_zarr, method };
            Settings { baseline: Some(baseline), ..l1 }
        };
        let mut l1_movie = l1_with(method(&mut file, Method::MOVIE)?);
        let l1_pulse_height = l1_with(method(&mut file, Method::PULSE_HEIGHT)?);
        let zstd_level = file.integer("baseline_subtract.img_zstd_level", 0..=22)?;
        if let Some(level) = zstd_level.filter(|_| flags.level.is_none())
            && matches!(l1.codec, Codec::Zstd | Codec::BloscZstd)
        {
            l1_movie.level = (level as u8).min(*l1.codec.levels().end());
        }

        let tuning = tuning(&mut file, common)?;
        let cluster = Cluster::read(&mut file, common.dask_scheduler.as_deref())?;
        let events = events::read(&mut file)?;
        let transients = transients(&mut file)?;
        let good_time = rate_factors(&mut file)?;
        let log = log::read(&mut file)?;
        // Accepted from panoseti_zarr: chunks are compressed in parallel, and the offset cancels.
        file.integer("pff_to_zarr.blosc_threads", 0..=u64::MAX)?;
        file.number("baseline_subtract.ph_baseline_offset", -1e9..=1e9)?;
        file.unknown_keys().iter().for_each(|warning| console.warn(warning));
        Ok(Self {
            tuning,
            cluster,
            events,
            transients,
            good_time,
            log,
            has_file: file.exists(),
            l0,
            writes_archives: false,
            l1_movie,
            l1_pulse_height,
        })
    }

    /// The settings of one store.
    pub fn store(&self, level: Level, product: Product) -> Settings {
        match level {
            Level::L0 if self.writes_archives => self.store(Level::L1, product).as_archive(),
            Level::L0 => self.l0,
            Level::L1 if product.is_movie() => self.l1_movie,
            Level::L1 => self.l1_pulse_height,
        }
    }
}

/// Returns what a verdict depends on, for a command that takes no other setting.
pub fn load_for_verdicts(
    config: Option<&std::path::Path>,
) -> Result<(GoodTimeSettings, Vec<LogEntry>)> {
    let mut file = SettingsFile::find(config)?;
    Ok((rate_factors(&mut file)?, log::read(&mut file)?))
}

fn rate_factors(file: &mut SettingsFile) -> Result<GoodTimeSettings> {
    let usual = GoodTimeSettings::default();
    let least_clear_hz = file.number("good_time.least_clear_hz", 0.0..=1e6)?;
    let mut factor = |name| file.number(&format!("good_time.{name}_rate_factor"), 1.5..=1e9);
    Ok(GoodTimeSettings {
        high_rate_factor: factor("high")?.unwrap_or(usual.high_rate_factor),
        low_rate_factor: factor("low")?.unwrap_or(usual.low_rate_factor),
        least_clear_hz: least_clear_hz.unwrap_or(usual.least_clear_hz),
    })
}

fn transients(file: &mut SettingsFile) -> Result<TransientSettings> {
    let TransientSettings { sigmas, most_rows } = TransientSettings::default();
    Ok(TransientSettings {
        sigmas: file.number("transients.sigmas", TransientSettings::SIGMAS)?.unwrap_or(sigmas),
        most_rows: file
            .integer("transients.most_rows", TransientSettings::MOST_ROWS)?
            .unwrap_or(most_rows),
    })
}

fn time_chunk(
    file: &mut SettingsFile,
    flags: &StoreFlags,
    console: &Console,
) -> Result<Option<u64>> {
    let in_file = file.integer("pff_to_zarr.time_chunk", ANY)?;
    let Some(frames) = flags.time_chunk.or(in_file) else { return Ok(None) };
    if frames > limits::TIME_CHUNK {
        console.warn(&format!("time_chunk is lowered to its limit of {}", limits::TIME_CHUNK));
    }
    Ok(Some(Schema::round_time_chunk(frames.min(limits::TIME_CHUNK))))
}

fn baseline_window(file: &mut SettingsFile, flags: &StoreFlags, console: &Console) -> Result<u64> {
    let key = "baseline_subtract.baseline_window";
    let in_file = file.integer(key, 0..=u64::MAX)?.unwrap_or(0);
    if flags.match_panoseti_zarr {
        return Ok(0);
    }
    if in_file > 0 && flags.baseline_window.is_none() {
        console.warn(&format!(
            "{} takes L1's baseline from the first {in_file} frames only; panoseti_zarr ignores \
             this key, so set it to 0 for that program's sample",
            file.place(key)
        ));
    }
    Ok(flags.baseline_window.unwrap_or(in_file))
}

fn compression(
    file: &mut SettingsFile,
    flags: &StoreFlags,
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
        None => Err(Failure::Usage(format!(
            "{place} is {level}; {codec} takes a level from 0 to {}",
            codec.levels().end()
        ))),
    }
}

fn method(file: &mut SettingsFile, default: Method) -> Result<Method> {
    match default {
        Method::Movie { img_frame_step, img_block_size, img_adc_to_pe } => {
            let step = file.integer("baseline_subtract.img_frame_step", ANY)?;
            let gain = file.number("baseline_subtract.img_adc_to_pe", 1e-6..=1e6)?;
            let sizes = "a size that divides the 32×32 image: 1, 2, 4, 8, 16 or 32";
            let size = file.get("baseline_subtract.img_block_size", sizes, |value| {
                let size = usize::try_from(value.as_integer()?).ok()?;
                Product::Img16.side().is_multiple_of(size).then_some(size)
            })?;
            Ok(Method::Movie {
                img_frame_step: step.unwrap_or(img_frame_step),
                img_block_size: size.unwrap_or(img_block_size),
                img_adc_to_pe: gain.unwrap_or(img_adc_to_pe),
            })
        }
        Method::PulseHeight { ph_sigma_threshold } => {
            let sigmas = file.number("baseline_subtract.ph_sigma_threshold", 0.0..=1e6)?;
            Ok(Method::PulseHeight { ph_sigma_threshold: sigmas.unwrap_or(ph_sigma_threshold) })
        }
    }
}

fn tuning(file: &mut SettingsFile, flags: &CommonFlags) -> Result<Tuning> {
    let default = Tuning::default();
    let workers = flags.workers.or(file.integer("pff_to_zarr.num_workers", 1..=4096)?);
    let writes = file.integer("pff_to_zarr.max_concurrent_writes", 1..=Tuning::MOST_WRITES)?;
    let held = file.integer("baseline_subtract.compute_chunk_size", ANY)?;
    let megabytes = file.number("pff_to_zarr.chunk_size_mb", 0.001..=4096.0)?;
    Ok(Tuning {
        workers: workers.map_or(default.workers, |workers| workers as usize),
        max_concurrent_writes: writes.map_or(default.max_concurrent_writes, |n| n as usize),
        read_bytes: megabytes.map(|mb| (mb * 1e6) as u64),
        batch_frames: held.unwrap_or(default.batch_frames),
    })
}

#[cfg(test)]
mod tests;
