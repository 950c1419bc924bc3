//! Joining the recipes of all shards into the values of one array.
//!
//! A task owns whole objects, and cannot know how long the recipes before its own are. So it puts
//! its recipe in spare bytes, which another Zarr writer would drop, and they are joined at the end.

use std::collections::BTreeMap;

use super::reader::RecipeReader;
use super::stored::{BLOCK_BYTES, ObjectWriter};
use crate::io::{Sink, Source};
use crate::store::{RECIPES, Schema, Store};
use crate::stream::in_parts;
use crate::zarr::{Array, ArraySpec, ArrayWriter};
use crate::{Error, Result};

/// So many recipes are asked for at once.
const RECIPES_AHEAD: u64 = 64;

/// Joins the recipes that the tasks have written to `store`. Returns all arrays of its recipes.
pub(crate) async fn join_written(
    store: &(impl Source + Sink),
    lengths: ArraySpec,
) -> Result<Vec<ArraySpec>> {
    let array = Array::parse(RECIPES, &lengths.metadata(), true).map_err(Error::Internal)?;
    let joined = join(store, &[(RECIPES.to_owned(), array)].into(), lengths.rows(), store).await?;
    Ok([lengths].into_iter().chain(joined).collect())
}

/// Gives a store of `schema`, which has the frames of `store`, that one's recipes.
/// Returns their arrays: none, unless both stores can have recipes.
pub(crate) async fn copy(
    source: &impl Source,
    store: &Store,
    schema: Schema,
    sink: &impl Sink,
) -> Result<Vec<ArraySpec>> {
    let frames_each = store.recipes().and(store.frames_per_recipe());
    let Some(lengths) = frames_each.and_then(|frames| schema.recipes(frames)) else {
        return Ok(Vec::new());
    };
    let mut reader = RecipeReader::new(source, &store.arrays)?;
    for number in 0..lengths.rows() {
        let mut writer = ObjectWriter::new(lengths.clone(), number, sink);
        reader.open(number).await?;
        while let Some(step) = reader.next().await? {
            writer.add(&step, reader.bytes())?;
        }
        writer.finish().await?;
    }
    let joined = join(source, &store.arrays, lengths.rows(), sink).await?;
    Ok([lengths].into_iter().chain(joined).collect())
}

/// Writes the chunks of the arrays that a store of version 0.1.2 lacks, and returns those arrays.
pub async fn add_values(place: &(impl Source + Sink), store: &Store) -> Result<Vec<ArraySpec>> {
    match store.recipes().filter(|_| store.lacks_recipe_values()) {
        Some(lengths) => Ok(join(place, &store.arrays, lengths.rows(), place).await?.into()),
        None => Ok(Vec::new()),
    }
}

async fn join(
    source: &impl Source,
    arrays: &BTreeMap<String, Array>,
    recipes: u64,
    sink: &impl Sink,
) -> Result<[ArraySpec; 2]> {
    let (mut reader, mut ends, mut total) = (RecipeReader::new(source, arrays)?, Vec::new(), 0_u64);
    for some in in_parts(0..recipes, RECIPES_AHEAD) {
        reader.will_open(some.clone());
        for number in some {
            reader.open(number).await?;
            total = total.saturating_add(reader.unread.end - reader.unread.start);
            ends.push(total);
        }
    }
    let specs = Schema::recipe_values(recipes, total);
    let [mut all_ends, mut all_bytes] = specs.clone().map(ArrayWriter::new);
    for some in in_parts(0..recipes, RECIPES_AHEAD) {
        reader.will_open(some.clone());
        for number in some {
            reader.open(number).await?;
            for part in in_parts(reader.unread.clone(), BLOCK_BYTES as u64) {
                all_bytes.push(&reader.take(part.end - part.start).await?, sink).await?;
            }
        }
    }
    all_ends.push(bytemuck::cast_slice(&ends), sink).await?;
    Ok(specs)
}
