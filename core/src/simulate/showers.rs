//! Air showers over three telescopes, as ph1024 frames.

use std::f32::consts::TAU;

use fastrand::Rng;

use super::{START_NS, header_text, locked_packet, mounts, normal};
use crate::pff::Header;
use crate::product::MODULE_PIXELS;

const SHOWERS: usize = 2400;
const MEAN_PAUSE_NS: f64 = 5e7;
/// The chance that a telescope sees a shower that is centred on another.
const ALSO_SEEN: f32 = 0.2;
/// Far more than from any real source, so that two minutes show it.
const GAMMA_RAY_SHARE: f32 = 0.08;
/// Light crosses the array in up to this.
const CROSSING_NS: i64 = 900;
/// In ADC counts.
const NOISE: f32 = 7.0;

/// Each module's frames.
pub(super) fn three_modules() -> [Vec<Vec<u8>>; 3] {
    let mut rng = Rng::with_seed(1);
    let mut pedestal = || (0..MODULE_PIXELS).map(|_| 15.0 + 3.0 * normal(&mut rng)).collect();
    let pedestals: [Vec<f32>; 3] = std::array::from_fn(|_| pedestal());
    let mut modules: [Vec<Vec<u8>>; 3] = Default::default();
    let mut now_ns = START_NS;
    for _ in 0..SHOWERS {
        now_ns += 10_000 - (MEAN_PAUSE_NS * (1.0 - rng.f64()).ln()) as i64;
        let (nearest, peak) = (rng.usize(0..3), 70.0 / (0.002 + rng.f32()).sqrt());
        let is_gamma_ray = rng.f32() < GAMMA_RAY_SHARE;
        let anywhere = [(); 2].map(|()| 5.0 + 21.0 * rng.f32());
        let origin = if is_gamma_ray { mounts::source_pixel(now_ns) } else { anywhere };
        for (module, frames) in modules.iter_mut().enumerate() {
            if module != nearest && rng.f32() > ALSO_SEEN {
                continue;
            }
            let arrival_ns = now_ns + rng.i64(0..CROSSING_NS);
            let packets =
                [(); 4].map(|()| locked_packet(frames.len() as i64, arrival_ns, &mut rng));
            let mut bytes = header_text(&Header { quabo_num: None, packets }).into_bytes();
            let light = ellipse(origin, peak, is_gamma_ray, &mut rng);
            for (at, pedestal) in pedestals[module].iter().enumerate() {
                let value =
                    pedestal + light((at % 32) as f32, (at / 32) as f32) + NOISE * normal(&mut rng);
                bytes.extend((value.round() as i16).to_le_bytes());
            }
            frames.push(bytes);
        }
    }
    modules
}

/// The light at each column and row, from a shower whose axis points at the pixel `origin`.
fn ellipse(
    origin: [f32; 2],
    peak: f32,
    is_gamma_ray: bool,
    rng: &mut Rng,
) -> impl Fn(f32, f32) -> f32 + use<> {
    let (sin, cos) = (TAU * rng.f32()).sin_cos();
    let length = 1.2 + 1.6 * rng.f32();
    let width = if is_gamma_ray { 0.5 } else { length * (0.35 + 0.2 * rng.f32()) };
    // A shower that lands farther away looks longer, and lies farther from its origin.
    let (x0, y0) = (origin[0] + 2.0 * length * cos, origin[1] + 2.0 * length * sin);
    move |x, y| {
        let along = ((x - x0) * cos + (y - y0) * sin) / length;
        let across = ((y - y0) * cos - (x - x0) * sin) / width;
        let squared = along * along + across * across;
        if squared < 25.0 { peak * (-squared / 2.0).exp() } else { 0.0 }
    }
}
