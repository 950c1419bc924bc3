//! The steps that make one file, from the recipes that it shares with its neighbours.

use std::ops::Range;

use super::reader::RecipeReader;
use super::stored::Step;
use crate::Result;
use crate::io::Source;
use crate::store::{SourceFile, Store};

/// Its stretches follow each other, and cover the file.
pub(super) struct FileSteps<'a, S> {
    pub recipe: RecipeReader<'a, S>,
    pub file: &'a SourceFile,
    unopened: Range<u64>,
    /// The file's bytes in the stretches that have ended.
    covered: u64,
    is_in_stretch: bool,
}

impl<'a, S: Source> FileSteps<'a, S> {
    pub(super) fn new(
        source: &'a S,
        store: &Store,
        file: &'a SourceFile,
        recipes: Range<u64>,
    ) -> Result<Self> {
        let mut recipe = RecipeReader::new(source, &store.arrays)?;
        recipe.will_open(recipes.clone());
        Ok(Self { recipe, file, unopened: recipes, covered: 0, is_in_stretch: false })
    }

    pub(super) async fn next(&mut self) -> Result<Option<Step>> {
        // Even a file of no bytes needs a stretch to vouch for it.
        while self.covered < self.file.size.max(1) {
            let Some(step) = self.recipe.next().await? else {
                let number = self.unopened.next().filter(|_| !self.is_in_stretch);
                self.recipe.open(number.ok_or_else(|| self.misfit())?).await?;
                continue;
            };
            match step {
                Step::File { ref name, offset } if *name == self.file.name => {
                    if self.is_in_stretch || offset != self.covered {
                        return Err(self.misfit());
                    }
                    self.is_in_stretch = true;
                }
                _ if !self.is_in_stretch => {}
                Step::End { offset, .. } if (self.covered..=self.file.size).contains(&offset) => {
                    (self.covered, self.is_in_stretch) = (offset, false);
                    return Ok(Some(step));
                }
                Step::File { .. } | Step::End { .. } => return Err(self.misfit()),
                _ => return Ok(Some(step)),
            }
        }
        Ok(None)
    }

    pub(super) fn misfit(&self) -> crate::Error {
        let SourceFile { name, size, frames, .. } = self.file;
        self.recipe.damaged(&format!(
            "from byte {} on it does not fit {name}, which the store's zarr.json lists with \
             {size} bytes and {frames} frames; if that has been edited, it is at fault",
            self.covered
        ))
    }
}
