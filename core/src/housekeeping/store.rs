//! `hk.zarr`: a group for each device, on its own time axis. `docs/findings.md` is the reference.

use std::collections::BTreeMap;

use bytemuck::bytes_of;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::fields::is_mount;
use super::fields::{self, Reading, TEXT};
use super::plots::{BIAS, Plots};
use super::readings::Row;
use super::readings::each_row;
use super::stands::Stands;
use super::summary::Device;
use super::{Downtime, HousekeepingSummary, Plot, board};
use crate::io::{Memory, Sink, Source};
use crate::quality::Finding;
use crate::sky::Stand;
use crate::store::documents::{self, Documents};
use crate::store::{Metadata, StoreKind, as_xarray, publish};
use crate::time::{TimeSpan, Timestamp};
use crate::zarr::{Array, ArrayReader, ArraySpec, ArrayWriter, DataType, METADATA_KEY};
use crate::{Error, Result};

const TIME: &str = "unix_t_ns";
/// One such object of every array is held in memory.
const OBJECT_ROWS: u64 = 8192;

/// The root attributes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Overview {
    pano_housekeeping_format: u64,
    /// Name and size.
    pub source_files: Vec<(String, u64)>,
    pub time_span: Option<(Timestamp, Timestamp)>,
    pub findings: Vec<Finding>,
    pub plots: Vec<Plot>,
    /// Earlier releases kept none, so there the findings must serve.
    #[serde(default)]
    pub downtime: Option<Downtime>,
    /// By mount. Releases up to 0.1.2 kept none.
    #[serde(default)]
    pub stands: Option<BTreeMap<String, Vec<Stand>>>,
}

#[derive(Debug, PartialEq)]
pub struct HousekeepingStore {
    pub overview: Overview,
    /// Ours, by path.
    pub arrays: BTreeMap<String, Array>,
}

impl HousekeepingStore {
    pub(crate) fn open(source: &impl Source, documents: &Documents) -> Result<Self> {
        let overview = documents.attributes_of(source, StoreKind::Housekeeping)?;
        let unlisted = || documents::damaged(source, "it no longer lists its arrays");
        let mut arrays = BTreeMap::new();
        for (path, node) in documents.consolidated().ok_or_else(unlisted)? {
            if node["node_type"] == "array" && is_our_key(&documents::key(path)) {
                arrays.insert(path.clone(), as_xarray::own_array(source, path, node)?);
            }
        }
        Ok(Self { overview, arrays })
    }

    /// Returns its overview. That of an earlier release gains the stands, from the mounts' arrays.
    pub async fn full_overview(&self, source: &impl Source) -> Result<Overview> {
        if self.overview.stands.is_some() {
            return Ok(self.overview.clone());
        }
        let mut all = BTreeMap::new();
        for (path, times) in &self.arrays {
            let device = path.strip_suffix(&format!("/{TIME}")).filter(|name| is_mount(name));
            let Some((device, fields)) = device.and_then(|it| Some((it, fields::for_device(it)?)))
            else {
                continue;
            };
            let mut columns = Vec::new();
            for field in fields {
                let array = self.arrays.get(&format!("{device}/{}", field.name));
                columns.push(match array {
                    Some(array) => readings(source, array).await?,
                    None => Vec::new(),
                });
            }
            let bytes = ArrayReader::new(times.clone()).read(source, 0..times.rows()).await?;
            let mut stands = Stands::default();
            for (at, unix_ns) in times.data_type.integers(&bytes).into_iter().enumerate() {
                let reading = |column: &Vec<_>| column.get(at).cloned().unwrap_or(Reading::Absent);
                let readings = &Vec::from_iter(columns.iter().map(reading));
                stands.add(&Row { device, unix_ns, fields, readings });
            }
            all.insert(device.to_owned(), stands.finish());
        }
        Ok(Overview { stands: Some(all), ..self.overview.clone() })
    }

    /// Fails unless it holds, at `place`, the values that the `files` in `source` give.
    pub async fn compare<S: Source>(
        &self,
        place: &S,
        source: &S,
        files: &[(String, u64)],
    ) -> Result<()> {
        let made = Memory::default();
        let metadata =
            write(source, files, &HousekeepingSummary::read(source, files).await?, &made).await?;
        publish(metadata, &made).await?;
        for (path, expected) in Self::open(&made, &Documents::read(&made).await?)?.arrays {
            let missing = || Error::Missing { location: place.locate(&path) };
            let stored = self.arrays.get(&path).ok_or_else(missing)?;
            let wanted = ArrayReader::new(expected.clone()).read(&made, 0..expected.rows()).await?;
            let is_kept = |key| stored.attributes.get(key) == expected.attributes.get(key);
            let means_the_same =
                stored.data_type == expected.data_type && is_kept("units") && is_kept("labels");
            let found = ArrayReader::new(stored.clone()).read(place, 0..stored.rows()).await?;
            if found != wanted || !means_the_same {
                let difference = format!("{path} is not what the housekeeping's files give");
                return Err(Error::Differs { location: place.locate(""), difference });
            }
        }
        Ok(())
    }
}

async fn readings(source: &impl Source, array: &Array) -> Result<Vec<Reading>> {
    let reading = |value: f64| match array.attributes.get("labels") {
        None => Reading::Number(value),
        Some(labels) => match labels[value as usize].as_str().filter(|_| value >= 0.0) {
            Some(text) => Reading::Text(text.to_owned()),
            None => Reading::Absent,
        },
    };
    let values = ArrayReader::new(array.clone()).floats(source, 0..array.rows()).await?;
    Ok(values.into_iter().map(reading).collect())
}

impl Overview {
    /// From the files themselves, storing nothing.
    pub async fn read(source: &impl Source, files: &[(String, u64)]) -> Result<Self> {
        let summary = HousekeepingSummary::read(source, files).await?;
        let mut plots = Plots::new(summary.span.unwrap_or_default(), summary.devices.len());
        each_row(source, files, async |row| {
            plots.add(&row);
            Ok(())
        })
        .await?;
        Ok(Self::new(files, &summary, plots))
    }

    /// From a board's first report of its bias to its last.
    pub(crate) fn bias_span(&self, device: &str) -> Option<TimeSpan> {
        let plot = self.plots.iter().find(|plot| plot.device == device && plot.quantity == BIAS)?;
        Some(TimeSpan::new((plot.first.first()? * 1e9) as i64, (plot.last.last()? * 1e9) as i64))
    }

    fn new(files: &[(String, u64)], summary: &HousekeepingSummary, plots: Plots) -> Self {
        Self {
            pano_housekeeping_format: StoreKind::Housekeeping.format(),
            source_files: files.to_vec(),
            time_span: summary.span.map(TimeSpan::ends),
            findings: summary.findings.clone(),
            plots: plots.finish(),
            downtime: Some(summary.downtime()),
            stands: Some(summary.stands()),
        }
    }
}

/// Writes the arrays of the `files` that gave `summary`.
pub async fn write(
    source: &impl Source,
    files: &[(String, u64)],
    summary: &HousekeepingSummary,
    sink: &impl Sink,
) -> Result<Metadata> {
    let mut plots = Plots::new(summary.span.unwrap_or_default(), summary.devices.len());
    let mut writers = BTreeMap::new();
    let mut nodes = Vec::new();
    for (name, device) in &summary.devices {
        let arrays = arrays(name, device);
        let attributes = board(name)
            .map_or(json!({}), |(module, quabo)| json!({"module": module, "quabo": quabo}));
        nodes.push((name.clone(), documents::group(attributes)));
        nodes.extend(arrays.iter().map(|spec| (spec.path.clone(), spec.metadata())));
        let arrays: Vec<_> = arrays.into_iter().map(ArrayWriter::new).collect();
        writers.insert(name.as_str(), (device, 0, arrays));
    }
    let changed = || Error::Io {
        location: source.locate(files.first().map_or("", |(name, _)| name)),
        reason: "it changed while it was read; run the same command again".to_owned(),
    };
    each_row(source, files, async |row| {
        plots.add(&row);
        let (device, rows, arrays) = writers.get_mut(row.device).ok_or_else(changed)?;
        *rows += 1;
        arrays[0].push(bytes_of(&row.unix_ns), sink).await?;
        for ((&at, labels), array) in device.fields.iter().zip(&mut arrays[1..]) {
            let reading = &row.readings[at];
            if row.fields[at].units == TEXT {
                let is_it = |label| matches!(reading, Reading::Text(text) if text == label);
                let label = labels.iter().position(is_it);
                array.push(bytes_of(&label.map_or(-1, |label| label as i32)), sink).await?;
            } else {
                array.push(bytes_of(&reading.number().unwrap_or(f64::NAN)), sink).await?;
            }
        }
        Ok(())
    })
    .await?;
    if writers.values().any(|(device, rows, _)| device.records != *rows) {
        return Err(changed());
    }
    Ok(documents::consolidate(json!(Overview::new(files, summary, plots)), nodes.into_iter()))
}

/// Its times, and then its fields.
fn arrays(name: &str, device: &Device) -> Vec<ArraySpec> {
    let array = |field: &str, data_type, attributes| {
        let (path, axes) = (format!("{name}/{field}"), [("time", device.records)]);
        let spec = ArraySpec::plain(&path, data_type, &axes, attributes);
        let rows = spec.shard_rows.min(OBJECT_ROWS);
        ArraySpec { chunk_rows: rows, shard_rows: rows, ..spec }
    };
    let fields = fields::for_device(name).unwrap_or_default();
    let of_field = |(&at, labels): (&usize, &Vec<String>)| match &fields[at] {
        field if field.units == TEXT => {
            let attributes =
                json!({"long_name": "position in labels, or -1", "units": "1", "labels": labels});
            array(field.name, DataType::Int32, attributes)
        }
        field => array(field.name, DataType::Float64, field.attributes()),
    };
    let times = array(TIME, DataType::Int64, json!({"long_name": "Unix time, in nanoseconds"}));
    [times].into_iter().chain(device.fields.iter().map(of_field)).collect()
}

/// Whether such a store could have the object `key`, or a staged form of it.
pub fn is_our_key(key: &str) -> bool {
    let mut parts = key.split('/');
    let (group, name) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
    let Some(fields) = fields::for_device(group) else { return key.starts_with(METADATA_KEY) };
    name.starts_with(METADATA_KEY) || name == TIME || fields.iter().any(|field| field.name == name)
}
