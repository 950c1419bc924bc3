//! The steps that make one file, from the recipes that it shares with its neighbours.

use std::ops::Range;

use super::Restorable;
use super::reader::RecipeReader;
use super::stored::Step;
use crate::Result;
use crate::io::Source;
use crate::store::SourceFile;

/// Its stretches follow each other, and cover the file.
pub(super) struct FileSteps<'a, S> {
    pub recipe: RecipeReader<'a, S>,
    pub file: &'a SourceFile,
    unopened: Range<u64>,
    /// The file's bytes up to the end of the last stretch.
    covered: u64,
    is_in_stretch: bool,
    /// The file's position, once its last step has been taken.
    ended: Option<usize>,
    number: usize,
    /// Whether the file's first stretches are left out, and its last.
    is_cut: [bool; 2],
}

impl<'a, S: Source> FileSteps<'a, S> {
    /// It has no steps before it is turned to a file.
    pub(super) fn new(store: &Restorable<'a, S>) -> Result<Self> {
        let recipe = RecipeReader::new(store.source, &store.store.arrays)?;
        let file = store.files.first().ok_or_else(|| recipe.damaged("it lists no file"))?;
        let (unopened, covered, is_in_stretch, ended, number, is_cut) = Default::default();
        Ok(Self { recipe, file, unopened, covered, is_in_stretch, ended, number, is_cut })
    }

    /// Goes on with these `frames` of the file at this position: all, or those of whole recipes.
    /// After an earlier file, their shared recipe is read on.
    pub(super) fn turn_to(
        &mut self,
        store: &Restorable<'a, S>,
        number: usize,
        frames: &Range<u64>,
    ) {
        let (all, mut recipes) = (store.frames_of(number), store.recipes_of(number));
        self.is_cut = [frames.start > all.start, frames.end < all.end];
        if self.is_cut[0] {
            recipes.start = frames.start / store.frames_per_recipe;
        }
        if self.is_cut[1] {
            recipes.end = frames.end / store.frames_per_recipe;
        }
        let is_later = self.ended.take().is_some_and(|ended| ended < number);
        if is_later && self.unopened.start == recipes.start + 1 {
            recipes.start += 1;
        } else {
            self.recipe.close();
        }
        self.recipe.will_open(recipes.clone());
        (self.file, self.number, self.unopened) = (&store.files[number], number, recipes);
        (self.covered, self.is_in_stretch) = (0, false);
    }

    pub(super) async fn next(&mut self) -> Result<Option<Step>> {
        // Even a file of no bytes needs a stretch to vouch for it.
        while self.covered < self.file.size.max(1) {
            let Some(step) = self.recipe.next().await? else {
                if self.is_cut[1] && self.unopened.is_empty() && !self.is_in_stretch {
                    break;
                }
                let number = self.unopened.next().filter(|_| !self.is_in_stretch);
                self.recipe.open(number.ok_or_else(|| self.misfit())?).await?;
                continue;
            };
            match step {
                Step::File { ref name, offset } if *name == self.file.name => {
                    if std::mem::take(&mut self.is_cut[0]) {
                        self.covered = offset.min(self.file.size);
                    }
                    if self.is_in_stretch || offset != self.covered {
                        return Err(self.misfit());
                    }
                    self.is_in_stretch = true;
                    return Ok(Some(step));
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
        self.ended = Some(self.number);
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
