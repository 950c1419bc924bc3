//! A small simulated run, in the recorder's exact bytes, for demonstrations and tests.

mod mounts;
mod showers;

use std::f32::consts::TAU;

use crate::Product;
use crate::pff::{Header, Packet};

/// The name of the simulated run's directory.
pub const RUN_NAME: &str = "obs_Demo.start_2025-01-01T06-00-00Z.runtype_simulated.pffd";
const START_NS: i64 = 1_735_711_200_000_000_000;

/// Name and content of each file of a run with all four products: about 40 MB. Three modules
/// record ph1024, and see some of the same air showers, among them the Crab's gamma rays. Two
/// record img16.
pub fn run() -> Vec<(String, Vec<u8>)> {
    let others = [
        (Product::Img8, 1, 2000),
        (Product::Img16, 1, 6000),
        (Product::Img16, 2, 6000),
        (Product::Ph256, 1, 2000),
    ];
    let others = others.map(|(product, module, count)| {
        (product, module, frames(product, module.into()).take(count).collect())
    });
    let showers = (1..)
        .zip(showers::three_modules())
        .map(|(module, frames)| (Product::Ph1024, module, frames));
    let mut files = Vec::from(mounts::files());
    for (product, module, frames) in others.into_iter().chain(showers) {
        for (seqno, half) in frames.chunks(frames.len().div_ceil(2)).enumerate() {
            files.push((module_file_name(product, module, seqno), half.concat()));
        }
    }
    files
}

/// The name of one of module 1's files.
pub fn file_name(product: Product, seqno: usize) -> String {
    module_file_name(product, 1, seqno)
}

fn module_file_name(product: Product, module: u32, seqno: usize) -> String {
    let bpp = product.data_type().size();
    format!(
        "start_2025-01-01T06-00-{seqno:02}Z.dp_{product}.bpp_{bpp}.module_{module}.seqno_{seqno}.pff"
    )
}

/// Endless frames: air showers for pulse heights; for movies stars that twinkle, a satellite, one
/// flash, and a meteor now and then. The clocks are locked, and about one frame in 400 lacks a quabo.
pub fn frames(product: Product, seed: u64) -> impl Iterator<Item = Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed ^ (product as u64) << 32);
    let (side, sky_level) = (product.side(), if product == Product::Img8 { 20.0 } else { 200.0 });
    let level = if product.is_movie() { sky_level } else { 15.0 };
    let mut sky: Vec<f32> = (0..1024).map(|_| level * (1.0 + 0.1 * normal(&mut rng))).collect();
    for _ in 0..if product.is_movie() { 14 } else { 0 } {
        let (y, x) = (rng.f32() * 32.0, rng.f32() * 32.0);
        add_spot(&mut sky, side, Spot { y, x, peak: level * (1.0 + 4.0 * rng.f32()), width: 0.7 });
    }
    let (mut now, mut packets_sent) = (START_NS, [0; 4]);
    (0_u32..).map(move |frame| {
        now += if product.is_movie() { 1_000_000 } else { rng.i64(1_000_000..200_000_000) };
        let quabo_num = product.is_single_quabo().then(|| rng.u8(0..4));
        let mut header = Header { quabo_num, ..Header::default() };
        let mut image =
            sky[usize::from(quabo_num.unwrap_or(0)) * 256..][..product.pixels()].to_vec();
        if product.is_movie() {
            let twinkle = 1.0 + 0.015 * (frame as f32 / 400.0).sin();
            image.iter_mut().for_each(|pixel| *pixel *= twinkle);
            let seconds = frame as f32 / 1000.0;
            let (y, x) = (29.0 - 0.8 * seconds, 4.0 + 2.0 * seconds);
            add_spot(&mut image, side, Spot { y, x, peak: 3.0 * level.sqrt(), width: 0.5 });
            if (1500..1520).contains(&frame) {
                add_spot(&mut image, side, Spot { y: 4.3, x: 22.6, peak: level, width: 0.5 });
            }
            if let step @ 0..240 = (frame + 1050) % 1700 {
                let (along, flare) = (step as f32, (step as f32 / 480.0 * TAU).sin());
                let (y, x) = (6.0 + along / 18.0, 2.0 + along / 13.0);
                add_spot(&mut image, side, Spot { y, x, peak: 8.0 * level * flare, width: 0.7 });
            }
        } else {
            let (y, x) = (rng.f32() * side as f32, rng.f32() * side as f32);
            let peak = 200.0 / (0.02 + rng.f32()).sqrt();
            add_spot(&mut image, side, Spot { y, x, peak, width: 0.6 + 0.5 * rng.f32() });
        }
        for pixel in &mut image {
            *pixel +=
                normal(&mut rng) * if product.is_movie() { pixel.max(0.0).sqrt() } else { 10.0 };
        }
        for quabo in header.quabos() {
            packets_sent[quabo] += 1;
            if quabo_num.is_none() && rng.u32(0..1600) == 0 {
                product.quabo_rows(quabo).for_each(|row| image[row].fill(0.0));
                continue;
            }
            header.packets[quabo] = locked_packet(packets_sent[quabo], now, &mut rng);
        }
        let mut bytes = header_text(&header).into_bytes();
        for pixel in image.into_iter().map(f32::round) {
            match product {
                Product::Img8 => bytes.push(pixel as u8),
                Product::Img16 => bytes.extend((pixel as u16).to_le_bytes()),
                Product::Ph256 | Product::Ph1024 => bytes.extend((pixel as i16).to_le_bytes()),
            }
        }
        bytes
    })
}

fn locked_packet(number: i64, now_ns: i64, rng: &mut fastrand::Rng) -> Packet {
    let (second, host) = (now_ns / 1_000_000_000, now_ns + rng.i64(150_000..400_000));
    Packet {
        pkt_num: number % 65536,
        pkt_tai: (second + 37) % 1024,
        pkt_nsec: now_ns % 1_000_000_000,
        tv_sec: host / 1_000_000_000,
        tv_usec: host % 1_000_000_000 / 1000,
    }
}

/// A header as the recorder prints it, with its terminator.
pub fn header_text(header: &Header) -> String {
    let fields = |quabo: usize| {
        let Packet { pkt_num, pkt_tai, pkt_nsec, tv_sec, tv_usec } = header.packets[quabo];
        format!(
            "\"pkt_num\": {pkt_num:10}, \"pkt_tai\": {pkt_tai:4}, \"pkt_nsec\": {pkt_nsec:9}, \
             \"tv_sec\": {tv_sec:10}, \"tv_usec\": {tv_usec:6}}}"
        )
    };
    if let Some(quabo) = header.quabo_num {
        return format!("{{ \"quabo_num\": {quabo}, {}\n\n*", fields(quabo.into()));
    }
    let rows = [0, 1, 2, 3].map(|quabo| format!("   \"quabo_{quabo}\": {{ {}", fields(quabo)));
    format!("{{\n{}\n}}\n\n*", rows.join(", \n"))
}

/// Nearly normal: the sum of four uniform numbers, scaled to unit variance.
fn normal(rng: &mut fastrand::Rng) -> f32 {
    let bits = rng.u64(..);
    let sum: f32 = (0..4).map(|part| f32::from((bits >> (16 * part)) as u16)).sum();
    (sum / 65536.0 - 2.0) * 3_f32.sqrt()
}

struct Spot {
    y: f32,
    x: f32,
    peak: f32,
    width: f32,
}

fn add_spot(image: &mut [f32], side: usize, Spot { y, x, peak, width }: Spot) {
    for (at, pixel) in image.iter_mut().enumerate() {
        let squared = ((at / side) as f32 - y).powi(2) + ((at % side) as f32 - x).powi(2);
        if squared < 25.0 {
            *pixel += peak * (-squared / (2.0 * width * width)).exp();
        }
    }
}
