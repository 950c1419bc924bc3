//! What each coincidence's images say together: its direction and its scaled width.

use std::collections::BTreeMap;

use super::HillasParameters;
use super::coincidence_table::{Coincidence, CoincidenceKind};
use super::coincidences::Coincidences;
use super::stream::EventStream;
use crate::sky::{Direction, Pointing, Pointings};

/// An image's width is held to those of so many showers on each side of it in size,
const NEIGHBOURS: usize = 50;
/// and to none if its telescope has fewer than this.
const LEAST_SHOWERS: usize = 10;

/// What one stream's shapes leave for the coincidences.
#[derive(Default)]
pub(super) struct Images {
    /// By event: those that are part of one.
    shared: BTreeMap<usize, HillasParameters>,
    /// The size and width of each good shower.
    showers: Vec<(f32, f32)>,
}

impl Images {
    pub(super) fn add(&mut self, stream: &EventStream, event: usize, shape: HillasParameters) {
        if stream.coincidences[event] >= 0 {
            self.shared.insert(event, shape);
        }
        if shape.is_shower() && stream.is_good(event) {
            self.showers.push((shape.size as f32, shape.width as f32));
        }
    }

    /// `showers` are in the order of size.
    fn scaled_width(&self, shape: &HillasParameters) -> Option<f64> {
        let (showers, size) = (&self.showers, shape.size as f32);
        let at = showers.partition_point(|shower| shower.0 < size);
        // As many on each side, or the smallest and the largest would be held to others' sizes.
        let reach = at.min(showers.len() - at).clamp(LEAST_SHOWERS, NEIGHBOURS);
        let like = &showers[at.saturating_sub(reach)..showers.len().min(at + reach)];
        let usual = like.iter().map(|shower| f64::from(shower.1)).sum::<f64>() / like.len() as f64;
        (like.len() >= LEAST_SHOWERS && usual > 0.0).then(|| shape.width / usual)
    }
}

/// Returns a row for each coincidence. `images` has one for each of `streams`.
pub(super) fn measure(
    found: &Coincidences,
    streams: &[EventStream],
    mut images: Vec<Images>,
    pointings: &Pointings,
) -> Vec<Coincidence> {
    images.iter_mut().for_each(|images| images.showers.sort_by(|a, b| a.0.total_cmp(&b.0)));
    let row = |number: usize| {
        let shape = |(stream, event, _): (usize, usize, i32)| {
            Some((stream, *images[stream].shared.get(&event)?, streams[stream].is_good(event)))
        };
        let all = Vec::from_iter(found.members(number).filter_map(shape));
        let mut used = Vec::from_iter(all.iter().filter(|(_, shape, _)| shape.is_shower()));
        // A third telescope's bad time must not cost two good ones their shower.
        if used.iter().filter(|(.., is_good)| *is_good).count() >= 2 {
            used.retain(|(.., is_good)| *is_good);
        }
        let unix_t_ns = found.unix_ns(number, streams);
        let pointed = used.iter().filter_map(|&&(stream, shape, is_good)| {
            Some((
                (pointings.at(streams[stream].index.module, unix_t_ns)?, shape.ellipse()),
                is_good,
            ))
        });
        let groups = Pointing::groups(pointed.collect(), |((pointing, _), _)| pointing);
        let (together, are_good): (Vec<_>, Vec<bool>) =
            groups.into_iter().next().unwrap_or_default().into_iter().unzip();
        let direction = Direction::from_images(&together);
        let widths =
            used.iter().filter_map(|(stream, shape, _)| images[*stream].scaled_width(shape));
        let widths = Vec::from_iter(widths);
        Coincidence {
            unix_t_ns,
            modules: all.len() as u32,
            good: found.good[number],
            kind: if used.len() >= 2 { CoincidenceKind::Shower } else { CoincidenceKind::Other },
            ra_deg: direction.map(|direction| direction.place.ra_deg),
            dec_deg: direction.map(|direction| direction.place.dec_deg),
            direction_error_deg: direction.map(|direction| direction.error_deg),
            size: all.iter().map(|(_, shape, _)| shape.size).sum(),
            scaled_width: (!widths.is_empty())
                .then(|| widths.iter().sum::<f64>() / widths.len() as f64),
            good_images: direction.map_or(0, |_| are_good.into_iter().map(u32::from).sum()),
            x: None,
            y: None,
        }
    };
    (0..found.count()).map(row).collect()
}
