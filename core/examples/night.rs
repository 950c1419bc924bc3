//! Converts each stream of a run on disk to L0, and counts its air showers.
//!
//! ```sh
//! cargo run --release --example night -- obs.pffd L0
//! ```

use std::fs::{self, File};
use std::io::{ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;

use pano_core::events::{self, EventSettings};
use pano_core::io::{Sink, Source};
use pano_core::plan::Plan;
use pano_core::store::{Layout, Level, RunName, Settings, publish};
use pano_core::stream::Listing;
use pano_core::{Error, Input, OneThread, Output, Result, convert};

struct Folder(PathBuf);

impl Folder {
    fn error(&self, key: &str, error: std::io::Error) -> Error {
        match error.kind() {
            ErrorKind::NotFound => Error::Missing { location: self.locate(key) },
            _ => Error::Io { location: self.locate(key), reason: error.to_string() },
        }
    }
}

impl Source for Folder {
    async fn read(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        into.clear();
        let read = File::open(self.0.join(key)).and_then(|mut file| {
            file.seek(SeekFrom::Start(range.start))?;
            file.take(range.end - range.start).read_to_end(into)
        });
        read.map(drop).map_err(|error| self.error(key, error))
    }

    async fn size(&self, key: &str) -> Result<u64> {
        Ok(fs::metadata(self.0.join(key)).map_err(|error| self.error(key, error))?.len())
    }

    fn locate(&self, key: &str) -> String {
        self.0.join(key).display().to_string()
    }
}

impl Sink for Folder {
    async fn put(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        let path = self.0.join(key);
        let made = path.parent().map_or(Ok(()), fs::create_dir_all);
        made.and_then(|()| fs::write(&path, parts.concat())).map_err(|error| self.error(key, error))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args_os().skip(1).map(PathBuf::from);
    let (run, out) = arguments.next().zip(arguments.next()).ok_or("give a run and a new folder")?;
    fs::create_dir(&out)?;
    let mut files = Vec::new();
    for entry in fs::read_dir(&run)? {
        let entry = entry?;
        files.push((entry.file_name().to_string_lossy().into_owned(), entry.metadata()?.len()));
    }
    let name = RunName::Directory(run.file_name().unwrap_or_default().to_string_lossy().into());
    let (run, mut pulse_heights) = (Folder(run), Vec::new());
    futures::executor::block_on(async {
        for listed in Listing::new(&files).streams {
            let input = Input::open_pff(&run, &listed).await?;
            let store = name.store(listed.product, listed.module, Level::L0, Layout::Nested);
            let store = Folder(out.join(store));
            let plan = Plan::new(&run, &input, Settings::new(Level::L0, listed.product)).await?;
            for converted in
                convert(&run, &input, vec![Output::new(plan, &store)], &OneThread).await?
            {
                converted.findings.iter().for_each(|finding| println!("{}", finding.text));
                publish(converted.metadata, &store).await?;
            }
            pulse_heights.extend((!listed.product.is_movie()).then_some((&run, input)));
        }
        let found =
            events::find(pulse_heights, Default::default(), &EventSettings::default(), &OneThread)
                .await?;
        let mut showers = 0;
        for stream in found.streams() {
            let shapes = stream.shapes(&run, &OneThread).await?;
            showers += (0..shapes.len())
                .filter(|&at| stream.is_good(at) && shapes[at].is_shower())
                .count();
        }
        println!("{showers} showers, {} coincidences", found.coincidence_count());
        Ok(())
    })
}
