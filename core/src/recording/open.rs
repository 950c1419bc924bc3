//! A recording that gives way to a corrected one whenever one of its files is scanned.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Progress, Recording};
use crate::Result;
use crate::io::Source;
use crate::stream::{Indexed, Rescan, Stream, until_index_holds};

pub struct OpenRecording(RefCell<Rc<Recording>>);

impl From<Recording> for OpenRecording {
    fn from(recording: Recording) -> Self {
        Self(RefCell::new(Rc::new(recording)))
    }
}

impl OpenRecording {
    /// A call that is under way keeps the one that it began with.
    pub fn current(&self) -> Rc<Recording> {
        self.0.borrow().clone()
    }

    pub async fn scan(&self, source: &impl Source, file: usize) -> Result<()> {
        let corrected = self.current().rescanned(source, file).await?;
        self.0.replace(Rc::new(corrected));
        Ok(())
    }

    /// Reads whatever its findings still need. At most one pass may run at a time.
    pub async fn assess(&self, source: &impl Source, progress: Progress<'_>) -> Result<()> {
        let mut reading = Reading { open: self, current: self.current(), source };
        let read =
            async |reading: &mut Reading<'_, _>| reading.current.assess(source, progress).await;
        until_index_holds(&mut reading, Rescan::ThatFile, read).await
    }
}

struct Reading<'a, S> {
    open: &'a OpenRecording,
    current: Rc<Recording>,
    source: &'a S,
}

impl<S: Source> Indexed for Reading<'_, S> {
    fn index(&self) -> Option<&Stream> {
        self.current.stream()
    }

    async fn scan(&mut self, files: &[usize]) -> Result<()> {
        for &file in files {
            self.open.scan(self.source, file).await?;
        }
        self.current = self.open.current();
        Ok(())
    }
}
