//! The bytes that a batch of frames adds to each array of a store.

use super::Plan;
use crate::baseline::Calibration;
use crate::pff::{FIELDS, Header};
use crate::store::{Column, Layout, Settings, overview};
use crate::stream::Frames;
use crate::zarr::{ArraySpec, DataType};
use crate::{Error, Result};

/// Turns batches into rows, for writing them or for comparing them with what is stored.
pub(crate) struct Rows {
    calibration: Option<Calibration>,
    has_overview: bool,
    /// The batches come from an L1 store, so their pixels are already float32.
    copies_l1: bool,
    calibrated: Vec<f32>,
    sums_and_maxima: Vec<(f64, f32)>,
    bytes: Vec<u8>,
}

impl Rows {
    pub(crate) fn new(plan: &Plan) -> Result<Self> {
        let calibration = plan.calibration();
        if calibration.is_none() && plan.settings.baseline.is_some() {
            return Err(Error::Setting("this plan for L1 has no baseline yet".to_owned()));
        }
        Ok(Self { calibration, copies_l1: false, ..Self::copying(&plan.settings) })
    }

    /// For batches from a store of the same level.
    pub(crate) fn copying(settings: &Settings) -> Self {
        Self {
            calibration: None,
            has_overview: settings.layout == Layout::Nested,
            copies_l1: settings.baseline.is_some(),
            calibrated: Vec::new(),
            sums_and_maxima: Vec::new(),
            bytes: Vec::new(),
        }
    }

    /// Of each frame of the batch, if the store has an overview.
    pub(crate) fn sums_and_maxima(&self) -> &[(f64, f32)] {
        &self.sums_and_maxima
    }

    /// Computes what several columns share. Call it once for each batch.
    pub(crate) fn prepare(&mut self, frames: &Frames) {
        self.sums_and_maxima.clear();
        if let Some(calibration) = &self.calibration {
            calibration.apply(frames, &mut self.calibrated);
        } else if self.copies_l1 {
            self.calibrated.resize(frames.pixels.len() / size_of::<f32>(), 0.0);
            bytemuck::cast_slice_mut(&mut self.calibrated).copy_from_slice(&frames.pixels);
        }
        if self.calibration.is_some() || self.copies_l1 {
            let images = self.calibrated.chunks_exact(frames.product.pixels());
            self.sums_and_maxima.extend(images.map(overview::of_calibrated));
        } else if self.has_overview {
            let summarize = |(_, image)| overview::of_recorded(frames.product, image);
            self.sums_and_maxima.extend(frames.iter().map(summarize));
        }
    }

    /// The batch's rows of one column.
    pub(crate) fn of<'a>(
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
                        "a {} of {wide} does not fit the flat layout's {}; use --layout nested",
                        FIELDS[field], spec.data_type
                    )));
                }
            }
        }
        Ok(bytes)
    }
}

fn gather<T, const SIZE: usize>(
    bytes: &mut Vec<u8>,
    items: &[T],
    encode: impl Fn(&T) -> [u8; SIZE],
) {
    bytes.resize(items.len() * SIZE, 0);
    bytes.as_chunks_mut().0.iter_mut().zip(items).for_each(|(bytes, item)| *bytes = encode(item));
}
