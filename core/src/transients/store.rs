//! A run's transients as a store and as CSV. `docs/transients.md` is the reference.

use std::collections::BTreeMap;
use std::fmt::Write;

use bytemuck::cast_slice;
use itertools::Itertools;
use serde_json::json;

use super::gather::Searched;
use super::search::Transients;
use super::sensitivity::LENGTHS;
use super::summary::{MovieSummary, Summary};
use super::transient::{CURVE_POINTS, Measured, Transient, TransientKind};
use crate::io::{Sink, Source};
use crate::quality::Intervals;
use crate::quality::rules::pixels;
use crate::store::documents::{self, Documents};
use crate::store::table::{Description, Table, columns, whole_cells};
use crate::store::{Metadata, StoreKind, as_xarray};
use crate::time::{TimeSpan, iso};
use crate::verdict::ExpectedStreams;
use crate::zarr::DataType::{Float32, Int64, UInt8};
use crate::zarr::{Array, ArrayReader, ArraySpec, ArrayWriter, METADATA_KEY};
use crate::{Error, Product, Result};

/// A new column goes at the end, since people's scripts may count those of the CSV.
const TRANSIENTS: Table<Transient> = Table(columns! {
    unix_t_ns = unix_t_ns: Int64, "Unix time of its first frame, in nanoseconds", Exact;
    product = product: UInt8, "the kind of movie", Omitted, flags: "img8 img16";
    module = module: Int32, "module number", Omitted;
    kind = kind: UInt8, "what it looks like", Omitted, flags: "flash track wide spike stars";
    first_frame = first_frame: Int64, "its first frame in the movie", Exact;
    frames = frames: Int64, "how many frames it lasts", Exact;
    duration_s = duration_s: Float64, "how long it lasts, in seconds", Exact;
    x = x: Float64, "its column in the first frame", Exact, units: "pixels";
    y = y: Float64, "its row in the first frame", Exact, units: "pixels";
    vx = vx: Float64, "its speed along x", Exact, units: "pixels/s";
    vy = vy: Float64, "its speed along y", Exact, units: "pixels/s";
    significance = significance: Float64, "of its best pixel or board; negative if that dims",
        Exact, units: "sigma";
    counts = counts: Float64, "over the sky, in all its pixels and frames", Exact,
        units: "ADC counts";
    n_pixels = n_pixels: Int32, "pixels that stand out", Exact;
    modules = modules: Int32, "telescopes that saw something like it at that time and place", Exact;
    curve_start_s = curve_start_s: Float64, "seconds from unix_t_ns to where light_curve begins",
        Omitted;
    curve_step_s = curve_step_s: Float64, "seconds in each point of light_curve", Omitted;
    ra_deg = ra_deg: Float64, "right ascension of x and y, J2000", Exact, units: "degrees";
    dec_deg = dec_deg: Float64, "declination of x and y, J2000", Exact, units: "degrees";
    good = good: UInt8, "1 if it is in good time, as all but candidates are", Exact;
    saturated = saturated: UInt8, "1 if a pixel was full, so that counts is too low", Exact;
    host_lag_ns = host_lag_ns: Int64, "the host's time less unix_t_ns, in nanoseconds", Omitted;
    unlocked = unlocked: UInt8, "1 if its board's clock was not locked", Omitted;
});
/// Releases up to 0.1.2 wrote only the columns before this.
const FIRST_NEW_COLUMN: &str = "ra_deg";
whole_cells!(Product, TransientKind => |value| Self::ALL.get(value as usize).copied());

const PICTURE: Description =
    Description::new("picture", Float32, "counts over the sky; NaN if left out")
        .with_units("ADC counts");
const CURVE: Description =
    Description::new("light_curve", Float32, "counts over the sky in a frame")
        .with_units("ADC counts");
const OF_A_MOVIE: [Description; 3] = [
    Description::new("left_out", UInt8, "1 for the pixels that were not searched"),
    Description::new(
        "searched_start_ns",
        Int64,
        "Unix time at which a searched interval begins, in nanoseconds",
    ),
    Description::new("searched_end_ns", Int64, "and at which it ends"),
];
const SENSITIVITY: Description = Description::new(
    "sensitivity",
    Float32,
    "the counts in this pixel at which nine in ten flashes are found; NaN if left out",
)
.with_units("ADC counts");
const FLASH_FRAMES: Description =
    Description::new("flash_frames", Int64, "the lengths of flashes in sensitivity");
const TOGETHER: [Description; 2] = [
    Description::new(
        "together_start_ns",
        Int64,
        "Unix time from which two or more telescopes searched, in nanoseconds",
    ),
    Description::new("together_end_ns", Int64, "and to which"),
];
/// A viewer fetches so many light curves to show one.
const CHUNK_ROWS: u64 = 256;

fn arrays(summary: &Summary) -> Vec<ArraySpec> {
    let rows = ("transient", summary.movies.iter().map(|movie| movie.rows).sum());
    let (down, across) = (("row", 32), ("column", 32));
    let lengths = (FLASH_FRAMES.name, LENGTHS.len() as u64);
    let is_new = summary.log.is_some();
    let columns = TRANSIENTS.descriptions().take_while(|it| is_new || it.name != FIRST_NEW_COLUMN);
    let mut arrays = Vec::from_iter(columns.map(|column| column.spec("", &[rows])));
    arrays.push(PICTURE.spec("", &[rows, down, across]));
    arrays.push(CURVE.spec("", &[rows, ("point", CURVE_POINTS as u64)]));
    for MovieSummary { source, searched_intervals, .. } in &summary.movies {
        let (group, [left_out, start, end]) = (source.group(), OF_A_MOVIE);
        arrays.push(left_out.spec(&group, &[down, across]));
        arrays.extend(
            [start, end].map(|edge| edge.spec(&group, &[("interval", *searched_intervals)])),
        );
        arrays.extend(is_new.then(|| SENSITIVITY.spec(&group, &[lengths, down, across])));
    }
    if is_new {
        arrays.push(FLASH_FRAMES.spec("", &[lengths]));
        arrays.extend(
            TOGETHER.map(|edge| edge.spec("", &[("together", summary.together_intervals)])),
        );
    }
    for spec in &mut arrays {
        if spec.axes.len() > 1 {
            spec.chunk_rows = spec.chunk_rows.min(CHUNK_ROWS);
        }
        spec.shard_rows = spec.chunk_rows;
    }
    arrays
}

/// Whether such a store could have the object `key`, or a staged form of it.
pub fn is_our_key(key: &str) -> bool {
    let mut parts = key.split('/');
    let (first, second) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let is_among = |name: &str, arrays: &[Description]| {
        name.starts_with(METADATA_KEY) || arrays.iter().any(|array| array.name == name)
    };
    match ["img8_module_", "img16_module_"].iter().find_map(|start| first.strip_prefix(start)) {
        Some(module) => {
            module.parse::<u32>().is_ok()
                && is_among(second, &[&OF_A_MOVIE[..], &[SENSITIVITY]].concat())
        }
        None => {
            let others = [PICTURE, CURVE, FLASH_FRAMES].into_iter().chain(TOGETHER);
            is_among(first, &Vec::from_iter(TRANSIENTS.descriptions().chain(others)))
        }
    }
}

impl Transients {
    /// The CSV.
    pub fn table(&self) -> String {
        let mut text = TRANSIENTS.csv_header("product,module,transient,kind,utc");
        for (number, Measured { row, .. }) in self.rows.iter().enumerate() {
            let Transient { product, module, kind, unix_t_ns, .. } = row;
            _ = write!(text, "{product},{module},{number},{kind},{}", iso(*unix_t_ns));
            TRANSIENTS.push_csv(&mut text, row);
        }
        text
    }

    /// Writes the chunks of the store of a `run`.
    pub async fn write(
        &self,
        run: &str,
        housekeeping_bytes: u64,
        sink: &impl Sink,
    ) -> Result<(Summary, Metadata)> {
        let by_module = self.movies.iter().into_group_map_by(|movie| movie.summary.source.module);
        let of_module =
            |movies: Vec<&Searched>| Intervals::new(movies.iter().flat_map(|it| it.time.iter()));
        let together = Intervals::in_two_of(by_module.into_values().map(of_module));
        let summary = Summary {
            candidates: self.candidates.clone(),
            together_seconds: together.seconds(),
            together_intervals: together.iter().count() as u64,
            pano_transients_format: StoreKind::Transients.format(),
            run: run.to_owned(),
            settings: self.settings,
            movies: self.movies().cloned().collect(),
            housekeeping_bytes,
            rules: ExpectedStreams::RULES,
            log: Some(self.log.clone()),
            pointings: self.pointings.clone(),
            table_bytes: self.table().len() as u64,
        };
        let specs = arrays(&summary);
        let mut writers: Vec<_> = specs.iter().cloned().map(ArrayWriter::new).collect();
        let (columns, others) = writers.split_at_mut(TRANSIENTS.0.len());
        let (stacks, others) = others.split_at_mut(2);
        let (of_movies, of_run) = others.split_at_mut(4 * self.movies.len());
        TRANSIENTS.write(&Vec::from_iter(self.rows().cloned()), columns, sink).await?;
        of_run[0].push(cast_slice(&LENGTHS), sink).await?;
        write_intervals(&together, &mut of_run[1..], sink).await?;
        let mut left_out = BTreeMap::new();
        for (Searched { summary, time, sensitivity }, writers) in
            self.movies.iter().zip(of_movies.chunks_mut(4))
        {
            let is_left_out = pixels::named_by(&summary.findings);
            writers[0].push(&is_left_out.map(u8::from), sink).await?;
            write_intervals(time, &mut writers[1..], sink).await?;
            writers[3].push(cast_slice(&masked(sensitivity, &is_left_out)), sink).await?;
            left_out.insert((summary.source.product, summary.source.module), is_left_out);
        }
        for (number, Measured { row, picture, .. }) in self.rows.iter().enumerate() {
            stacks[0]
                .push(cast_slice(&masked(picture, &left_out[&(row.product, row.module)])), sink)
                .await?;
            stacks[1].push(cast_slice(&Vec::from_iter(self.light_curve(number))), sink).await?;
        }
        let nodes = specs.iter().map(|spec| (spec.path.clone(), spec.metadata()));
        let metadata = documents::consolidate(json!(summary), nodes);
        Ok((summary, metadata))
    }
}

/// The first two `writers` take the starts and the ends.
async fn write_intervals(
    time: &Intervals,
    writers: &mut [ArrayWriter],
    sink: &impl Sink,
) -> Result<()> {
    for TimeSpan { start, end } in time.iter() {
        writers[0].push(&start.to_le_bytes(), sink).await?;
        writers[1].push(&end.to_le_bytes(), sink).await?;
    }
    Ok(())
}

/// Returns `pictures` with NaN for the pixels that are left out.
fn masked(pictures: &[f32], is_left_out: &[bool]) -> Vec<f32> {
    let pixels = pictures.iter().zip(is_left_out.iter().cycle());
    pixels.map(|(&value, &is_left_out)| if is_left_out { f32::NAN } else { value }).collect()
}

#[derive(Debug, Clone, PartialEq)]
pub struct TransientsStore {
    pub summary: Summary,
    /// Ours, by path.
    pub arrays: BTreeMap<String, Array>,
}

impl TransientsStore {
    pub(crate) async fn open(source: &impl Source, documents: &Documents) -> Result<Self> {
        let summary: Summary = documents.attributes_of(source, StoreKind::Transients)?;
        let arrays = as_xarray::own_arrays(source, documents, arrays(&summary), "").await?;
        Ok(Self { summary, arrays })
    }

    /// The whole table.
    pub async fn rows(&self, source: &impl Source) -> Result<Vec<Transient>> {
        let count = self.summary.movies.iter().map(|movie| movie.rows).sum();
        TRANSIENTS.read(source, &self.arrays, "", 0..count).await
    }

    pub(crate) async fn light_curve(&self, source: &impl Source, row: u64) -> Result<Vec<f64>> {
        let missing = || Error::Missing { location: source.locate(CURVE.name) };
        ArrayReader::new(self.arrays.get(CURVE.name).ok_or_else(missing)?.clone())
            .floats(source, row..row + 1)
            .await
    }
}
