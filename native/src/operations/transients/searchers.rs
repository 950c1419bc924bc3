//! The search of a movie's parts, so that an interruption loses only those that are under way.

use pano_core::plan::fingerprint;
use pano_core::transients::{MovieSearch, MovieSource, Part, Searchers};
use pano_core::{Input, Result, Workers};
use pollster::block_on;

use crate::catalog::work_folder::{CHECKPOINT_START, WORK_DIR, write_plan};
use crate::operations::Context;
use crate::pipeline::SearchJob;
use crate::storage::Dir;

/// It keeps what each part has found in the unfinished `store`.
pub(super) struct KeptParts<'a> {
    pub context: &'a Context,
    pub store: &'a Dir,
}

impl KeptParts<'_> {
    /// `movie`, with the index that an interrupted search of the same files had come to.
    pub(super) fn with_known_index(&self, source: &Dir, movie: &Input) -> Result<Input> {
        let kept = self.store.read_all(&index_key(source, movie)?)?;
        let index = kept.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        Ok(index.map_or_else(|| movie.clone(), Input::Pff))
    }
}

fn index_key(source: &Dir, movie: &Input) -> Result<String> {
    let names: Vec<_> =
        movie.stream().iter().flat_map(|stream| &stream.files).map(|file| &file.name).collect();
    let files = (names, block_on(MovieSource::read(source, movie))?);
    Ok(format!("{CHECKPOINT_START}{}.index.json", fingerprint(&files)))
}

impl Searchers<Dir> for KeptParts<'_> {
    fn workers(&self) -> &impl Workers<Dir> {
        &self.context.pipeline
    }

    async fn search(
        &self,
        source: &Dir,
        input: &Input,
        movie: &MovieSearch,
        gather: &mut impl FnMut(Part),
    ) -> Result<()> {
        self.context.policy.check_if_sure(input)?;
        write_plan(self.store, movie)?;
        if let Some(index) = input.stream() {
            let bytes = serde_json::to_vec(index).unwrap_or_default();
            self.store.write(&index_key(source, input)?, bytes)?;
        }
        let job = SearchJob { source, input, movie, store: self.store };
        let kept = self.store.child(WORK_DIR).entries()?.files;
        let is_kept = |&part: &u64| kept.contains_key(&job.key(part)[WORK_DIR.len() + 1..]);
        self.context
            .pipeline
            .search(&job, (0..movie.parts()).filter(|part| !is_kept(part)).collect())?;
        (0..movie.parts()).try_for_each(|part| job.read(part).map(&mut *gather))
    }
}
