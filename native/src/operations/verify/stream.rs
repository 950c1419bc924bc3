//! Checking one stream's stores.

use pano_core::plan::Plan;
use pano_core::recipe::obstacle;
use pano_core::store::{Layout, Level, Settings, Store, Writer};
use pano_core::stream::{Stream, StreamFiles};
use pano_core::zarr::METADATA_KEY;
use pano_core::zip::is_zip_name;
use pano_core::{AnyStore, Compared, Error, Input, Result, compare};
use pollster::block_on;

use super::{StreamResult, first_finished};
use crate::catalog::Run;
use crate::pipeline::Pipeline;
use crate::storage::Dir;

pub(super) fn verify(
    pipeline: &Pipeline,
    run: &Run,
    listed: &StreamFiles,
    levels: &[Dir],
    outcome: &mut StreamResult,
) -> Result<Compared> {
    let open = |(parent, level)| open_store(run, listed, level, parent);
    let (input, stream) = &match thinned_l0(run, listed, &levels[0]) {
        Some(l0) => l0,
        None => {
            let dir = run.dir_of(listed);
            (dir.clone(), Input::Pff(block_on(Stream::probe(dir, listed))?))
        }
    };
    if let Some(index) = stream.stream()
        && index.frames() == 0
        && index.unscanned_files().is_empty()
    {
        index.check_is_pff(input)?;
        // No store is right; one that is there goes on to be compared.
        if let Err(Error::Unfinished { .. }) = open((&levels[0], Level::L0)) {
            return Ok(Compared::default());
        }
    }
    let stores = levels.iter().zip([Level::L0, Level::L1]).map(open).collect::<Result<Vec<_>>>()?;
    let stores: Vec<_> = stores.iter().map(|(dir, store)| (dir, store)).collect();
    outcome.stores.extend(stores.iter().map(|(dir, _)| dir.location().to_string()));
    outcome.frames = stream.frames();
    let plan = block_on(Plan::new(input, stream, Settings::new(Level::L0, listed.product)))?;
    block_on(compare(input, stream, &plan, &stores, true, pipeline))
        .inspect(|compared| outcome.frames = compared.frames)
}

/// The stream's L0 in `parent`, if files have been deleted that it can give back. Its hashes
/// vouch for it then, and the other stores are held to it.
pub(super) fn thinned_l0(run: &Run, listed: &StreamFiles, parent: &Dir) -> Option<(Dir, Input)> {
    let (dir, store) = open_store(run, listed, Level::L0, parent).ok()?;
    let is_thinned = obstacle(&store).is_none() && store.origin()?.is_thinned_to(&listed.files);
    (is_thinned && listed.conflict.is_none()).then(|| (dir, Input::Store(store.into())))
}

/// Whether `parent` has anything of the stream's L0.
pub(super) fn is_begun(run: &Run, listed: &StreamFiles, parent: &Dir) -> bool {
    let name = run.name.store(listed.product, listed.module, Level::L0, Layout::Nested);
    let has_folder = parent.child(&name).entries().is_ok_and(|entry| !entry.directories.is_empty());
    has_folder
        || !matches!(open_store(run, listed, Level::L0, parent), Err(Error::Unfinished { .. }))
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
