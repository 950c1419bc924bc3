//! Comparing a stored value with what its input gives. Values are compared, not compressed bytes.

use std::collections::BTreeSet;
use std::ops::Range;

use serde_json::{Value, json};

use super::Plan;
use super::columns::Rows;
use crate::io::Source;
use crate::quality::Tally;
use crate::store::timelapse::FINEST_STEP;
use crate::store::{Column, RECIPE_ARRAYS, Store, as_xarray, documents};
use crate::stream::Frames;
use crate::zarr::{ArrayReader, ArraySpec, METADATA_KEY};
use crate::{Error, Result};

const USUAL_DOCUMENT_BYTES: u64 = 512 << 10;

/// Checks batches against every column of one store.
pub(crate) struct Comparison<'a, S> {
    source: &'a S,
    rows: Rows,
    columns: Vec<(Column, ArraySpec, ArrayReader)>,
    stored: Vec<u8>,
    /// The finest level of the time-lapse, and the first of its steps that is compared.
    steps: Option<(ArraySpec, ArrayReader, u64)>,
}

impl<'a, S: Source> Comparison<'a, S> {
    pub(crate) fn new(plan: &Plan, source: &'a S, frames: &Range<u64>) -> Result<Self> {
        let store = plan.store()?;
        let mut columns = Vec::new();
        for (column, spec) in plan.columns() {
            let mut reader = store.reader(source, &spec.path)?;
            reader.will_read(source, frames.clone());
            columns.push((column, spec, reader));
        }
        let mut steps = None;
        if let Some(spec) = plan.finest_steps().filter(|_| frames.start.is_multiple_of(FINEST_STEP))
        {
            let (mut reader, first) =
                (store.reader(source, &spec.path)?, frames.start / FINEST_STEP);
            reader.will_read(source, first..frames.end.div_ceil(FINEST_STEP));
            steps = Some((spec, reader, first));
        }
        let rows = Rows::new(plan)?.with_steps(steps.is_some());
        Ok(Self { source, rows, columns, stored: Vec::new(), steps })
    }

    /// Checks what all batches together give.
    pub(crate) async fn finish(mut self) -> Result<()> {
        let Some((spec, mut reader, first)) = self.steps else { return Ok(()) };
        let expected = self.rows.finish_steps();
        let stored = match reader.read(self.source, first..first + expected.len() as u64).await {
            // An earlier release wrote none. If it is lost, `verify_summaries` says so.
            Err(Error::Missing { .. }) => return Ok(()),
            other => other?,
        };
        let found = difference(self.source, &spec, first, &stored, bytemuck::cast_slice(&expected));
        found.map_or(Ok(()), |found| Err(found.error))
    }

    /// Fails at the first frame of `batch`, which starts at frame `first`, that differs.
    pub(crate) async fn check(&mut self, first: u64, batch: &Frames) -> Result<()> {
        self.rows.prepare(batch);
        let mut differences = Vec::new();
        for (column, spec, reader) in &mut self.columns {
            self.stored.clear();
            let frames = first..first + batch.headers.len() as u64;
            reader.append(self.source, frames, 1, &mut self.stored).await?;
            let expected = self.rows.bytes(*column, spec, batch)?;
            differences.extend(difference(self.source, spec, first, &self.stored, expected));
        }
        // A wrong header also makes a wrong time; of equals, name a recorded value first.
        let is_derived = |path: &str| path != "images" && !path.contains("headers/");
        let earliest =
            differences.into_iter().min_by_key(|found| (found.row, is_derived(&found.path)));
        earliest.map_or(Ok(()), |found| Err(found.error))
    }
}

/// The first row of an array that differs.
struct Difference {
    row: u64,
    path: String,
    error: Error,
}

fn difference(
    source: &impl Source,
    spec: &ArraySpec,
    first_row: u64,
    stored: &[u8],
    expected: &[u8],
) -> Option<Difference> {
    if stored == expected {
        return None;
    }
    let (data_type, size) = (spec.data_type, spec.data_type.size());
    let text = |element: &[u8]| {
        if data_type.is_float() {
            data_type.floats(element)[0].to_string()
        } else {
            data_type.integers(element)[0].to_string()
        }
    };
    let mut pairs = stored.chunks_exact(size).zip(expected.chunks_exact(size)).enumerate();
    // Processors differ in the bits of a NaN.
    let (at, (found, wanted)) = pairs.find(|(_, (a, b))| a != b && text(a) != text(b))?;
    let row_elements = spec.row_bytes() / size;
    let (row, mut within) = (first_row + (at / row_elements) as u64, (at % row_elements) as u64);
    let mut place = String::new();
    for (name, length) in spec.axes[1..].iter().rev() {
        place = format!(", {name} {}{place}", within % length);
        within /= length;
    }
    let axis = if spec.axes[0].0 == "time" { "frame" } else { &spec.axes[0].0 };
    let difference = format!(
        "{} differs first at {axis} {row}{place}: {} is stored, and the input gives {}",
        spec.path,
        text(found),
        text(wanted)
    );
    let location = source.locate(&spec.key(row / spec.shard_rows));
    let error = Error::Differs { location, difference };
    Some(Difference { row, path: spec.path.clone(), error })
}

/// Checks all that the frames' own arrays leave: maps, overview levels and metadata.
/// `store` is what `source` holds, and `tally` covers all frames of `plan`.
pub(crate) async fn verify_summaries(
    source: &impl Source,
    store: &Store,
    plan: &Plan,
    tally: &Tally,
) -> Result<()> {
    let compare = async |spec: &ArraySpec, object: u64, expected: &[u8]| {
        let first = object * spec.shard_rows;
        let rows = first..spec.rows().min(first + spec.shard_rows);
        let stored = store.reader(source, &spec.path)?.read(source, rows).await?;
        difference(source, spec, first, &stored, expected).map_or(Ok(()), |found| Err(found.error))
    };
    for (spec, values) in plan.maps() {
        compare(&spec, 0, bytemuck::cast_slice(&values)).await?;
    }
    let is_there = |spec: &ArraySpec| store.arrays.contains_key(&spec.path);
    for (level, spec) in
        plan.schema().computed_levels().iter().enumerate().filter(|level| is_there(level.1))
    {
        for object in 0..spec.shards() {
            let first = object * spec.shard_rows;
            store.reader(source, &spec.path)?.will_read(source, first..first + 1);
            compare(spec, object, &plan.computed(source, level, object).await?).await?;
        }
    }
    // Only where no coarser level has just been computed from it.
    if let [finest] = &plan.schema().timelapse_levels()[..]
        && is_there(finest)
    {
        store.reader(source, &finest.path)?.read(source, 0..finest.rows()).await?;
    }
    let (found, expected) = (json!(store.attributes), json!(plan.attributes(tally)));
    // Where a frame at either end is years off, the store has its earliest or latest time instead.
    let span = json!(store.assessment().map(|assessment| &assessment.time_span));
    let is_right = |key: &str, stand_in: &Value| {
        found[key] == expected[key] || (found[key] == *stand_in && stand_in.is_string())
    };
    let attributes = [("first_time", &span[0]), ("last_time", &span[1]), ("quality", &Value::Null)];
    if let Some((key, _)) = attributes.iter().find(|(key, stand_in)| !is_right(key, stand_in)) {
        let difference = format!("its {key} is not what the input gives");
        return Err(Error::Differs { location: source.locate(METADATA_KEY), difference });
    }
    let mut expected = plan.store()?;
    expected.arrays.retain(|path, _| store.arrays.contains_key(path));
    for array in RECIPE_ARRAYS.iter().filter_map(|path| store.arrays.get(*path)) {
        expected.arrays.insert(array.path.clone(), array.clone());
    }
    verify_documents(source, &expected).await
}

/// Each array's own document must mean what the plan does, since some readers go by that one.
/// How it is spelt, and what has been added to it or beside it, is no difference.
async fn verify_documents(source: &impl Source, expected: &Store) -> Result<()> {
    let document = async |path: &str| {
        let key = documents::key(path);
        let missing = || Error::Missing { location: source.locate(&key) };
        documents::read(source, &key).await?.ok_or_else(missing)
    };
    let mut groups = BTreeSet::new();
    for path in expected.arrays.keys() {
        groups.extend(path.match_indices('/').map(|(end, _)| &path[..end]));
    }
    for path in expected.arrays.keys().map(String::as_str).chain(groups.iter().copied()) {
        source.will_read(&documents::key(path), 0..USUAL_DOCUMENT_BYTES);
    }
    for (path, array) in &expected.arrays {
        if !as_xarray::own_array(source, path, &document(path).await?)?.reads_like(array) {
            let location = source.locate(&documents::key(path));
            let difference = format!("it does not describe {path} as that is stored");
            return Err(Error::Differs { location, difference });
        }
    }
    for group in groups {
        document(group).await?;
    }
    Ok(())
}
