//! A run's transients as a store and as CSV. `docs/transients.md` is the reference.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use bytemuck::cast_slice;
use futures::future::try_join_all;
use serde_json::json;

use super::search::Transients;
use super::summary::{MovieSummary, Summary};
use super::transient::{CURVE_POINTS, Measured, Transient, TransientKind};
use crate::io::{Sink, Source};
use crate::quality::rules::pixels;
use crate::store::documents::{self, Documents};
use crate::store::{Metadata, StoreKind, as_xarray};
use crate::time::{TimeSpan, iso};
use crate::zarr::DataType::{self, Float32, Float64, Int32, Int64, UInt8};
use crate::zarr::{Array, ArrayReader, ArraySpec, ArrayWriter, METADATA_KEY};
use crate::{Error, Product, Result};

/// Name, type, meaning and unit.
type Description = (&'static str, DataType, &'static str, &'static str);

const TIME: Description = ("unix_t_ns", Int64, "Unix time of its first frame, in nanoseconds", "");
/// In the order of [`numbers`].
const COLUMNS: [Description; 16] = [
    ("product", UInt8, "the kind of movie", ""),
    ("module", Int32, "module number", ""),
    ("kind", UInt8, "what it looks like", ""),
    ("first_frame", Int64, "its first frame in the movie", ""),
    ("frames", Int64, "how many frames it lasts", ""),
    ("duration_s", Float64, "how long it lasts, in seconds", ""),
    ("x", Float64, "its column in the first frame", "pixels"),
    ("y", Float64, "its row in the first frame", "pixels"),
    ("vx", Float64, "its speed along x", "pixels/s"),
    ("vy", Float64, "its speed along y", "pixels/s"),
    ("significance", Float64, "of its best pixel or board; negative if that dims", "sigma"),
    ("counts", Float64, "over the sky, in all its pixels and frames", "ADC counts"),
    ("n_pixels", Int32, "pixels that stand out", ""),
    ("modules", Int32, "telescopes that saw something like it at that time", ""),
    ("curve_start_s", Float64, "seconds from unix_t_ns to where light_curve begins", ""),
    ("curve_step_s", Float64, "seconds in each point of light_curve", ""),
];
/// Those of them that follow the times in the CSV.
const IN_THE_TABLE: Range<usize> = 3..14;
const PICTURE: Description =
    ("picture", Float32, "counts over the sky; NaN if left out", "ADC counts");
const CURVE: Description = ("light_curve", Float32, "counts over the sky in a frame", "ADC counts");
const OF_A_MOVIE: [Description; 3] = [
    ("left_out", UInt8, "1 for the pixels that were not searched", ""),
    (
        "searched_start_ns",
        Int64,
        "Unix time at which a searched interval begins, in nanoseconds",
        "",
    ),
    ("searched_end_ns", Int64, "and at which it ends", ""),
];
/// A viewer fetches so many light curves to show one.
const CHUNK_ROWS: u64 = 256;

fn numbers(row: &Transient) -> [f64; COLUMNS.len()] {
    [
        (row.product as u8).into(),
        row.module.into(),
        (row.kind as u8).into(),
        row.first_frame as f64,
        row.frames as f64,
        row.duration_s,
        row.x,
        row.y,
        row.vx,
        row.vy,
        row.significance,
        row.counts,
        row.n_pixels.into(),
        row.modules.into(),
        row.curve_start_s,
        row.curve_step_s,
    ]
}

/// The inverse of [`numbers`].
fn row_of(unix_t_ns: i64, mut next: impl FnMut() -> f64) -> Option<Transient> {
    Some(Transient {
        unix_t_ns,
        product: *Product::ALL.get(next() as usize)?,
        module: next() as u32,
        kind: *TransientKind::ALL.get(next() as usize)?,
        first_frame: next() as u64,
        frames: next() as u64,
        duration_s: next(),
        x: next(),
        y: next(),
        vx: next(),
        vy: next(),
        significance: next(),
        counts: next(),
        n_pixels: next() as u32,
        modules: next() as u32,
        curve_start_s: next(),
        curve_step_s: next(),
    })
}

fn array(group: &str, description: Description, axes: &[(&str, u64)]) -> ArraySpec {
    let (name, data_type, meaning, units) = description;
    let flags = match name {
        "product" => "img8 img16",
        "kind" => "flash track wide spike",
        _ => "",
    };
    let spec =
        ArraySpec::described(&format!("{group}{name}"), data_type, axes, [meaning, units, flags]);
    let rows = if axes.len() > 1 { spec.chunk_rows.min(CHUNK_ROWS) } else { spec.chunk_rows };
    ArraySpec { chunk_rows: rows, shard_rows: rows, ..spec }
}

/// The time, the columns, the picture and the curve; and then those of each movie.
fn arrays(summary: &Summary) -> Vec<ArraySpec> {
    let rows = ("transient", summary.movies.iter().map(|movie| movie.rows).sum());
    let (down, across) = (("row", 32), ("column", 32));
    let mut arrays: Vec<_> =
        [TIME].into_iter().chain(COLUMNS).map(|it| array("", it, &[rows])).collect();
    arrays.push(array("", PICTURE, &[rows, down, across]));
    arrays.push(array("", CURVE, &[rows, ("point", CURVE_POINTS as u64)]));
    for MovieSummary { source, searched_intervals, .. } in &summary.movies {
        let (group, [left_out, start, end]) = (source.group() + "/", OF_A_MOVIE);
        arrays.push(array(&group, left_out, &[down, across]));
        arrays
            .extend([start, end].map(|it| array(&group, it, &[("interval", *searched_intervals)])));
    }
    arrays
}

/// Whether such a store could have the object `key`, or a staged form of it.
pub fn is_our_key(key: &str) -> bool {
    let mut parts = key.split('/');
    let (first, second) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let is_among = |name: &str, arrays: &[Description]| {
        name.starts_with(METADATA_KEY) || arrays.iter().any(|array| array.0 == name)
    };
    match ["img8_module_", "img16_module_"].iter().find_map(|start| first.strip_prefix(start)) {
        Some(module) => module.parse::<u32>().is_ok() && is_among(second, &OF_A_MOVIE),
        None => is_among(first, &COLUMNS) || is_among(first, &[TIME, PICTURE, CURVE]),
    }
}

impl Transients {
    /// The CSV.
    pub fn table(&self) -> String {
        let names: Vec<_> = COLUMNS[IN_THE_TABLE].iter().map(|column| column.0).collect();
        let mut text = format!("product,module,transient,kind,utc,unix_t_ns,{}\n", names.join(","));
        for (number, Measured { row, .. }) in self.rows.iter().enumerate() {
            let Transient { product, module, kind, unix_t_ns, .. } = row;
            _ = write!(text, "{product},{module},{number},{kind},{},{unix_t_ns}", iso(*unix_t_ns));
            numbers(row)[IN_THE_TABLE].iter().for_each(|value| _ = write!(text, ",{value}"));
            text.push('\n');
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
        let summary = Summary {
            pano_transients_format: StoreKind::Transients.format(),
            run: run.to_owned(),
            settings: self.settings,
            movies: self.movies().cloned().collect(),
            housekeeping_bytes,
            table_bytes: self.table().len() as u64,
        };
        let specs = arrays(&summary);
        let mut writers: Vec<_> = specs.iter().cloned().map(ArrayWriter::new).collect();
        let (of_rows, of_movies) = writers.split_at_mut(COLUMNS.len() + 3);
        let mut left_out = BTreeMap::new();
        for ((movie, searched), writers) in self.movies.iter().zip(of_movies.chunks_mut(3)) {
            let is_left_out = pixels::named_by(&movie.findings);
            writers[0].push(&is_left_out.map(u8::from), sink).await?;
            for TimeSpan { start, end } in searched.iter() {
                writers[1].push(&start.to_le_bytes(), sink).await?;
                writers[2].push(&end.to_le_bytes(), sink).await?;
            }
            left_out.insert((movie.source.product, movie.source.module), is_left_out);
        }
        for (number, Measured { row, picture, .. }) in self.rows.iter().enumerate() {
            let mut values = vec![row.unix_t_ns.to_le_bytes().to_vec()];
            values.extend(numbers(row).into_iter().zip(COLUMNS).map(
                |(value, column)| match column.1 {
                    Float64 => value.to_le_bytes().to_vec(),
                    whole => (value as i64).to_le_bytes()[..whole.size()].to_vec(),
                },
            ));
            let picture = picture.iter().zip(left_out[&(row.product, row.module)]);
            let picture =
                picture.map(|(&value, is_left_out)| if is_left_out { f32::NAN } else { value });

            values.push(cast_slice(&Vec::from_iter(picture)).to_vec());
            values.push(cast_slice(&Vec::from_iter(self.light_curve(number))).to_vec());
            for (writer, bytes) in of_rows.iter_mut().zip(values) {
                writer.push(&bytes, sink).await?;
            }
        }
        let nodes = specs.iter().map(|spec| (spec.path.clone(), spec.metadata()));
        let metadata = documents::consolidate(json!(summary), nodes);
        Ok((summary, metadata))
    }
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

    fn reader(&self, source: &impl Source, path: &str) -> Result<ArrayReader> {
        let missing = || Error::Missing { location: source.locate(path) };
        self.arrays.get(path).cloned().map(ArrayReader::new).ok_or_else(missing)
    }

    /// The whole table.
    pub async fn rows(&self, source: &impl Source) -> Result<Vec<Transient>> {
        let count = self.summary.movies.iter().map(|movie| movie.rows).sum();
        let read =
            async |(name, ..): Description| self.reader(source, name)?.read(source, 0..count).await;
        let columns = try_join_all([TIME].into_iter().chain(COLUMNS).map(read)).await?;
        let times = TIME.1.integers(&columns[0]);
        let columns: Vec<_> =
            COLUMNS.iter().zip(&columns[1..]).map(|(it, bytes)| it.1.floats(bytes)).collect();
        let row = |(at, unix_t_ns): (usize, i64)| {
            let mut values = columns.iter().map(|column| column[at]);
            row_of(unix_t_ns, || values.next().unwrap_or_default()).ok_or_else(|| Error::Damaged {
                location: source.locate("kind"),
                reason: format!("transient {at} is of no known kind or product"),
            })
        };
        times.into_iter().enumerate().map(row).collect()
    }

    pub(crate) async fn light_curve(&self, source: &impl Source, row: u64) -> Result<Vec<f64>> {
        self.reader(source, CURVE.0)?.floats(source, row..row + 1).await
    }
}
