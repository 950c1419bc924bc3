//! Telling a chunk that its writer left out, since it was all fill, from one that has been lost.
//! It passes only where the recorder could have written that fill.

use std::ops::Range;

use super::{Column, Level, Store};
use crate::Product;
use crate::pff::{FIELDS, Header, Packet};
use crate::product::{BLANK_QUABO, QUABO_SIDE, SHIFTED_QUABO};
use crate::quality::is_counter_restart;
use crate::stream::Frames;
use crate::time::FrameTime;
use crate::zarr::{Absent, ArrayReader};

/// Frames as they were just read: number `first` and then every `step`th.
pub(super) struct Batch<'a> {
    pub frames: &'a Frames,
    pub first: u64,
    pub step: u64,
}

impl Batch<'_> {
    /// The first absent chunk behind the last read of `column` that must have held something.
    pub(super) fn lost_chunk<'r>(
        &self,
        store: &Store,
        column: Column,
        reader: &'r ArrayReader,
    ) -> Option<&'r Absent> {
        let fill = reader.array().fill();
        let could_be_fill = |chunk: &&Absent| match column {
            Column::Images if store.level == Level::L0 => fill == 0.0 && self.is_blank(chunk),
            // Most pulse heights are under the threshold.
            Column::Images => fill.is_nan() && (!store.product.is_movie() || self.is_blank(chunk)),
            _ => fill == 0.0 && self.could_be_zero(column, chunk),
        };
        reader.absent().iter().find(|chunk| !could_be_fill(chunk))
    }

    fn within(&self, rows: &Range<u64>) -> impl Iterator<Item = (&Header, &FrameTime)> {
        let numbers = (self.first..).step_by(self.step as usize);
        let frames = numbers.zip(self.frames.headers.iter().zip(&self.frames.times));
        frames.filter(|(number, _)| rows.contains(number)).map(|(_, frame)| frame)
    }

    /// Whether the headers say that these pixels were never measured.
    fn is_blank(&self, chunk: &Absent) -> bool {
        let [frames, rows, columns] = chunk.ranges.as_slice() else { return false };
        let product = self.frames.product;
        let is_blank = |header: &Header| match header.quabo_num.map(usize::from) {
            Some(BLANK_QUABO) => true,
            Some(SHIFTED_QUABO) if *rows == (0..1) => true,
            _ => header.quabos().all(|quabo| {
                !header.packets[quabo].is_present() || !touches(product, quabo, rows, columns)
            }),
        };
        self.within(frames).all(|(header, _)| is_blank(header))
    }

    fn could_be_zero(&self, column: Column, chunk: &Absent) -> bool {
        let mut frames = self.within(&chunk.ranges[0]);
        let packet = |header: &Header, quabo: Option<usize>| {
            header.packets[quabo.unwrap_or(header.quabos().start)]
        };
        match column {
            Column::Header { quabo, field } => {
                let packets = frames.map(|(header, _)| packet(header, quabo));
                let arrived = packets.filter(|packet| *packet != Packet::default()).count();
                match FIELDS[field] {
                    // A board with no White Rabbit sends zeros here.
                    "pkt_tai" => true,
                    "tv_sec" => arrived == 0,
                    // Counters and clocks pass through zero, but do not stay there.
                    _ => arrived <= 1,
                }
            }
            // One board's packet counter hardly ever goes back; four mixed ones do.
            Column::QuaboNum if self.step == 1 => {
                let counters: Vec<_> =
                    frames.map(|(header, _)| packet(header, None).pkt_num).collect();
                let restarts = counters.array_windows().filter(|[a, b]| is_counter_restart(*a, *b));
                restarts.count() <= 1 + counters.len() / 50
            }
            Column::QuaboNum => true,
            // The stored times.
            _ => frames.all(|(header, time)| time.unix_ns == 0 && header.first_present().is_none()),
        }
    }
}

fn touches(product: Product, quabo: usize, rows: &Range<u64>, columns: &Range<u64>) -> bool {
    let corner = product.quabo_rows(quabo).next().map_or(0, |row| row.start);
    let overlaps = |range: &Range<u64>, start: usize| {
        range.start < (start + QUABO_SIDE) as u64 && range.end > start as u64
    };
    overlaps(rows, corner / product.side()) && overlaps(columns, corner % product.side())
}
