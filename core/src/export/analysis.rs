//! A span of an L1, as panoseti_analysis reads it. `docs/export.md` has the layout.

use serde_json::{Value, json};

use super::reading::ChosenFrames;
use super::sorted::{Sorted, TimeCheck};
use super::{EXPORTED_FROM, Export, Metadata};
use crate::baseline::{BaselineSettings, Method};
use crate::io::{Sink, Source};
use crate::plan::Plan;
use crate::plan::columns::{ColumnWriter, Rows};
use crate::product::QUABO_SIDE;
use crate::quality::words::duration;
use crate::quality::{Kind, Tally};
use crate::store::{ANALYSIS_VERSION_KEY, Column, Layout, documents};
use crate::stream::{Frames, in_parts};
use crate::zarr::DataType::{Int64, UInt8};
use crate::zarr::{ArraySpec, ArrayWriter, Encoder, write_object};
use crate::{Product, Result};

/// Sorting reads across the ends of the source's chunks, so a batch is several of those.
const BATCH_FRAMES: u64 = 4096;
/// No night has a pause this long.
const LONGEST_PAUSE_NS: i64 = 24 * 3600 * 1_000_000_000;
const VALUE_BYTES: usize = size_of::<f32>();

/// The arrays along time.
struct Series {
    columns: Vec<(Column, ArraySpec)>,
    frame: ArraySpec,
    quabo_missing: ArraySpec,
}

impl Series {
    fn new(plan: &Plan) -> Self {
        let schema = plan.schema();
        let mut columns = schema.columns_of(&plan.origin);
        let name =
            if schema.product.is_movie() { "median_subtracted" } else { "pedestal_subtracted" };
        columns[0].1.path = name.to_owned();
        let (time, rows) = (("time", schema.frames), columns[1].1.chunk_rows);
        let about = |text: &str| json!({"long_name": text});
        let frame = about("number of the frame in the store that this was exported from");
        let missing = about("1 where a quabo's pixels were not measured; in a movie they are 0");
        let frame = schema.array("frame", Int64, &[time], rows, frame);
        let missing = schema.array("quabo_missing", UInt8, &[time, ("quabo", 4)], rows, missing);
        Self { columns, frame, quabo_missing: missing }
    }
}

impl<S: Source> Export<'_, S> {
    pub(super) fn warnings_for_analysis(&self, times: &TimeCheck) -> Vec<String> {
        let mut warnings = Vec::new();
        let strays = self.cut.left_out_strays;
        if strays > 0 {
            warnings.push(format!(
                "frames that are dated far from the rest, and are left out: {strays}"
            ));
        }
        if times.is_suspect {
            warnings.push(format!(
                "time steps back by {}, so sorting may have put frames in the wrong order, and \
                 timestamp_qc says suspect; export the frames on each side of that step apart",
                duration(self.cut.longest_step_back_ns)
            ));
        } else if times.longest_step_ns > LONGEST_PAUSE_NS {
            warnings.push(format!(
                "time jumps by {}, and panoseti_analysis may run out of memory over such a span; \
                 export the frames on each side of that jump apart",
                duration(times.longest_step_ns)
            ));
        }
        if !self.store.product.is_movie() {
            warnings.push(
                "these pulse heights are not the values that panoseti_analysis would compute: it \
                 takes one pedestal and σ from every 200th frame, and so keeps other pixels; do not \
                 mix the two in one analysis"
                    .to_owned(),
            );
        }
        if self.store.assessment().is_none() {
            warnings.push(
                "this L1 is from version 0.1.0 and has no findings, so its masks mark no \
                 pixel; for true masks, convert the run again and overwrite this store"
                    .to_owned(),
            );
        }
        warnings
    }

    pub(super) async fn write_for_analysis(
        &self,
        mut times: TimeCheck,
        sink: &impl Sink,
        progress: &dyn Fn(u64),
    ) -> Result<Metadata> {
        let mut plan = self.plan().await?;
        plan.settings.layout = Layout::Flat;
        let series = Series::new(&plan);
        self.write_sorted(&plan, &series, &mut times, sink, progress).await?;
        let mut arrays: Vec<_> = series.columns.into_iter().map(|(_, spec)| spec).collect();
        arrays.extend([series.frame, series.quabo_missing]);
        for (name, kind) in
            [("hot_pixel_mask", Kind::NoisyPixel), ("dead_pixel_mask", Kind::DeadPixel)]
        {
            let side = self.store.product.side() as u64;
            let about = json!({"from_findings": self.store.assessment().map(|_| kind)});
            let axes = [("y", side), ("x", side)];
            let spec = plan.schema().array(name, UInt8, &axes, side, about);
            write_object(&spec, 0, &self.mask(kind, &plan), sink).await?;
            arrays.push(spec);
        }
        let mut root = plan.schema().pypff_attributes(&plan.attributes(&Tally::default()));
        root["data_level"] = json!("L1");
        root[ANALYSIS_VERSION_KEY] = json!("2.0");
        root["calibration"] = json!(plan.settings.baseline.map(calibration));
        root["timestamp_qc"] = times.attribute(&self.cut);
        root[EXPORTED_FROM] = self.exported_from();
        if self.cut.left_out_strays > 0 {
            root[EXPORTED_FROM]["frames_with_wrong_date"] = json!(self.cut.left_out_strays);
        }
        let nodes = arrays.iter().map(|spec| (spec.path.clone(), spec.metadata()));
        Ok(documents::consolidate(root, nodes))
    }

    async fn write_sorted(
        &self,
        plan: &Plan,
        series: &Series,
        times: &mut TimeCheck,
        sink: &impl Sink,
        progress: &dyn Fn(u64),
    ) -> Result<()> {
        let (source, store, cut) = (self.source, self.store, &self.cut);
        let mut sorted = Sorted::new(source, store, cut)?;
        let mut reader = ChosenFrames::new(source, store, cut);
        let mut encoder = Encoder::default();
        let [mut frame, mut quabo_missing] =
            [&series.frame, &series.quabo_missing].map(|spec| ArrayWriter::new(spec.clone()));
        for shard in 0..plan.shards() {
            let rows = Rows::copying(&plan.settings);
            let mut writer = ColumnWriter::new(rows, &series.columns, None, shard, sink);
            for part in in_parts(plan.shard_frames(shard), BATCH_FRAMES) {
                let mut numbers = Vec::new();
                for _ in part {
                    let Some((unix_ns, number)) = sorted.next().await? else { break };
                    times.add(unix_ns);
                    numbers.push(number);
                }
                let mut batch = read_in_this_order(&mut reader, store.product, &numbers).await?;
                quabo_missing.push(&fill_missing_quabos(&mut batch), sink).await?;
                frame.push(bytemuck::cast_slice(&numbers), sink).await?;
                writer.push(&mut encoder, &batch)?;
                progress(numbers.len() as u64);
            }
            writer.finish(&mut encoder).await?;
        }
        Ok(())
    }

    /// For ph256 it marks a place if any of the four quabos has such a pixel there.
    fn mask(&self, kind: Kind, plan: &Plan) -> Vec<u8> {
        let product = self.store.product;
        let is_exchanged = product == Product::Ph1024
            && plan.settings.baseline.is_some_and(|settings| settings.match_panoseti_zarr);
        let mut mask = vec![0; product.pixels()];
        let findings = self.store.assessment().into_iter().flat_map(|found| &found.findings);
        for &[x, y] in findings.filter(|finding| finding.kind == kind).flat_map(|f| &f.pixels) {
            // panoseti_zarr exchanges the top-right and bottom-left quadrants.
            let moves = is_exchanged && (x < QUABO_SIDE) != (y < QUABO_SIDE);
            let (x, y) = if moves { (x ^ QUABO_SIDE, y ^ QUABO_SIDE) } else { (x, y) };
            if x.max(y) < product.side() {
                mask[y * product.side() + x] = 1;
            }
        }
        mask
    }
}

async fn read_in_this_order(
    reader: &mut ChosenFrames<'_, impl Source>,
    product: Product,
    numbers: &[u64],
) -> Result<Frames> {
    let (mut rising, mut read) = (numbers.to_vec(), Frames::new(product));
    rising.sort_unstable();
    reader.read_numbers(&rising, &mut read).await?;
    if rising == numbers {
        return Ok(read);
    }
    let (mut ordered, image_bytes) = (Frames::new(product), product.pixels() * VALUE_BYTES);
    for at in numbers.iter().map(|number| rising.partition_point(|other| other < number)) {
        ordered.pixels.extend_from_slice(&read.pixels[at * image_bytes..][..image_bytes]);
        ordered.headers.push(read.headers[at]);
        ordered.times.push(read.times[at]);
    }
    Ok(ordered)
}

/// Returns four flags for each frame. One NaN in a movie would spread through a Fourier transform,
/// while for pulse heights it means a pixel under the threshold.
fn fill_missing_quabos(batch: &mut Frames) -> Vec<u8> {
    let product = batch.product;
    let images = batch.pixels.as_chunks_mut::<VALUE_BYTES>().0.chunks_exact_mut(product.pixels());
    let mut flags = Vec::new();
    for (header, image) in batch.headers.iter().zip(images) {
        let mut is_missing = [false; 4];
        header.missing().for_each(|quabo| is_missing[quabo] = true);
        for quabo in (0..4).filter(|_| product.is_movie()) {
            for pixel in product.quabo_rows(quabo).flatten() {
                if f32::from_le_bytes(image[pixel]).is_nan() {
                    (image[pixel], is_missing[quabo]) = (0_f32.to_le_bytes(), true);
                }
            }
        }
        flags.extend(is_missing.map(u8::from));
    }
    flags
}

/// Under panoseti_analysis's names.
fn calibration(settings: BaselineSettings) -> Value {
    match settings.method {
        Method::Movie { img_frame_step, img_block_size, img_adc_to_pe } => json!({
            "kind": "img",
            "frame_stride": img_frame_step,
            "block_size": img_block_size,
            "adc_to_pe": img_adc_to_pe,
            "baseline_window": settings.baseline_window,
        }),
        Method::PulseHeight { ph_sigma_threshold } => json!({
            "kind": "ph",
            "frame_stride": settings.step(),
            "baseline_offset": 0,
            "sigma_threshold": ph_sigma_threshold,
            "baseline_window": settings.baseline_window,
        }),
    }
}
