//! Every array and group of a store that we write.

use serde_json::{Value, json};

use super::{
    Attributes, Column, FLAT_ATTRIBUTES, FRAMES_PER_RECIPE, Layout, Level, Metadata, Origin,
    RECIPE_BYTES, RECIPE_ENDS, RECIPES, Settings, documents, overview, timelapse,
};
use crate::baseline::Baseline;
use crate::product::MODULE_PIXELS;
use crate::quality::{Assessment, Damage};
use crate::zarr::{ArraySpec, Codec, Compression, DataType, Shuffle};
use crate::{Error, Product, Result, limits};

/// Frames in an inner chunk of 32×32 images. One of ph256 has as many pixels.
const CHUNK_FRAMES: u64 = 1024;
/// The frames in a chunk of a movie's archive. A pixel's series must be long to pay for its Huffman
/// table, and
/// a chunk must fit what the viewer fetches for its first view.
const ARCHIVE_CHUNK_FRAMES: u64 = 4096;
/// Blosc splits no block of fewer elements into its bytes.
const LEAST_SPLIT_ELEMENTS: u64 = 128;
/// The level of blosc-zstd, for all of an archive that is not stored pixel by pixel.
const ARCHIVE_PLAIN_LEVEL: u8 = 2;
/// The most frames in an inner chunk of a series. Readers want these whole, and pay per chunk.
const SERIES_CHUNK_FRAMES: u64 = 32768;
/// Only a file with much damage or odd headers has recipes of more than one chunk.
const RECIPE_CHUNKS_PER_OBJECT: u64 = 64;

/// Picks one of a baseline's maps.
type Statistic = fn(&Baseline) -> &[Option<f64>];

/// The shape of a store.
#[derive(Debug, Clone, Copy)]
pub struct Schema {
    /// What it holds.
    pub product: Product,
    /// How many frames.
    pub frames: u64,
    /// What was chosen.
    pub settings: Settings,
}

impl Schema {
    /// `frames` rounded up to whole inner chunks.
    pub fn round_time_chunk(frames: u64) -> u64 {
        if frames <= CHUNK_FRAMES { frames } else { frames.next_multiple_of(CHUNK_FRAMES) }
    }

    /// Fails if the store would have more objects than anything could list.
    pub(crate) fn check(&self) -> Result<()> {
        let (frames, time_chunk) = (self.frames, self.settings.time_chunk);
        if (1..=limits::TIME_CHUNK).contains(&time_chunk)
            && frames.div_ceil(time_chunk) <= limits::SHARDS
        {
            return Ok(());
        }
        Err(Error::Setting(format!(
            "{frames} frames with a time_chunk of {time_chunk} are over the limit of {} objects \
             in an array; raise time_chunk, up to {}",
            limits::SHARDS,
            limits::TIME_CHUNK
        )))
    }

    /// The most frames, up to `limit`, that divide a shard into whole chunks.
    fn chunk_frames(&self, limit: u64) -> u64 {
        let shard = self.settings.time_chunk;
        (1..=limit.min(shard)).rev().find(|&frames| shard.is_multiple_of(frames)).unwrap_or(1)
    }

    /// The arrays along `time`.
    pub fn columns(&self) -> Vec<(Column, ArraySpec)> {
        let Settings { layout, time_chunk, codec, .. } = self.settings;
        let (level, side) = (self.settings.store_level(), self.product.side() as u64);
        let mut image_frames = CHUNK_FRAMES * (MODULE_PIXELS / self.product.pixels()) as u64;
        if level == Level::L1 && codec == Codec::None && time_chunk >= image_frames {
            // Keeps one chunk within what the viewer fetches for its first view.
            image_frames /= 2;
        } else if self.settings.is_archive() && self.product.is_movie() {
            image_frames = ARCHIVE_CHUNK_FRAMES;
        }
        let (images, series) =
            (self.chunk_frames(image_frames), self.chunk_frames(SERIES_CHUNK_FRAMES));
        let spec = |column: Column| {
            let axes = [("time", self.frames), ("y", side), ("x", side)];
            let (axes, chunk) =
                if column == Column::Images { (&axes[..], images) } else { (&axes[..1], series) };
            let data_type = column.data_type(self.product, level, layout);
            let attributes = column.attributes(self.product, level);
            (column, self.array(&column.path(layout), data_type, axes, chunk, attributes))
        };
        Column::all(self.product, layout).into_iter().map(spec).collect()
    }

    /// The small arrays of an L1 or an archive, each with the part of the baseline that it holds.
    pub fn maps(&self) -> Vec<(Statistic, ArraySpec)> {
        let Some(settings) = self.settings.baseline else { return Vec::new() };
        let map = |path: &str, axes: &[(&str, u64)], long_name: &str| {
            let attributes = json!({"long_name": long_name, "units": "ADC counts"});
            self.array(path, DataType::Float32, axes, axes[0].1, attributes)
        };
        let (side, blocks) = (self.product.side() as u64, settings.blocks_per_side() as u64);
        let axes = [("quabo", 4), ("y", side), ("x", side)];
        let axes = if self.product.is_single_quabo() { &axes[..] } else { &axes[1..] };
        let block_axes = [("block_y", blocks), ("block_x", blocks)];
        let second: (Statistic, _) = if self.product.is_movie() {
            (|b| &b.block_median, map("block_median", &block_axes, "median of each block"))
        } else {
            (|b| &b.sigma, map("sigma", axes, "standard deviation of the sample"))
        };
        let median = match self.settings.store_level() {
            Level::L0 => "median of the sample, which L1 subtracts",
            Level::L1 => "median of the sample, subtracted",
        };
        vec![(|b| &b.median, map("baseline", axes, median)), second]
    }

    /// The coarse levels of the overview, finest first.
    pub fn overview_levels(&self) -> Vec<ArraySpec> {
        let level = |bin_frames: u64| {
            let axis = format!("bin_{bin_frames}");
            let statistics = overview::STATISTICS.len() as u64;
            let axes =
                [(axis.as_str(), self.frames.div_ceil(bin_frames)), ("statistic", statistics)];
            let attributes =
                json!({"frames_per_bin": bin_frames, "statistics": overview::STATISTICS});
            let path = overview::path(bin_frames);
            self.array(&path, DataType::Float64, &axes, overview::OBJECT_BINS, attributes)
        };
        let has_overview = self.settings.layout == Layout::Nested;
        overview::bin_sizes(self.frames).into_iter().filter(|_| has_overview).map(level).collect()
    }

    /// A movie's mean pictures, finest first. The finest has an object for each shard.
    pub(crate) fn timelapse_levels(&self) -> Vec<ArraySpec> {
        let Settings { layout, time_chunk, .. } = self.settings;
        let level = |step_frames: u64| {
            let (axis, steps) = (format!("step_{step_frames}"), self.frames.div_ceil(step_frames));
            let axes = [(axis.as_str(), steps), ("statistic", 2), ("y", 32), ("x", 32)];
            let units = Column::pixel_units(self.product, self.settings.store_level());
            let attributes = json!({"frames_per_step": step_frames, "statistics": timelapse::STATISTICS, "units": units});
            let is_finest = step_frames == timelapse::FINEST_STEP;
            let rows = if is_finest { time_chunk / step_frames } else { timelapse::OBJECT_STEPS };
            self.array(
                &timelapse::path(step_frames),
                DataType::Float32,
                &axes,
                rows.min(steps.max(1)),
                attributes,
            )
        };
        let has_them = self.product.is_movie()
            && layout == Layout::Nested
            && time_chunk.is_multiple_of(timelapse::FINEST_STEP);
        timelapse::step_sizes(self.frames).into_iter().filter(|_| has_them).map(level).collect()
    }

    /// The arrays that are computed from stored ones, each after those that it needs.
    pub(crate) fn computed_levels(&self) -> Vec<ArraySpec> {
        self.overview_levels()
            .into_iter()
            .chain(self.timelapse_levels().into_iter().skip(1))
            .collect()
    }

    /// The array of recipes that cover `frames_each`, if a store like this can have one.
    pub(crate) fn recipes(&self, frames_each: u64) -> Option<ArraySpec> {
        let can_have =
            (self.settings.store_level(), self.settings.layout) == (Level::L0, Layout::Nested);
        if !can_have || frames_each == 0 || self.frames == 0 {
            return None;
        }
        let long_name = "bytes of the recipe for the PFF that follows this number in its object";
        let attributes = json!({"long_name": long_name, FRAMES_PER_RECIPE: frames_each});
        let axes = [("recipe", self.frames.div_ceil(frames_each))];
        let plain = ArraySpec::plain(RECIPES, DataType::Int64, &axes, attributes);
        let compression = Compression { codec: Codec::None, ..plain.compression };
        Some(ArraySpec { chunk_rows: 1, shard_rows: 1, compression, ..plain })
    }

    /// The arrays that hold so many `recipes`, of so many `bytes` in all, as their values.
    pub(crate) fn recipe_values(recipes: u64, bytes: u64) -> [ArraySpec; 2] {
        let array = |path, data_type, axis, long_name| {
            ArraySpec::plain(path, data_type, &[axis], json!({"long_name": long_name}))
        };
        let ends = "where each recipe ends in recipe_bytes";
        let ends = array(RECIPE_ENDS, DataType::Int64, ("recipe", recipes), ends);
        let all = "the recipes for the PFF, one after another";
        let all = array(RECIPE_BYTES, DataType::UInt8, ("recipe_byte", bytes), all);
        let compression = Compression { codec: Codec::None, ..all.compression };
        let chunks = bytes.div_ceil(all.chunk_rows).clamp(1, RECIPE_CHUNKS_PER_OBJECT);
        [ends, ArraySpec { shard_rows: chunks * all.chunk_rows, compression, ..all }]
    }

    /// Every array that follows from the settings: all but those of the recipes.
    pub fn arrays(&self) -> Vec<ArraySpec> {
        self.with_summaries(self.columns())
    }

    /// Its columns when it is made from `origin`, which may have no headers to give.
    pub(crate) fn columns_of(&self, origin: &Origin) -> Vec<(Column, ArraySpec)> {
        let mut columns = self.columns();
        columns.retain(|(column, _)| origin.has_headers() || !column.is_header());
        columns
    }

    pub(crate) fn arrays_of(&self, origin: &Origin) -> Vec<ArraySpec> {
        self.with_summaries(self.columns_of(origin))
    }

    fn with_summaries(&self, columns: Vec<(Column, ArraySpec)>) -> Vec<ArraySpec> {
        let columns = columns.into_iter().map(|(_, spec)| spec);
        let maps = self.maps().into_iter().map(|(_, spec)| spec);
        columns.chain(maps).chain(self.overview_levels()).chain(self.timelapse_levels()).collect()
    }

    /// Along `time` an object holds many chunks, and otherwise one.
    pub(crate) fn array(
        &self,
        path: &str,
        data_type: DataType,
        axes: &[(&str, u64)],
        chunk_rows: u64,
        attributes: Value,
    ) -> ArraySpec {
        let Settings { codec, level, time_chunk, .. } = self.settings;
        let elements = chunk_rows * axes[1..].iter().map(|axis| axis.1).product::<u64>();
        let is_images = path == Column::Images.path(self.settings.layout);
        let shuffle = if is_images && data_type.is_float() && !self.product.is_movie() {
            // Nearly all NaN: a shuffle would only scatter each pulse over many rows.
            Shuffle::None
        } else if elements.is_multiple_of(8) {
            Shuffle::Bit
        } else {
            Shuffle::Byte
        };
        // Bit rows repeat each other, and lz4 sees back only 64 KiB. Series wait in memory until
        // they fill a block. `docs/architecture.md` has the measurements.
        let block_bytes = match codec {
            _ if !is_images => 16 << 10,
            Codec::BloscZstd => 512 << 10,
            _ => 32 << 10,
        };
        let plain = ArraySpec::plain(path, data_type, axes, attributes);
        let mut compression =
            Compression { codec, level, shuffle, block_bytes, ..plain.compression };
        if self.settings.is_archive() {
            compression = self.archived(compression, is_images, chunk_rows);
        }
        let shard_rows = if axes[0].0 == "time" { time_chunk } else { chunk_rows };
        ArraySpec { chunk_rows, shard_rows, compression, ..plain }
    }

    /// What an archive has in place of the `usual` compression of an array.
    fn archived(&self, usual: Compression, is_images: bool, chunk_rows: u64) -> Compression {
        let plain = Compression { level: ARCHIVE_PLAIN_LEVEL, block_bytes: 512 << 10, ..usual };
        if !is_images {
            plain
        } else if self.product.is_movie() && chunk_rows >= LEAST_SPLIT_ELEMENTS {
            let block_bytes = chunk_rows as usize * usual.element_bytes;
            Compression { shuffle: Shuffle::Byte, block_bytes, ..usual }
        } else {
            Compression { shuffle: Shuffle::Byte, ..plain }
        }
    }

    /// Every `zarr.json` of a store of `arrays`.
    pub(crate) fn assessed_metadata(
        &self,
        arrays: &[ArraySpec],
        attributes: &Attributes,
        assessment: Option<&Assessment>,
    ) -> Metadata {
        let is_flat = self.settings.layout == Layout::Flat;
        let (mut ours, mut overview) = (json!(attributes), json!({}));
        assessment.inspect(|assessment| assessment.add_to(&mut ours, &mut overview, is_flat));
        if self.settings.is_archive() || arrays.iter().any(|spec| spec.path == RECIPES) {
            overview[FLAT_ATTRIBUTES] = json!(attributes);
        }
        let node = |spec: &ArraySpec| {
            let mut node = spec.metadata();
            if is_flat && spec.path == Column::Images.path(Layout::Flat) {
                node["attributes"]["data_product"] = json!(self.product);
                node["attributes"]["module"] = module_text(attributes);
                node["attributes"][FLAT_ATTRIBUTES] = ours.clone();
            }
            (spec.path.clone(), node)
        };
        let root = if is_flat { self.pypff_attributes(attributes) } else { ours.clone() };
        let overview = (!is_flat).then(|| ("overview".to_owned(), documents::group(overview)));
        documents::consolidate(root, overview.into_iter().chain(arrays.iter().map(node)))
    }

    /// The root attributes that pypff 1.0 writes.
    pub(crate) fn pypff_attributes(&self, ours: &Attributes) -> Value {
        let product = self.product;
        let mut fields: Vec<_> =
            Column::headers(product).iter().map(|c| c.path(Layout::Flat)).collect();
        fields.sort();
        let (format, header_size, header_fields, quabo_fields) = if product.is_single_quabo() {
            ("single", 123, fields, Vec::new())
        } else {
            ("module", 491, Vec::new(), fields)
        };
        let mut attributes = json!({
            "panoseti_pff_zarr_version": "1.1",
            "data_product": product,
            "bytes_per_pixel": product.data_type().size(),
            "module": module_text(ours),
            "source_pff_files": ours.origin.source_pff_files,
            "total_frames": self.frames,
            "header_format": format,
            "header_fields": header_fields,
            "quabo_fields": quabo_fields,
            "frame_config": {
                "header_size": header_size,
                "payload_size": product.image_bytes(),
                "frame_size": header_size + 1 + product.image_bytes(),
                "image_shape": [product.side(), product.side()],
                "dtype_str": product.data_type(),
                "bytes_per_pixel": product.data_type().size(),
                "format_name": product,
            },
        });
        if !ours.origin.run_configs.is_empty() {
            attributes["run_configs"] = json!(ours.origin.run_configs);
        }
        attributes
    }
}

impl Attributes {
    /// The shape of the store that has these attributes.
    pub fn schema(&self) -> Schema {
        let (product, frames) = (self.origin.data_product, self.origin.total_frames);
        Schema { product, frames, settings: self.settings }
    }

    /// Attributes that come from a store may contradict each other.
    pub(super) fn are_usable(&self) -> bool {
        self.settings.store_level() == self.level
            && self.schema().check().is_ok()
            && self
                .settings
                .baseline
                .is_none_or(|baseline| baseline.check(self.origin.data_product).is_ok())
    }

    /// What its input lacked, whether that was converted or is served.
    pub fn recorded_damage(&self) -> Damage {
        let converted = self.quality.as_ref().map(|quality| &quality.damage);
        converted.or(self.damage.as_ref()).cloned().unwrap_or_default()
    }
}

fn module_text(attributes: &Attributes) -> Value {
    json!(attributes.origin.module.map(|module| module.to_string()))
}
