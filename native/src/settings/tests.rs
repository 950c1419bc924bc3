use super::*;

fn config(text: &str, flags: StoreFlags) -> Result<Config> {
    let file = SettingsFile::parse("config.toml".as_ref(), text.as_bytes())?;
    Config::from_file(file, &CommonFlags::default(), &flags, &Console::new(true))
}

#[test]
fn a_flag_overrides_the_file_and_the_file_the_default() {
    let level = |level| StoreFlags { level: Some(level), ..StoreFlags::default() };
    let codec = |codec| StoreFlags { codec: Some(codec), ..StoreFlags::default() };
    for (text, flags, expected) in [
        ("", StoreFlags::default(), (Codec::BloscLz4, 5)),
        ("pff_to_zarr.level = 2", StoreFlags::default(), (Codec::BloscLz4, 2)),
        ("pff_to_zarr.level = 2", level(7), (Codec::BloscLz4, 7)),
        ("PFF_to_zarr.Codec = 'ZSTD'", StoreFlags::default(), (Codec::Zstd, 3)),
        ("pff_to_zarr.codec = 'zstd'", codec(Codec::Gzip), (Codec::Gzip, 5)),
        ("pff_to_zarr.level = 2", codec(Codec::None), (Codec::None, 0)),
    ] {
        let l0 = config(text, flags).unwrap().store(Level::L0, Product::Img8);
        assert_eq!((l0.codec, l0.level), expected, "{text}");
    }
}

#[test]
fn time_chunk_is_rounded_to_whole_chunks_within_its_limit() {
    for (asked, used) in [(1, 1), (1000, 1000), (1025, 2048), (5_000_000, 1 << 20)] {
        let config = config(&format!("pff_to_zarr.time_chunk = {asked}"), Default::default());
        assert_eq!(config.unwrap().store(Level::L1, Product::Ph256).time_chunk, used);
    }
}

#[test]
fn img_zstd_level_is_for_movies_only() {
    let config = config("baseline_subtract.img_zstd_level = 15", Default::default()).unwrap();
    assert_eq!(config.store(Level::L1, Product::Img16).level, 9);
    assert_eq!(config.store(Level::L1, Product::Ph1024).level, 1);
}

#[test]
fn a_bad_value_is_named_with_its_line() {
    for (text, says) in [
        ("\n[pff_to_zarr]\nlevel = 10", "line 3: pff_to_zarr.level is 10"),
        ("pff_to_zarr.num_workers = 0", "from 1 to 4096"),
        ("baseline_subtract.img_block_size = 3", "divides the 32×32 image"),
        ("pff_to_zarr.level = 1\nPFF_TO_ZARR.level = 2", "is also set on line"),
        ("[cluster]\nuse_cluster = true\ntype = 'ssh'", "set cluster.ssh.hosts"),
        ("level = = 1", "line 1: not valid TOML"),
    ] {
        let message = config(text, Default::default()).err().unwrap().to_string();
        assert!(message.contains(says), "{message}");
    }
}
