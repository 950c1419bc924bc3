//! The fuzz targets' checks on seeded mutations of sound input.

use pano_core::store::{Level, Settings};
use pano_core::zarr::Codec;
use pano_core::{Product, simulate};

use crate::fuzz_checks::{self, SEPARATOR};
use crate::invariance::convert;
use crate::{random_bytes, run_of};

/// Runs `check` on mutations of `seeds`, and saves the seeds for the fuzzer if
/// `PANO_FUZZ_CORPUS` names a directory.
fn mutations(target: &str, check: fn(&[u8]), seeds: Vec<Vec<u8>>) {
    let mut rng = fastrand::Rng::with_seed(0);
    for (number, seed) in seeds.iter().enumerate() {
        if let Some(corpus) = std::env::var_os("PANO_FUZZ_CORPUS") {
            let folder = std::path::Path::new(&corpus).join(target);
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join(number.to_string()), seed).unwrap();
        }
        for _ in 0..150 {
            let mut bytes = seed.clone();
            for _ in 0..rng.usize(1..4) {
                let at = rng.usize(0..bytes.len());
                let digits = rng.u64(..).to_string().into_bytes();
                let new = if rng.bool() { random_bytes(&mut rng, 1..4) } else { digits };
                bytes.splice(at..bytes.len().min(at + rng.usize(0..3)), new);
            }
            check(&bytes);
        }
    }
}

#[test]
fn frames() {
    let file = |product| simulate::frames(product, 0).take(4).flatten();
    let seeds = (0..)
        .zip(Product::ALL)
        .map(|(first, product)| [first].into_iter().chain(file(product)).collect());
    mutations("frames", fuzz_checks::frames, seeds.collect());
}

#[test]
fn housekeeping() {
    let records = r#"{"QUABO_4": {"Computer_UTC": "1721882086.5", "HVMON0": "-5", "TEMP1": "N/A"}}

{"MOUNT_A": {"computer_utc": "2024-07-25T04:34:47", "side": "East", "target_name": "M 87"}}

{"QUABO_4": {"Computer_UTC": "1721882089", "TEMP1": "511.75", "TEMP2": "5e-06"}}

{"WEATHER": {"Computer_UTC": "1721882090", "humidity": "97"}}
"#;
    mutations("housekeeping", fuzz_checks::housekeeping, vec![records.into()]);
}

#[test]
fn recipes() {
    let sound = fuzz_checks::sound_recipe();
    fuzz_checks::recipe(&sound);
    mutations("recipe", fuzz_checks::recipe, vec![sound; 10]);
}

#[test]
fn names() {
    let mut names = Product::ALL.map(|product| simulate::file_name(product, 10)).join("\n");
    names += "\nhk.pff\nrun.dp_img8.bpp_1.module_1_L1.zarr";
    mutations("names", fuzz_checks::names, vec![names.into_bytes()]);
}

#[test]
fn stores() {
    let run =
        run_of(Product::Ph256, [simulate::frames(Product::Ph256, 0).take(3).flatten().collect()]);
    let mut seeds = Vec::new();
    for codec in Codec::ALL {
        let settings =
            Settings { codec, level: 1, time_chunk: 8, ..Settings::new(Level::L0, Product::Ph256) };
        let mut objects = convert(&mut fastrand::Rng::with_seed(0), &run, settings).0.take();
        objects.retain(|key, _| {
            key == "zarr.json"
                || key.starts_with("images/c")
                || key.starts_with("headers/quabo_num/c")
        });
        let pack = |objects: &std::collections::BTreeMap<String, Vec<u8>>| {
            objects
                .iter()
                .flat_map(|(key, bytes)| [key.as_bytes(), bytes])
                .collect::<Vec<_>>()
                .join(SEPARATOR)
        };
        seeds.push(pack(&objects));

        // With no checksum in the way, mutations reach the decoders.
        let mut root: serde_json::Value = serde_json::from_slice(&objects["zarr.json"]).unwrap();
        let images = &mut root["consolidated_metadata"]["metadata"]["images"];
        let mut codecs = images["codecs"][0]["configuration"]["codecs"].take();
        codecs.as_array_mut().unwrap().pop();
        images["codecs"] = codecs;
        objects.insert("zarr.json".to_owned(), root.to_string().into_bytes());
        let shard = objects.get_mut("images/c/0/0/0").unwrap();
        *shard = shard[20..shard.len() - 4].to_vec();
        seeds.push(pack(&objects));
    }
    mutations("store", fuzz_checks::store, seeds);
}
