//! Checking one stream's stores.

use pano_core::plan::Plan;
use pano_core::store::{Layout, Level, Settings, Store, Writer};
use pano_core::stream::{Stream, StreamFiles};
use pano_core::zarr::METADATA_KEY;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Error, Input, Result, compare};
use pollster::block_on;

use super::{Verdict, first_finished};
use crate::catalog::Run;
use crate::pipeline::Pipeline;
use crate::storage::Dir;

pub(super) fn verify(
    pipeline: &Pipeline,
    run: &Run,
    listed: &StreamFiles,
    levels: &[Dir],
    verdict: &mut Verdict,
) -> Result<()> {
    let open = |(parent, level)| open_store(run, listed, level, parent);
    let input = run.dir_of(listed);
    let index = block_on(Stream::probe(input, listed))?;
    if index.frames() == 0 && index.unscanned_files().is_empty() {
        index.check_is_pff(input)?;
        // No store is right; one that is there goes on to be compared.
        if let Err(Error::Unfinished { .. }) = open((&levels[0], Level::L0)) {
            return Ok(());
        }
    }
    let stores = levels.iter().zip([Level::L0, Level::L1]).map(open).collect::<Result<Vec<_>>>()?;
    let stores: Vec<_> = stores.iter().map(|(dir, store)| (dir, store)).collect();
    verdict.stores = stores.iter().map(|(dir, _)| dir.location().to_string()).collect();
    verdict.frames = index.frames();
    let (settings, stream) = (Settings::new(Level::L0, listed.product), Input::Pff(index));
    let plan = block_on(Plan::of(input, &stream, settings))?;
    verdict.frames = block_on(compare(input, &stream, &plan, &stores, pipeline))?;
    Ok(())
}

/// Opens a stream's store, in whichever layout it is there, zipped or not.
pub(super) fn open_store(
    run: &Run,
    listed: &StreamFiles,
    level: Level,
    parent: &Dir,
) -> Result<(Dir, Store)> {
    let name = |layout| run.name.store(listed.product, listed.module, level, layout);
    let places = [Layout::Nested, Layout::Flat].map(name);
    let zips = places.clone().map(|name| format!("{name}.zip"));
    let mut dirs: Vec<_> = places.iter().chain(&zips).map(|name| parent.child(name)).collect();
    dirs.extend(is_zip_name(&parent.location().split().1).then(|| parent.clone()));
    let (dir, store) = first_finished(dirs)?;
    let wanted = (level, listed.product, Some(listed.module));
    let reason = match store {
        AnyStore::Stream(store) if store.attributes.is_none() && store.writer == Writer::Pano => {
            format!(
                "its arrays are not as its {METADATA_KEY} says pano-native wrote them, so it is a \
             slice or a rewritten copy; verify the original"
            )
        }
        AnyStore::Stream(store)
            if store.attributes.is_some()
                && (store.level, store.product, store.module) == wanted =>
        {
            return Ok((dir, *store));
        }
        _ => {
            format!("only a store that pano-native wrote as this stream's {level} can be verified")
        }
    };
    Err(Error::Unsupported { location: dir.location().to_string(), reason })
}
