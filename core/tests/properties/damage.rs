//! After cuts, insertions, zeroed blocks and flipped bits, every untouched frame comes back,
//! in order, and no frame is invented.

use std::collections::HashMap;

use futures::executor::block_on;
use pano_core::pff::parse_header;
use pano_core::{Product, simulate};

use crate::{random_bytes, read_all, run_of};

/// Harms `bytes` once. `origins` keeps each byte's offset in the sound file, or `usize::MAX`.
pub fn harm(rng: &mut fastrand::Rng, at: usize, bytes: &mut Vec<u8>, origins: &mut Vec<usize>) {
    let longest = *rng.choice(&[4, 300, 9000]).unwrap();
    let end = bytes.len().min(at + rng.usize(1..longest));
    let (range, new) = match rng.u8(0..4) {
        0 => (at..end, Vec::new()),
        1 => (at..at, random_bytes(rng, 1..longest)),
        2 => (at..end, vec![0; end - at]),
        _ => (at..at + 1, vec![bytes[at] ^ (1 << rng.u8(0..8))]),
    };
    origins.splice(range.clone(), new.iter().map(|_| usize::MAX));
    bytes.splice(range, new);
}

fn check(seed: u64, product: Product, sound: &[Vec<u8>]) {
    let (mut rng, size) = (fastrand::Rng::with_seed(seed), sound[0].len());
    let mut bytes = sound.concat();
    let mut origins: Vec<_> = (0..bytes.len()).collect();
    // Harms close together, and near the end, are the hard ones.
    let around = if rng.u8(0..4) == 0 { bytes.len() } else { rng.usize(0..bytes.len()) };
    for _ in 0..rng.usize(1..5) {
        let at = (around + rng.usize(0..4 * size)).saturating_sub(4 * size).min(bytes.len() - 1);
        harm(&mut rng, at, &mut bytes, &mut origins);
    }
    let starts_frame = |at: &usize| origins[*at] != usize::MAX && origins[*at] % size == 0;
    let starts: Vec<_> = (0..bytes.len()).filter(starts_frame).collect();
    let is_untouched =
        |at: usize| origins[at..].iter().copied().take(size).eq(origins[at]..origins[at] + size);
    let untouched: Vec<_> =
        starts.iter().filter(|&&at| is_untouched(at)).map(|&at| origins[at] / size).collect();

    let run = run_of(product, [bytes.clone()]);
    let (stream, frames) = read_all(&run);
    let scanned = block_on(stream.scan_file(&run, 0)).unwrap();
    assert_eq!(
        (stream.frames(), &stream.files[0].skips),
        (scanned.frames(), &scanned.skips),
        "seed {seed}"
    );

    // The frames and the skipped ranges tile the file, and each frame starts where a real one did.
    let skips: HashMap<_, _> =
        scanned.skips.iter().map(|skip| (skip.offset as usize, skip.length as usize)).collect();
    let (mut at, mut whole) = (0, Vec::new());
    for (header, image) in frames.iter() {
        at += skips.get(&at).unwrap_or(&0);
        let (_, length) = parse_header(product, &bytes[at..]).unwrap();
        assert!(starts.contains(&at), "seed {seed}: a frame was invented at byte {at}");
        let number = origins[at] / size;
        if is_untouched(at) {
            assert_eq!([simulate::header_text(header).as_bytes(), image].concat(), sound[number]);
            whole.push(number);
        }
        at += length + image.len();
    }
    assert_eq!(at + skips.get(&at).unwrap_or(&0), bytes.len(), "seed {seed}");
    assert_eq!(whole, untouched, "seed {seed}");
}

#[test]
fn short_files_which_are_scanned() {
    for product in Product::ALL {
        let sound: Vec<_> = simulate::frames(product, 1).take(40).collect();
        (0..500).for_each(|seed| check(seed, product, &sound));
    }
}

#[test]
fn long_files_whose_index_starts_as_a_guess() {
    let sound: Vec<_> = simulate::frames(Product::Img16, 2).take(1400).collect();
    (0..40).for_each(|seed| check(seed, Product::Img16, &sound));
}
