//! Making sure that a stream's files are of one recording, and not of two that share a folder.

use chrono::NaiveDateTime;

use super::Stream;
use crate::io::Source;
use crate::pff::DataName;
use crate::time::{TimeSpan, iso};
use crate::{Error, Result};

const SECOND_NS: i64 = 1_000_000_000;
/// A file that repeats a `seqno` goes on from the one before within this, or within
const REPEAT_PAUSE_NS: i64 = 60 * SECOND_NS;
/// this many of that file's mean steps from frame to frame.
const REPEAT_PAUSE_STEPS: i64 = 20;
/// Files that are further apart than this are of two nights.
pub(crate) const DAYTIME_NS: i64 = 8 * 3600 * SECOND_NS;
/// Boards that are not locked disagree by up to this.
const BOARDS_DIFFER_NS: i64 = SECOND_NS;

impl Stream {
    /// Frames are read only where the files' names give cause.
    pub(super) async fn check_is_one_recording(&self, source: &impl Source) -> Result<()> {
        let files = self.data_names();
        let mut follows_repeat = false;
        for [(earlier, earlier_name), (later, later_name)] in files.array_windows() {
            let is_repeat = earlier_name.seqno == later_name.seqno;
            if is_repeat || follows_repeat || start_far_apart(earlier_name, later_name) {
                self.check_goes_on(source, *earlier, *later, is_repeat).await?;
            }
            follows_repeat = is_repeat;
        }
        Ok(())
    }

    async fn check_goes_on(
        &self,
        source: &impl Source,
        earlier: usize,
        later: usize,
        is_repeat: bool,
    ) -> Result<()> {
        let spans = (self.file_span(source, earlier).await?, self.file_span(source, later).await?);
        let (Some(TimeSpan { start: began, end: ended }), Some(TimeSpan { start: resumed, .. })) =
            spans
        else {
            return Ok(());
        };
        let mean_step = (ended - began) / self.files[earlier].frames().max(1) as i64;
        let longest = if is_repeat {
            REPEAT_PAUSE_NS.max(mean_step.saturating_mul(REPEAT_PAUSE_STEPS))
        } else {
            DAYTIME_NS
        };
        let shortest = if self.product.is_movie() { 0 } else { -BOARDS_DIFFER_NS };
        if (shortest..=longest).contains(&(resumed - ended)) {
            return Ok(());
        }
        Err(Error::BadPff {
            location: format!("{} and {}", self.files[earlier].name, self.files[later].name),
            reason: format!(
                "these are not of one run, since the first ends at {} and the second begins at {}; \
                 put each run's files in a folder of its own",
                iso(ended),
                iso(resumed)
            ),
        })
    }

    async fn file_span(&self, source: &impl Source, file: usize) -> Result<Option<TimeSpan>> {
        let mut alone = Self { files: vec![self.files[file].clone()], ..*self };
        // Both ends of any other guess have been checked.
        alone.scan_files(source, &alone.doubtful_files()).await?;
        match alone.first_and_last(source).await {
            Err(Error::Mismatch { .. }) => Ok(None),
            other => other,
        }
    }
}

fn start_far_apart(a: &DataName, b: &DataName) -> bool {
    let start = |name: &DataName| NaiveDateTime::parse_from_str(&name.start, "%Y%m%d%H%M%S").ok();
    let Some((a, b)) = start(a).zip(start(b)) else { return false };
    (b - a).num_seconds().abs() > DAYTIME_NS / SECOND_NS
}
