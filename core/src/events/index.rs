//! A stream's events in time order: which frames each is made of.

use super::EventSettings;
use super::triggers::{ListingTriggers, Quabos, Trigger, Triggers};
use crate::input::Input;
use crate::io::Source;
use crate::quality::{FrameStats, Health};
use crate::store::Level;
use crate::time::{SECOND_NS, TimeSource};
use crate::workers::Workers;
use crate::{Error, Product, Result};

pub struct EventIndex {
    pub product: Product,
    pub module: u32,
    pub frames: u64,
    pub frames_hash: u64,
    /// By time, and then by frame.
    triggers: Vec<Trigger>,
    /// Where each event begins among `triggers`, and last where they end.
    bounds: Vec<u32>,
}

/// One ph1024 frame, or up to four of ph256.
#[derive(Clone, Copy)]
pub struct Event<'a>(&'a [Trigger]);

impl EventIndex {
    /// Reads and surveys every frame of `input`, and so makes its frame index true.
    pub async fn read<S: Source>(
        source: &S,
        input: &mut Input,
        settings: &EventSettings,
        workers: &impl Workers<S>,
    ) -> Result<(Self, Health)> {
        if input.product().is_movie() || input.level() == Level::L1 {
            let reason = "events are made from recorded pulse heights (ph256 or ph1024); give \
                          their PFF or their L0, and not a movie or an L1";
            return Err(Error::Unsupported { location: source.locate(""), reason: reason.into() });
        }
        let join = |(triggers, stats): &mut (Triggers, FrameStats), next: (Triggers, _)| {
            triggers.join(next.0);
            stats.join(next.1);
        };
        let (triggers, stats) = input.every_frame(source, workers, &ListingTriggers, join).await?;
        let module = input.module().unwrap_or_default();
        Ok((Self::new(input.product(), module, triggers, settings)?, stats.into()))
    }

    /// `triggers` are those of all frames.
    pub(super) fn new(
        product: Product,
        module: u32,
        triggers: Triggers,
        settings: &EventSettings,
    ) -> Result<Self> {
        let Triggers { timed: mut triggers, frames, hash } = triggers;
        if frames > i32::MAX as u64 {
            return Err(Error::TooLarge(format!(
                "{frames} triggers are over the limit of {}; give a part of the run",
                i32::MAX
            )));
        }
        triggers.sort_unstable_by_key(|trigger| (trigger.unix_ns, trigger.frame));
        let mut bounds = Vec::new();
        let (mut began_ns, mut quabos) = (None, Quabos::default());
        for (at, trigger) in (0..).zip(&triggers) {
            let is_near = began_ns.is_some_and(|ns| trigger.unix_ns - ns <= settings.join_ns);
            if !product.is_single_quabo() || !is_near || quabos.overlaps(trigger.present) {
                bounds.push(at);
                (began_ns, quabos) = (Some(trigger.unix_ns), Quabos::default());
            }
            quabos.add(trigger.present);
        }
        bounds.push(triggers.len() as u32);
        Ok(Self { product, module, frames, frames_hash: hash, triggers, bounds })
    }

    pub fn count(&self) -> usize {
        self.bounds.len() - 1
    }

    /// `number` is below [`EventIndex::count`].
    pub fn event(&self, number: usize) -> Event<'_> {
        Event(&self.triggers[self.bounds[number] as usize..self.bounds[number + 1] as usize])
    }

    pub fn events(&self) -> impl Iterator<Item = Event<'_>> {
        (0..self.count()).map(|number| self.event(number))
    }

    pub fn frames_without_time(&self) -> u64 {
        self.frames - self.triggers.len() as u64
    }

    pub fn locked_events(&self) -> usize {
        self.events().filter(|event| event.source() == TimeSource::Locked).count()
    }
}

impl Event<'_> {
    pub fn unix_ns(self) -> i64 {
        self.0[0].unix_ns
    }

    /// Its time if the board is known to be locked, whatever the host's clock says.
    pub(super) fn board_ns(self) -> i64 {
        self.unix_ns().saturating_sub(i64::from(self.0[0].seconds_ahead) * SECOND_NS)
    }

    pub fn source(self) -> TimeSource {
        self.0[0].source
    }

    pub fn host_ns(self) -> i64 {
        self.0.iter().map(|trigger| trigger.host_ns).fold(i64::MAX, i64::min)
    }

    /// The frame that holds `quabo`, if that arrived.
    pub fn frame(self, quabo: usize) -> Option<u32> {
        Some(self.0.iter().find(|trigger| trigger.present.has(quabo))?.frame)
    }

    pub(super) fn frame_with_data(self, quabo: usize) -> Option<u32> {
        Some(self.0.iter().find(|trigger| trigger.with_data.has(quabo))?.frame)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quabo_joins_the_latest_event_if_it_is_near_its_first_frame_and_new_to_it() {
        for (frames, expected) in [
            (&[(0, 0), (100, 1), (101, 2)][..], &[[0, 1, -1, -1], [-1, -1, 2, -1]][..]),
            (&[(5, 3), (5, 3), (0, 1)], &[[-1, 2, -1, 0], [-1, -1, -1, 1]]),
            (&[], &[]),
        ] {
            let trigger = |(frame, &(unix_ns, quabo)): (u32, &(i64, usize))| {
                let (present, source) = (Quabos::from_iter([quabo]), TimeSource::Locked);
                Trigger {
                    unix_ns,
                    host_ns: 0,
                    frame,
                    source,
                    seconds_ahead: 0,
                    present,
                    with_data: present,
                }
            };
            let timed = (0..).zip(frames).map(trigger).collect();
            let triggers = Triggers { timed, frames: frames.len() as u64, hash: 0 };
            let index = EventIndex::new(Product::Ph256, 1, triggers, &Default::default()).unwrap();
            let frames =
                |event: Event<'_>| [0, 1, 2, 3].map(|q| event.frame(q).map_or(-1, i64::from));
            assert_eq!(index.events().map(frames).collect::<Vec<_>>(), expected);
        }
    }
}
