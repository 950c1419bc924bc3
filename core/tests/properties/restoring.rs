//! However files are damaged and reshaped, their L0 gives every byte back; and however that is
//! damaged, it gives no other bytes.

use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::pff::parse_header;
use pano_core::plan::Plan;
use pano_core::recipe::{Rebuilder, Restorable};
use pano_core::store::{Level, Schema, Settings, Store};
use pano_core::stream::Listing;
use pano_core::{Error, Input, OneThread, Product, compare, simulate};

use crate::damage::harm;
use crate::fuzz_checks::{converted, restored, restored_by};
use crate::run_of;

/// Each writes a header in another way that is still read.
const RESPELLINGS: [(&str, &str); 7] = [
    ("  ", " "),
    ("  ", " 0"),
    ("\n\n*", " \n\n*"),
    ("pkt_tai", "pkt_utc"),
    ("\"pkt_tai\"", "\"acq_mode\""),
    ("\"pkt_num\"", "\"note\": \"é\", \"pkt_num\""),
    ("\"pkt_num\":  ", "\"pkt_num\":\t "),
];

fn respell(product: Product, frame: &mut Vec<u8>, (from, to): (&str, &str)) {
    let Some((_, length)) = parse_header(product, frame) else { return };
    let text = String::from_utf8(frame[..length].to_vec()).unwrap();
    // The last padding, so that a zero comes right before a number's digits.
    let at = text.rfind(from).unwrap_or(0);
    let text = [&text[..at], &text[at..].replacen(from, to, 1)].concat();
    frame.splice(..length, text.into_bytes());
}

fn odd_files(rng: &mut fastrand::Rng, product: Product, frames: usize) -> Vec<Vec<u8>> {
    let mut frames: Vec<_> = simulate::frames(product, rng.u64(..)).take(frames).collect();
    for _ in 0..rng.usize(0..4) {
        let (first, how) = (rng.usize(0..frames.len()), rng.choice(RESPELLINGS).unwrap());
        let count = rng.choice([1, 1, 30, usize::MAX]).unwrap();
        frames.iter_mut().skip(first).take(count).for_each(|frame| respell(product, frame, how));
    }
    let per_file = rng.usize(frames.len() / 4 + 1..2 * frames.len());
    let mut files: Vec<_> = frames.chunks(per_file).map(<[_]>::concat).collect();
    for file in &mut files {
        // A file with a damaged start may be refused as no PFF, so its first frame stays.
        for _ in 0..rng.usize(0..3) * usize::from(file.len() > 6000) {
            let mut origins = vec![0; file.len()];
            let at = rng.usize(3000.min(file.len() - 1)..file.len());
            harm(rng, at, file, &mut origins);
        }
        if rng.bool() {
            file.extend(&frames[0][..rng.usize(1..frames[0].len())]);
        }
    }
    // A file with no whole frame, as a recorder leaves when it is stopped.
    if rng.u8(0..3) == 0 {
        files.insert(rng.usize(0..=files.len()), frames[0][..rng.usize(1..400)].to_vec());
    }
    files
}

fn any_l0(rng: &mut fastrand::Rng, product: Product, time_chunks: &[u64]) -> Settings {
    let usual = match rng.bool() {
        true => Settings::new(Level::L1, product).as_archive(),
        false => Settings::new(Level::L0, product),
    };
    Settings { time_chunk: Schema::round_time_chunk(*rng.choice(time_chunks).unwrap()), ..usual }
}

fn l0_of(product: Product, files: &[Vec<u8>], settings: Settings) -> Memory {
    let run = run_of(product, files.to_vec());
    let input = block_on(Input::open_pff(&run, &Listing::new(&run.list()).streams[0])).unwrap();
    let l0 = converted(&run, &input, settings);
    let store = block_on(Store::open(&l0)).unwrap();
    let restorable = Restorable::new(&l0, &store).unwrap();
    let mut rebuilder = Rebuilder::new(&restorable).unwrap();
    for (number, file) in restorable.files.iter().enumerate() {
        let hashes = block_on(rebuilder.hashes(number)).unwrap();
        assert!(block_on(hashes.fit(&run, &file.name)).unwrap());
        run.0.borrow_mut().get_mut(&file.name).unwrap()[file.size as usize / 2] ^= 1;
        assert!(!block_on(hashes.fit(&run, &file.name)).unwrap());
    }
    l0
}

#[test]
fn every_byte_comes_back_from_an_l0_and_from_a_copy_of_it() {
    for (seed, product) in (0..240).zip(Product::ALL.into_iter().cycle()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let frames = rng.usize(2..60);
        let files = odd_files(&mut rng, product, frames);
        let l0 = l0_of(product, &files, any_l0(&mut rng, product, &[4, 7, 16, 200]));
        assert!(restored(&l0).unwrap() == files, "seed {seed}");
        assert!(restored_by(&l0, true).unwrap() == files, "seed {seed}");
        let store = block_on(Store::open(&l0)).unwrap();
        for (number, file) in files.iter().enumerate() {
            let mut bytes = Vec::new();
            let append = |more: &[u8]| {
                bytes.extend_from_slice(more);
                Ok(())
            };
            let salvaged = block_on(Restorable::new(&l0, &store).unwrap().salvage(number, append));
            assert!(salvaged.unwrap().lost.is_empty() && bytes == *file, "seed {seed}");
        }
        if seed % 5 == 0 {
            let input = block_on(Input::open_store(&l0)).unwrap();
            let copy = converted(&l0, &input, any_l0(&mut rng, product, &[5, 130]));
            assert!(restored(&copy).unwrap() == files, "seed {seed}");
        }
    }
}

#[test]
fn also_from_long_files_whose_index_starts_as_a_guess() {
    for seed in 0..8 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let files = odd_files(&mut rng, Product::Img16, 3000);
        let l0 = l0_of(Product::Img16, &files, any_l0(&mut rng, Product::Img16, &[500, 1024]));
        assert!(restored(&l0).unwrap() == files, "seed {seed}");
    }
}

#[test]
fn comparing_proves_the_files_unless_any_byte_of_them_has_changed() {
    for seed in 0..60 {
        let mut rng = fastrand::Rng::with_seed(seed);
        // The longest take several tasks, which cut their files.
        let frames = if seed < 4 { 20_000 } else { rng.usize(2..60) };
        let files = odd_files(&mut rng, Product::Ph256, frames);
        let settings = Settings { time_chunk: 512, ..Settings::new(Level::L0, Product::Ph256) };
        let l0 = l0_of(Product::Ph256, &files, settings);
        let store = block_on(Store::open(&l0)).unwrap();
        let is_proven = |files: &[Vec<u8>]| -> pano_core::Result<bool> {
            let run = run_of(Product::Ph256, files.to_vec());
            let input = block_on(Input::open_pff(&run, &Listing::new(&run.list()).streams[0]))?;
            let plan = block_on(Plan::new(&run, &input, settings))?;
            Ok(block_on(compare(&run, &input, &plan, &[(&l0, &store)], true, &OneThread))?
                .gives_files_back)
        };
        assert_eq!(is_proven(&files), Ok(true), "seed {seed}");
        for _ in 0..if seed < 4 { 1 } else { 20 } {
            let mut changed = files.clone();
            let file = &mut changed[rng.usize(0..files.len())];
            // Damage and odd headers lie mostly near the ends.
            let at = [0, file.len() - 1, rng.usize(0..file.len())][rng.usize(0..3)];
            file[at] ^= 1;
            assert_ne!(is_proven(&changed), Ok(true), "seed {seed}");
        }
    }
}

#[test]
fn a_damaged_object_is_named_unless_it_is_not_needed() {
    let mut rng = fastrand::Rng::with_seed(1);
    let files = odd_files(&mut rng, Product::Ph256, 40);
    let sound = l0_of(Product::Ph256, &files, any_l0(&mut rng, Product::Ph256, &[16]));
    for (key, size) in sound.list().into_iter().filter(|(key, _)| key.contains("/c/")) {
        for fault in 0..6 {
            let store = sound.clone();
            let mut object = store.0.borrow_mut().remove(&key).unwrap();
            match fault {
                0 => {}
                1 => object.truncate(rng.usize(0..size as usize)),
                _ => object[rng.usize(0..size as usize)] ^= 1 << rng.u8(0..8),
            }
            if fault > 0 {
                store.insert(&key, object);
            }
            let is_needed =
                ["images/", "headers/", "pff/recipe_"].iter().any(|start| key.starts_with(start));
            // Zarr writers leave out an object that is all fill, as some headers are.
            let may_be_left_out = fault == 0 && key.starts_with("headers/");
            let may_pass = !is_needed || may_be_left_out || fault > 1;
            match restored(&store) {
                Ok(found) => assert!(found == files && may_pass, "{key}"),
                Err(Error::Damaged { location, .. } | Error::Missing { location }) => {
                    assert_eq!(location, key)
                }
                Err(other) => panic!("{key}: {other}"),
            }
        }
    }
}
