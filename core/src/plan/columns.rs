//! The bytes that a batch of frames adds to each array of a store.

use std::borrow::Cow;

use super::Plan;
use crate::baseline::Calibration;
use crate::io::Sink;
use crate::pff::{FIELDS, Header};
use crate::store::timelapse::{FinestSteps, Step};
use crate::store::{Column, Layout, Level, Settings, overview};
use crate::stream::Frames;
use crate::zarr::{ArraySpec, DataType, Encoder, ShardWriter, write_object};
use crate::{Error, Result};

/// Writes some columns of one shard. Nothing is stored before [`Self::finish`].
pub(crate) struct ColumnWriter<'a, S> {
    pub rows: Rows,
    columns: Vec<(Column, &'a ArraySpec, ShardWriter<'a, S>)>,
    /// The finest level of the time-lapse, if that is wanted, with its shard and its store.
    steps: Option<(ArraySpec, u64, &'a S)>,
}

impl<'a, S: Sink> ColumnWriter<'a, S> {
    pub(crate) fn new(
        rows: Rows,
        columns: impl IntoIterator<Item = &'a (Column, ArraySpec)>,
        steps: Option<ArraySpec>,
        shard: u64,
        sink: &'a S,
    ) -> Self {
        let columns = columns
            .into_iter()
            .map(|(column, spec)| (*column, spec, ShardWriter::new(spec, shard, sink)));
        let (rows, steps) =
            (rows.with_steps(steps.is_some()), steps.map(|spec| (spec, shard, sink)));
        Self { rows, columns: columns.collect(), steps }
    }

    /// Adds the shard's next frames.
    pub(crate) fn push(&mut self, encoder: &mut Encoder, batch: &Frames) -> Result<()> {
        self.rows.prepare(batch);
        for (column, spec, writer) in &mut self.columns {
            writer.push(encoder, self.rows.bytes(*column, spec, batch)?)?;
        }
        Ok(())
    }

    /// Returns the shard's steps of the time-lapse.
    pub(crate) async fn finish(mut self, encoder: &mut Encoder) -> Result<Vec<Step>> {
        for (_, _, writer) in self.columns {
            writer.finish(encoder).await?;
        }
        let steps = self.rows.finish_steps();
        if let Some((spec, shard, sink)) = self.steps {
            write_object(&spec, shard, bytemuck::cast_slice(&steps), sink).await?;
        }
        Ok(steps)
    }
}

/// Turns batches into rows, for writing them or for comparing them with what is stored.
pub(crate) struct Rows {
    calibration: Option<Calibration>,
    has_overview: bool,
    /// The batches come from an L1 store, so their pixels are already float32.
    copies_l1: bool,
    calibrated: Vec<f32>,
    sums_and_maxima: Vec<(f64, f32)>,
    bytes: Vec<u8>,
    steps: Option<Box<FinestSteps>>,
}

impl Rows {
    pub(crate) fn new(plan: &Plan) -> Result<Self> {
        let is_l1 = plan.settings.store_level() == Level::L1;
        let calibration = plan.calibration().filter(|_| is_l1);
        if calibration.is_none() && is_l1 {
            return Err(Error::Setting("this plan for L1 has no baseline yet".to_owned()));
        }
        Ok(Self { calibration, copies_l1: false, ..Self::copying(&plan.settings) })
    }

    /// For batches from a store of the same level.
    pub(crate) fn copying(settings: &Settings) -> Self {
        Self {
            calibration: None,
            has_overview: settings.layout == Layout::Nested,
            copies_l1: settings.store_level() == Level::L1,
            calibrated: Vec::new(),
            sums_and_maxima: Vec::new(),
            bytes: Vec::new(),
            steps: None,
        }
    }

    /// Whether the batches are also to be added up for the time-lapse.
    pub(crate) fn with_steps(self, are_wanted: bool) -> Self {
        Self { steps: are_wanted.then(FinestSteps::new), ..self }
    }

    pub(crate) fn finish_steps(&mut self) -> Vec<Step> {
        self.steps.as_mut().map(|steps| steps.finish()).unwrap_or_default()
    }

    /// Returns the sum and maximum of each frame of the batch, if the store has an overview.
    pub(crate) fn sums_and_maxima(&self) -> &[(f64, f32)] {
        &self.sums_and_maxima
    }

    /// Computes what several columns share. Call it once for each batch.
    pub(crate) fn prepare(&mut self, frames: &Frames) {
        self.sums_and_maxima.clear();
        let floats = if let Some(calibration) = &self.calibration {
            calibration.apply(frames, &mut self.calibrated);
            Some(Cow::from(&self.calibrated))
        } else {
            self.copies_l1.then(|| as_floats(&frames.pixels))
        };
        self.steps.iter_mut().for_each(|steps| steps.add(frames, floats.as_deref()));
        if !self.has_overview {
            return;
        }
        if let Some(floats) = floats {
            let images = floats.chunks_exact(frames.product.pixels());
            self.sums_and_maxima.extend(images.map(overview::summarize_calibrated));
        } else {
            let summarize = |(_, image)| overview::summarize_recorded(frames.product, image);
            self.sums_and_maxima.extend(frames.iter().map(summarize));
        }
    }

    /// The batch's rows of one column.
    pub(crate) fn bytes<'a>(
        &'a mut self,
        column: Column,
        spec: &ArraySpec,
        frames: &'a Frames,
    ) -> Result<&'a [u8]> {
        let (bytes, times, summaries) = (&mut self.bytes, &frames.times, &self.sums_and_maxima);
        match column {
            Column::Images if self.calibration.is_none() => return Ok(&frames.pixels),
            Column::Images => return Ok(bytemuck::cast_slice(&self.calibrated)),
            Column::Timestamps => gather(bytes, times, |time| time.seconds().to_le_bytes()),
            Column::UnixNs => gather(bytes, times, |time| time.unix_ns.to_le_bytes()),
            Column::TimeSource => gather(bytes, times, |time| [time.source as u8]),
            Column::Sum => gather(bytes, summaries, |(sum, _)| sum.to_le_bytes()),
            Column::Max => gather(bytes, summaries, |(_, max)| max.to_le_bytes()),
            Column::QuaboNum => gather(bytes, &frames.headers, |h| [h.quabo_num.unwrap_or(0)]),
            Column::Header { quabo, field } => {
                let value = |h: &Header| h.packets[quabo.unwrap_or(h.quabos().start)].value(field);
                let (headers, bits) = (&frames.headers, 8 * spec.data_type.size());
                match spec.data_type {
                    DataType::UInt16 => gather(bytes, headers, |h| (value(h) as u16).to_le_bytes()),
                    DataType::UInt32 => gather(bytes, headers, |h| (value(h) as u32).to_le_bytes()),
                    _ => gather(bytes, headers, |h| value(h).to_le_bytes()),
                }
                if bits < 64
                    && let Some(wide) = headers.iter().map(value).find(|v| v >> bits != 0)
                {
                    return Err(Error::Setting(format!(
                        "a {} of {wide} does not fit the flat layout's {}; use the nested layout",
                        FIELDS[field], spec.data_type
                    )));
                }
            }
        }
        Ok(bytes)
    }
}

/// A copy is made only if the bytes are not aligned, and the usual allocators do align them.
fn as_floats(bytes: &[u8]) -> Cow<'_, [f32]> {
    let copied = |_| bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
    bytemuck::try_cast_slice(bytes).map_or_else(copied, Cow::Borrowed)
}

fn gather<T, const SIZE: usize>(
    bytes: &mut Vec<u8>,
    items: &[T],
    encode: impl Fn(&T) -> [u8; SIZE],
) {
    bytes.resize(items.len() * SIZE, 0);
    bytes.as_chunks_mut().0.iter_mut().zip(items).for_each(|(bytes, item)| *bytes = encode(item));
}
