//! Checking the stores of which a run has one.

use pano_core::store::StoreKind;
use pano_core::stream::StreamFiles;
use pano_core::zarr::{Array, METADATA_KEY};
use pano_core::{AnyStore, Error, Input, Product, Result};
use pollster::block_on;

use super::stream::thinned_l0;
use super::{Comparisons, first_finished};
use crate::catalog::{Run, manifest};
use crate::lifecycle::Place;
use crate::operations::convert::housekeeping;
use crate::operations::events::changes;
use crate::operations::transients::changes::{compare_frames, compare_sources};
use crate::parallel::parallel_map;
use crate::pipeline::Pipeline;
use crate::storage::{Dir, Location};
use crate::terminal::label;

const DOCUMENTS_AT_ONCE: usize = 16;

/// Returns the location of the store of `kind` in `parent`; `None` if there has been none.
/// The run's L0 stores are in `l0`. Frames are read only if what was `compared` does not fit it.
pub(super) fn verify(
    pipeline: &Pipeline,
    run: &Run,
    parent: &Dir,
    (l0, compared): (&Dir, &Comparisons),
    kind: StoreKind,
    warnings: &mut Vec<String>,
) -> Result<Option<String>> {
    let (place, path) = (Place::for_run(parent, &run.name, kind), run.name.path(kind));
    let (dir, store) =
        match first_finished(vec![place.dir.clone(), parent.child(&format!("{path}.zip"))]) {
            Err(unfinished @ Error::Unfinished { .. }) => {
                let manifest = manifest::stored(parent, &run.name)?;
                let is_listed = manifest.is_some_and(|manifest| manifest.paths().contains(&path));
                let is_begun = place.dir.walk().is_ok_and(|objects| !objects.is_empty());
                return if is_listed || is_begun { Err(unfinished) } else { Ok(None) };
            }
            other => other?,
        };
    let check = |array| check_own_document(&dir.clone(), array);
    parallel_map(DOCUMENTS_AT_ONCE, store.arrays().values(), check)
        .into_iter()
        .collect::<Result<()>>()?;
    pipeline.decode_all(&dir, store.arrays().values())?;
    let (location, mut differences) = (dir.location().to_string(), Vec::new());
    if !matches!(dir.location(), Location::Http(_)) {
        differences.extend(place.loss(&store, &dir.walk()?)?);
    }
    // Those of the run's streams that it was made from.
    let mut open_streams = |recorded: Vec<(Product, u32)>| -> Result<_> {
        let mut streams = Vec::new();
        for listed in &run.listing.streams {
            if recorded.contains(&(listed.product, listed.module)) {
                let source = run.dir_of(listed);
                streams.push(match thinned_l0(run, listed, l0) {
                    Some(stored) => stored,
                    None => (source.clone(), block_on(Input::open_pff(source, listed))?),
                });
            } else if listed.product.is_movie() == (kind == StoreKind::Transients) {
                let stream = label(listed.product, Some(listed.module));
                let warning = format!(
                    "{location} was made without {stream}, which the run has; run {kind} again to include it"
                );
                pipeline.console.warn(warnings.push_mut(warning));
            }
        }
        for (product, module) in recorded {
            if !streams
                .iter()
                .any(|(_, input)| (input.product(), input.module()) == (product, Some(module)))
            {
                let deleted = StreamFiles { product, module, files: Vec::new(), conflict: None };
                streams.extend(thinned_l0(run, &deleted, l0));
            }
        }
        Ok(streams)
    };
    let is_as_compared = |stream: (Product, u32), frames: u64, hash: &String| {
        let shown = compared.get(&stream).filter(|shown| shown.frames == frames);
        shown.is_some_and(|shown| frames == 0 || shown.frames_hash == *hash)
    };
    match &store {
        // It has been deleted, and checksums are all that is left to go by.
        AnyStore::Housekeeping(_)
            if kind == store.kind() && run.listing.housekeeping.is_empty() => {}
        AnyStore::Housekeeping(store) if kind == StoreKind::Housekeeping => {
            let files = &run.listing.housekeeping;
            differences.extend(housekeeping::changes(store, files).list);
            if differences.is_empty() {
                block_on(store.compare(&dir, &run.dir, files))?;
            }
        }
        AnyStore::Events(store) if kind == StoreKind::Events => {
            let recorded =
                store.summary.streams.iter().map(|stream| (stream.product, stream.module));
            let mut streams = open_streams(recorded.collect())?;
            if !store
                .summary
                .streams
                .iter()
                .all(|old| is_as_compared((old.product, old.module), old.frames, &old.frames_hash))
            {
                let changes = changes::compare_input(&store.summary, &mut streams, pipeline)?;
                differences.extend(changes.list);
            }
        }
        AnyStore::Transients(store) if kind == StoreKind::Transients => {
            let recorded = store
                .summary
                .movies
                .iter()
                .map(|movie| (movie.source.product, movie.source.module));
            let mut movies = open_streams(recorded.collect())?;
            let has_same_frames = store.summary.movies.iter().all(|old| {
                is_as_compared(
                    (old.source.product, old.source.module),
                    old.frames,
                    &old.frames_hash,
                )
            });
            let changes = match has_same_frames {
                true => compare_sources(&store.summary, &movies)?,
                false => compare_frames(&store.summary, &mut movies, pipeline)?,
            };
            differences.extend(changes.list);
        }
        other => differences.push(format!("it is a store of {}, not of {kind}", other.kind())),
    }
    if differences.is_empty() {
        return Ok(Some(location));
    }
    Err(Error::Differs { location, difference: differences.join("; ") })
}

/// We go by the root's copy of it, but a reader that opens the array alone does not.
fn check_own_document(dir: &Dir, array: &Array) -> Result<()> {
    let key = format!("{}/{METADATA_KEY}", array.path);
    let document = dir.read_all(&key)?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
    match document.and_then(|document| Array::parse(&array.path, &document, true).ok()) {
        Some(own) if own.data_type == array.data_type && own.shape == array.shape => Ok(()),
        _ => Err(Error::Damaged {
            location: dir.location().join(&key).to_string(),
            reason: "it does not describe the array that the store's root lists".to_owned(),
        }),
    }
}
