//! Whether a pixel that stands out has a light of its own, or only shows what the stars or the sky do.

use itertools::Itertools;

use super::bin::all_pixels;
use super::series::Series;
use super::transient::{ALIKE, Measured, Transient, TransientKind};
use crate::statistics::median;

type Pixel = [usize; 2];

/// Cloud makes no flash that is briefer.
pub(super) const BRIEF_SECONDS: f64 = 0.025;
/// A point's light stays within so many pixels of its best.
const NEAR: usize = 2;
/// At that distance, it has less than this share of the best one's.
const MOST_IN_THE_RING: f32 = 0.3;
/// A star that moves gives one pixel what it takes from another: at least this share, and so many σ.
const TAKEN: (f32, f32) = (0.25, 3.5);
/// A star has left its pixel if that loses this share of its light, and so many σ.
const LEFT: (f32, f32) = (0.3, 7.0);
/// No twinkling takes this share.
const SURELY_LEFT: f32 = 0.55;
/// Cloud takes at least so long to change a star,
const CLOUD_SECONDS: f64 = 0.25;
/// and changes it by at least this share, and so many σ.
const LEAST_CLOUD: f32 = 0.2;
const CLOUD_SIGMAS: f32 = 4.0;
/// Pixels differ in gain, so a star's must stand out by so many times what most do.
const STARRY: f32 = 4.0;
/// A change of less than this share of a pixel's light is not laid to the weather.
const LEAST_RISE: f32 = 0.06;
/// What is so many times briefer than a change of the stars is no part of it.
const BRIEFER: u64 = 32;
/// So many tracks side by side at one velocity are the stars in a slew.
const ABREAST: usize = 3;

/// Corrects the kind of a row whose best `pixel` has so great a `rise` now in `series`.
pub(super) fn explain(measured: &mut Measured, pixel: Pixel, rise: f32, series: &Series) {
    let (row, view) = (&mut measured.row, View(series));
    measured.may_be_star = rise > LEAST_RISE * series.sides(pixel)[0]
        && around(pixel, 1).any(|other| view.starlight(other) > TAKEN.0 * rise);
    let is_slow_flash = row.kind != TransientKind::Track && row.duration_s >= CLOUD_SECONDS;
    if view.is_extended(pixel, rise) {
        row.kind = TransientKind::Wide;
    } else if row.counts <= 0.0
        || view.has_taken_light(pixel, rise)
        || view.have_stars_left(rise)
        || (is_slow_flash && view.is_of_cloud(pixel))
    {
        row.kind = TransientKind::Stars;
    }
}

/// Likewise, for a flash that is not brief, with a `series` of the seconds around it. The `rise` is
/// what it would have in a window of that.
pub(super) fn explain_by_weather(
    measured: &mut Measured,
    pixel: Pixel,
    rise: f32,
    series: &Series,
) {
    let range = |pixel: Pixel| {
        let lights = series.windows().filter_map(|window| series.light(pixel, window));
        let (least, most) = lights.minmax().into_option()?;
        Some([least, series.level(pixel, series.windows())?, most])
    };
    let dims = |[least, usual, _]: [f32; 3]| {
        let by_noise = (CLOUD_SIGMAS + 1.0) * usual.sqrt();
        usual - least > by_noise.max(LEAST_RISE * usual).max(TAKEN.0 * rise)
    };
    let changes = |&other: &Pixel| {
        range(other).is_some_and(|[least, usual, most]| {
            most - least > LEFT.0 * usual && most - least > 4.0 * CLOUD_SIGMAS * usual.sqrt()
        })
    };
    let others = all_pixels().filter(|&other| distance(pixel, other) > NEAR).filter(changes);
    if around(pixel, 1).filter_map(range).any(dims)
        || (measured.may_be_star && are_of_several(others))
    {
        measured.row.kind = TransientKind::Stars;
    }
}

struct View<'a>(&'a Series);

impl View<'_> {
    fn is_significant(&self, pixel: Pixel, counts: f32, sigmas: f32) -> bool {
        counts > sigmas * self.0.sides(pixel)[1].sqrt() && counts > sigmas * self.0.noise(pixel)
    }

    /// The usual light of the pixels around it.
    fn sky(&self, pixel: Pixel) -> f32 {
        let lights = around(pixel, NEAR).map(|other| self.0.sides(other)[0]);
        median(lights.filter(|&light| light > 0.0)).unwrap_or_default()
    }

    /// What it usually has over the pixels around it.
    fn starlight(&self, pixel: Pixel) -> f32 {
        self.0.sides(pixel)[1] - self.sky(pixel)
    }

    fn is_extended(&self, pixel: Pixel, rise: f32) -> bool {
        let over_sky = |pixel| {
            let [dimmer, brighter] = Some(self.0.sides(pixel)).filter(|sides| sides[0] > 0.0)?;
            Some(self.0.light(pixel, self.0.now)? - dimmer.midpoint(brighter))
        };
        let ring = around(pixel, NEAR).filter(|&other| distance(pixel, other) == NEAR);
        median(ring.filter_map(over_sky)).is_some_and(|ring| ring > MOST_IN_THE_RING * rise)
    }

    fn has_taken_light(&self, pixel: Pixel, rise: f32) -> bool {
        around(pixel, NEAR).any(|other| {
            let fall = -self.0.change(other, self.0.now).unwrap_or_default();
            fall > TAKEN.0 * rise && self.is_significant(other, fall, TAKEN.1)
        })
    }

    /// Whether several have, and one of them could give such a `rise` elsewhere.
    fn have_stars_left(&self, rise: f32) -> bool {
        let Self(series) = self;
        let loss = |pixel: Pixel| {
            let now = series.light(pixel, series.now)?;
            let is_gone = |&usual: &f32| {
                let fall = usual - now;
                fall > LEFT.0 * usual
                    && fall > LEFT.1 * usual.sqrt()
                    && (fall > SURELY_LEFT * usual || fall > LEFT.1 * series.noise(pixel))
            };
            // A star stays in its pixel, where a track only passes.
            let last = series.windows().end - 1;
            let ends = [(0, 0..series.now * 2 / 3), (last, (series.now * 2 + last) / 3..last)];
            let is_there =
                |(end, _): &(usize, _)| series.light(pixel, *end).is_some_and(|it| is_gone(&it));
            let sides = ends.into_iter().filter(is_there);
            let usual = sides.filter_map(|(_, side)| series.level(pixel, side)).find(is_gone)?;
            Some((pixel, usual - now))
        };
        let losses = all_pixels().filter_map(loss).collect_vec();
        losses.iter().any(|(_, fall)| *fall > TAKEN.0 * rise)
            && are_of_several(losses.into_iter().map(|(pixel, _)| pixel))
    }

    /// Whether several stars change at about that time, as cloud would have them. One may be at
    /// `pixel`, but a star can also hide in a pixel that is dim or left out.
    fn is_of_cloud(&self, pixel: Pixel) -> bool {
        let used = || all_pixels().filter(|&pixel| self.0.sides(pixel)[0] > 0.0);
        let unevenness = median(used().map(|pixel| self.starlight(pixel).abs()));
        let least = STARRY * unevenness.unwrap_or_default();
        let changes = |&other: &Pixel| {
            let windows = match distance(pixel, other) {
                0..=NEAR => self.0.now..self.0.now + 1,
                _ => self.0.windows(),
            };
            let changes = windows.filter_map(|window| self.0.change(other, window));
            let change = changes.map(f32::abs).fold(0.0, f32::max);
            change > LEAST_CLOUD * self.starlight(other)
                && self.is_significant(other, change, CLOUD_SIGMAS)
        };
        are_of_several(used().filter(|&other| self.starlight(other) > least).filter(changes))
    }
}

/// Whether `pixels` are those of more than one point.
fn are_of_several(mut pixels: impl Iterator<Item = Pixel>) -> bool {
    pixels.next().is_some_and(|first| pixels.any(|other| distance(first, other) > NEAR))
}

/// Leaves one row for each jolt, slew, cloud or lightning. The strongest of `rows` comes first.
pub(super) fn fold(rows: &mut Vec<Measured>) {
    let slewing = (0..rows.len()).filter(|&at| is_abreast_of_others(&rows[at].row, rows));
    for at in slewing.collect_vec() {
        rows[at].row.kind = TransientKind::Stars;
    }
    let is_cause = |it: &Measured| !it.row.kind.is_point();
    let (mut causes, mut points): (Vec<_>, Vec<_>) = rows.drain(..).partition(is_cause);
    // The faintest stars show least of what has moved them.
    points.retain(|Measured { row, may_be_star, .. }| {
        let has_caused_it = |Measured { row: cause, .. }: &Measured| {
            cause.kind == TransientKind::Stars
                && are_at_once(cause, row)
                && row.frames * BRIEFER >= cause.frames
        };
        !(*may_be_star && causes.iter().any(has_caused_it))
    });
    causes.sort_by_key(|cause| cause.pixel.is_some());
    for (at, cause) in causes.iter().enumerate() {
        let is_told = |earlier: &Measured| are_at_once(&earlier.row, &cause.row);
        if cause.pixel.is_none() || !causes[..at].iter().any(is_told) {
            points.push(cause.clone());
        }
    }
    points.sort_by(|a, b| b.row.significance.abs().total_cmp(&a.row.significance.abs()));
    *rows = points;
}

/// Whether `other` lies within `cause` or its like, give or take its length.
fn are_at_once(cause: &Transient, other: &Transient) -> bool {
    let end = |row: &Transient| row.first_frame + row.frames + cause.frames.min(other.frames);
    cause.first_frame.max(other.first_frame) < end(cause).min(end(other))
        && other.frames <= ALIKE * cause.frames
}

/// Satellites in a train have one velocity too, but follow each other on one line.
fn is_abreast_of_others(row: &Transient, all: &[Measured]) -> bool {
    let speed = row.vx.hypot(row.vy);
    let is_beside_it = |Measured { row: other, .. }: &&Measured| {
        let aside = ((other.x - row.x) * row.vy - (other.y - row.y) * row.vx).abs() / speed;
        (other.vx - row.vx).hypot(other.vy - row.vy) < 0.2 * speed
            && aside > NEAR as f64
            && are_at_once(row, other)
    };
    row.kind == TransientKind::Track && all.iter().filter(is_beside_it).count() + 1 >= ABREAST
}

fn around([x, y]: Pixel, reach: usize) -> impl Iterator<Item = Pixel> {
    let within = move |at: usize| at.saturating_sub(reach)..32.min(at + reach + 1);
    within(y).flat_map(move |y| within(x).map(move |x| [x, y]))
}

fn distance(a: Pixel, b: Pixel) -> usize {
    a[0].abs_diff(b[0]).max(a[1].abs_diff(b[1]))
}
