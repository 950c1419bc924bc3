//! The search of one part of a movie: a task.

use std::collections::BTreeMap;
use std::ops::Range;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::bin::all_pixels;
use super::group::{self, Group};
use super::hits::{Hit, Place, SingleFrames};
use super::jumps::{self, Jump};
use super::measure::measure;
use super::movie::MovieSearch;
use super::pyramid::BinPyramid;
use super::recorded::{BATCH_FRAMES, RecordedReader, add_to_hash};
use super::significance::is_wide;
use super::transient::Measured;
use super::{cause, sensitivity, tracks};
use crate::Result;
use crate::input::Input;
use crate::io::Source;
use crate::quality::{Survey, Tally};
use crate::stream::{FrameReader, Frames, each_batch};

/// A part also looks at so many of the longest bins before and after its own frames,
const BEFORE: u64 = 4;
const AFTER: u64 = 6;
/// and at so many after them if something goes on beyond those.
const FAR_AFTER: u64 = 32;
/// Only so many of its strongest are measured.
const MOST_ROWS: usize = 2048;

/// What one part has found. Its neighbours may also have the rows near its ends.
#[derive(Default, Serialize, Deserialize)]
pub struct Part {
    /// The strongest first.
    pub(super) rows: Vec<Measured>,
    /// How many more it has found.
    pub(super) unlisted: u64,
    /// Whether it has found even more than that.
    pub(super) is_crowded: bool,
    pub(super) single_frames: SingleFrames,
    /// The pixels that it has left out for their spikes.
    pub(super) spiking: Vec<[usize; 2]>,
    /// Those of the pixels that it has left out, and the hits that need a witness.
    pub(super) jumps: Vec<Jump>,
    /// By length of flash, row and column.
    pub(super) sensitivity: Vec<Option<f32>>,
    pub(super) frames_hash: u64,
    pub(super) tally: Tally,
    pub(super) survey: Survey,
}

impl Part {
    /// An [`crate::Error::Mismatch`] means that the index needs correcting.
    pub async fn search(
        source: &impl Source,
        input: &Input,
        movie: &MovieSearch,
        number: u64,
    ) -> Result<Self> {
        let (own, bin) = (movie.part_frames(number), movie.longest_bin());
        let mut reader = RecordedReader::new(source, input).await?;
        let mut bins_after = AFTER;
        loop {
            let all = own.start.saturating_sub(BEFORE * bin)
                ..movie.frames.min(own.end + bins_after * bin);
            let (mut part, mut pyramid) = (Self::default(), BinPyramid::new(movie, all.start));
            part.read(&mut reader, &mut pyramid, &own, &all).await?;
            let groups = part.groups(&mut pyramid, &own);
            let goes_on = |group: &Group| {
                group.slots().end + 2 * bin > pyramid.slots && group.line().is_some()
            };
            if bins_after == AFTER && all.end < movie.frames && groups.iter().any(goes_on) {
                bins_after = FAR_AFTER;
                continue;
            }
            let (listed, unlisted) = groups.split_at(groups.len().min(MOST_ROWS));
            let begins_here =
                |group: &&Group| own.contains(&pyramid.frames_in(group.slots()).start);
            part.unlisted = unlisted.iter().filter(begins_here).count() as u64;
            part.is_crowded = pyramid.hits.is_crowded;
            // In the order of time, so that those in one chunk share its reading.
            let mut by_rank = BTreeMap::new();
            for (rank, group) in listed.iter().enumerate().sorted_by_key(|it| it.1.slots().start) {
                by_rank.insert(rank, measure(group, &pyramid, &mut reader).await?);
            }
            part.rows.extend(by_rank.into_values().flatten());
            cause::fold(&mut part.rows);
            part.sensitivity = sensitivity::measure(&pyramid, &mut reader).await?;
            return Ok(part);
        }
    }

    async fn read(
        &mut self,
        reader: &mut impl FrameReader,
        pyramid: &mut BinPyramid<'_>,
        own: &Range<u64>,
        all: &Range<u64>,
    ) -> Result<()> {
        let MovieSearch { product, sigmas, .. } = *pyramid.movie;
        let pixels = all_pixels().zip(pyramid.movie.is_used());
        let left_out =
            Vec::from_iter(pixels.filter(|(_, is_used)| !is_used).map(|(pixel, _)| pixel));
        for frames in [all.start..own.start, own.clone(), own.end..all.end] {
            let add = async |first, batch: &Frames| {
                pyramid.add(batch);
                if own.contains(&first) {
                    self.tally.add(batch);
                    self.survey.add(first, batch);
                    add_to_hash(&mut self.frames_hash, first, batch);
                    for (pixel, frame, sigmas) in jumps::brightest_frames(batch, &left_out, sigmas)
                    {
                        self.jumps.push(Jump {
                            pixel,
                            when: pyramid.when(first + frame as u64),
                            sigmas,
                        });
                    }
                }
                Ok(())
            };
            each_batch(reader, product, frames, BATCH_FRAMES, add).await?;
        }
        pyramid.finish();
        Ok(())
    }

    /// Returns the groups that reach into its `own` frames, or nearly, without the pixels that keep
    /// spiking.
    fn groups(&mut self, pyramid: &mut BinPyramid<'_>, own: &Range<u64>) -> Vec<Group> {
        let mut hits = group::peaks(std::mem::take(&mut pyramid.hits.all));
        let unsure = Vec::from_iter(hits.extract_if(.., |hit| hit.needs_a_witness));
        pyramid.hits.drop_restless(&mut hits, pyramid.movie.sigmas);
        let is_own = |hit: &&Hit| own.contains(&pyramid.frames_in(hit.slots.clone()).start);
        self.single_frames = SingleFrames::count(hits.iter().filter(is_own));
        let counted = SingleFrames::count(hits.iter());
        let is_spiking =
            |pixel| counted.keeps_spiking(pixel) && !pyramid.movie.trusted.contains(&pixel);
        self.spiking = all_pixels().filter(|&pixel| is_spiking(pixel)).sorted().collect();
        let of_spiking =
            hits.extract_if(.., |hit| matches!(hit.place, Place::Pixel(at) if is_spiking(at)));
        for hit in of_spiking.chain(unsure).filter(|hit| is_own(&hit)) {
            let frames = pyramid.frames_in(hit.slots);
            if let (Place::Pixel(pixel), false) = (hit.place, frames.is_empty()) {
                let mut when = pyramid.when(frames.start);
                when.span.end = pyramid.when(frames.end - 1).span.end;
                self.jumps.push(Jump { pixel, when, sigmas: hit.sigmas });
            }
        }
        jumps::keep_greatest(&mut self.jumps);
        let mut groups = tracks::follow(group::cluster(hits), 2 * pyramid.movie.longest_bin());
        groups.retain(|group| {
            let (frames, slack) = (pyramid.frames_in(group.slots()), group.0[0].length());
            let Hit { place, sigmas, .. } = group.0[0];
            let is_enough =
                matches!(place, Place::Pixel(_)) || is_wide(sigmas, pyramid.movie.sigmas);
            is_enough && frames.start < own.end + slack && frames.end + slack > own.start
        });
        groups
    }
}
