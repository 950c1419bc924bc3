//! Any writer's array, as its metadata describes it. What cannot be read right is refused by name.

use serde::Deserialize;
use serde_json::{Map, Value};
use zarrs_metadata::v3::{ArrayMetadataV3, MetadataV3};

use super::{DataType, blosc};
use crate::limits;

/// An array that [`super::ArrayReader`] can read.
#[derive(Debug, Clone, PartialEq)]
pub struct Array {
    /// Its path within the store.
    pub path: String,
    /// Its element type.
    pub data_type: DataType,
    /// The length of each axis.
    pub shape: Vec<u64>,
    /// Rows in a chunk, the least that can be fetched and decoded.
    pub chunk_rows: u64,
    /// Rows in a stored object.
    pub object_rows: u64,
    /// Its Zarr attributes.
    pub attributes: Map<String, Value>,
    pub(super) shard_index: Option<ShardIndex>,
    pub(super) compressor: Option<Compressor>,
    pub(super) has_checksum: bool,
    /// One element for chunks that are not stored; `None` if all must be.
    pub(super) fill: Option<Vec<u8>>,
    key_prefix: String,
    key_separator: char,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct ShardIndex {
    pub at_start: bool,
    pub has_checksum: bool,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Compressor {
    Blosc,
    Zstd,
    Gzip,
}

/// The settings that matter here, of whichever codec, grid or key encoding.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Configuration {
    chunk_shape: Vec<u64>,
    separator: Option<char>,
    endian: Option<String>,
    cname: String,
    codecs: Vec<MetadataV3>,
    index_codecs: Vec<MetadataV3>,
    index_location: Option<String>,
}

impl Configuration {
    fn of(item: &MetadataV3) -> Result<Self, String> {
        if item.configuration_is_none_or_empty() {
            return Ok(Self::default());
        }
        item.to_configuration().map_err(|_| format!("the settings of {} are invalid", item.name()))
    }
}

impl Array {
    /// Reads a `zarr.json`. In a `complete` array a missing chunk is a fault, not fill.
    pub fn parse(path: &str, metadata: &Value, complete: bool) -> Result<Self, String> {
        let parsed = ArrayMetadataV3::deserialize(metadata)
            .map_err(|error| format!("this is not Zarr v3 array metadata ({error})"))?;
        let extension = parsed.additional_fields.iter().find(|(_, field)| field.must_understand());
        let extension = extension.map(|(name, _)| name.as_str());
        if let Some(name) = extension.or(parsed.storage_transformers.first().map(MetadataV3::name))
        {
            return Err(unsupported("extension", name));
        }
        let type_name = parsed.data_type.name();
        let data_type = DataType::deserialize(Value::from(type_name))
            .map_err(|_| unsupported("data type", type_name))?;
        if parsed.chunk_grid.name() != "regular" {
            return Err(unsupported("chunk grid", parsed.chunk_grid.name()));
        }
        let object_shape = Configuration::of(&parsed.chunk_grid)?.chunk_shape;
        let (chunk_shape, codecs, shard_index) = match parsed.codecs.as_slice() {
            [sharding] if sharding.name() == "sharding_indexed" => {
                let sharding = Configuration::of(sharding)?;
                let (None, has_checksum) = pipeline(&sharding.index_codecs)? else {
                    return Err(unsupported("shard index", "with compression"));
                };
                let at_start = sharding.index_location.as_deref() == Some("start");
                (sharding.chunk_shape, sharding.codecs, Some(ShardIndex { at_start, has_checksum }))
            }
            codecs => (object_shape.clone(), codecs.to_vec(), None),
        };
        let (compressor, has_checksum) = pipeline(&codecs)?;
        let (chunk_rows, object_rows) =
            rows(&parsed.shape, &chunk_shape, &object_shape, data_type)?;

        let separator = Configuration::of(&parsed.chunk_key_encoding)?.separator;
        let (key_separator, key_prefix) = match parsed.chunk_key_encoding.name() {
            "default" => {
                (separator.unwrap_or('/'), format!("{path}/c{}", separator.unwrap_or('/')))
            }
            "v2" => (separator.unwrap_or('.'), format!("{path}/")),
            other => return Err(unsupported("chunk key encoding", other)),
        };
        let fill = match data_type {
            DataType::Float32 => parsed.fill_value.as_f32().map(|x| x.to_le_bytes().to_vec()),
            DataType::Float64 => parsed.fill_value.as_f64().map(|x| x.to_le_bytes().to_vec()),
            _ => parsed.fill_value.as_i64().map(|x| x.to_le_bytes()[..data_type.size()].to_vec()),
        };
        let fill = fill.ok_or_else(|| unsupported("fill value", &parsed.fill_value.to_string()))?;
        Ok(Self {
            path: path.to_owned(),
            data_type,
            shape: parsed.shape,
            chunk_rows,
            object_rows,
            attributes: parsed.attributes,
            shard_index,
            compressor,
            has_checksum,
            fill: (!complete).then_some(fill),
            key_prefix,
            key_separator,
        })
    }

    /// The length of the first axis.
    pub fn rows(&self) -> u64 {
        self.shape[0]
    }

    /// Bytes of one row, decoded.
    pub fn row_bytes(&self) -> usize {
        self.shape[1..].iter().product::<u64>() as usize * self.data_type.size()
    }

    /// Whether the two get the same values from the same objects.
    pub(crate) fn reads_like(&self, other: &Self) -> bool {
        *self == Self { attributes: self.attributes.clone(), ..other.clone() }
    }

    /// The key of a stored object.
    pub fn key(&self, object: u64) -> String {
        let zeros = format!("{}0", self.key_separator).repeat(self.shape.len() - 1);
        format!("{}{object}{zeros}", self.key_prefix)
    }
}

fn unsupported(what: &str, name: &str) -> String {
    format!("the {what} {name} is not supported; convert the PFF again, or rewrite the array")
}

/// The compressor and whether a checksum follows it.
fn pipeline(codecs: &[MetadataV3]) -> Result<(Option<Compressor>, bool), String> {
    let has_checksum = codecs.last().is_some_and(|codec| codec.name() == "crc32c");
    let mut codecs = codecs[..codecs.len() - usize::from(has_checksum)].iter();
    let first = codecs.next().ok_or("its list of codecs is empty")?;
    if first.name() != "bytes" {
        return Err(unsupported("codec", first.name()));
    }
    if Configuration::of(first)?.endian.is_some_and(|endian| endian != "little") {
        return Err(unsupported("byte order", "big-endian"));
    }
    let compressor = match codecs.next().map(|codec| (codec.name(), codec)) {
        None => None,
        Some(("zstd", _)) => Some(Compressor::Zstd),
        Some(("gzip", _)) => Some(Compressor::Gzip),
        Some(("blosc", codec)) => match Configuration::of(codec)?.cname.as_str() {
            name if blosc::READABLE.contains(&name) => Some(Compressor::Blosc),
            name => return Err(unsupported("Blosc compressor", name)),
        },
        Some((name, _)) => return Err(unsupported("codec", name)),
    };
    codecs
        .next()
        .map_or(Ok((compressor, has_checksum)), |more| Err(unsupported("codec", more.name())))
}

/// Rows in a chunk and in an object, once the shapes are known to be sound and within limits.
fn rows(
    shape: &[u64],
    chunk: &[u64],
    object: &[u64],
    data_type: DataType,
) -> Result<(u64, u64), String> {
    let ([rows, row @ ..], [chunk_rows, chunk_row @ ..], [object_rows, object_row @ ..]) =
        (shape, chunk, object)
    else {
        return Err(unsupported("shape", "with no axis"));
    };
    let bytes = chunk.iter().fold(data_type.size() as u64, |bytes, &n| bytes.saturating_mul(n));
    if bytes > limits::CHUNK_BYTES {
        let limit = limits::CHUNK_BYTES >> 20;
        return Err(format!("chunks of {chunk:?} are over the limit of {limit} MiB; rechunk it"));
    }
    let whole = bytes > 0 && *object_rows > 0 && object_rows.is_multiple_of(*chunk_rows);
    if row != chunk_row || row != object_row || !whole {
        return Err(format!(
            "chunks of {chunk:?} do not hold whole frames of {shape:?}; rechunk it"
        ));
    }
    if object_rows / chunk_rows > limits::CHUNKS_PER_SHARD || *rows > limits::FRAMES {
        let (chunks, frames) = (limits::CHUNKS_PER_SHARD, limits::FRAMES);
        return Err(format!("it is over the limit of {chunks} chunks a shard or {frames} frames"));
    }
    Ok((*chunk_rows, *object_rows))
}
