//! The windows of a stream, and the pictures from which each gets its pedestals.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::goodness::Standing;
use super::{EventIndex, EventSettings};

/// Over this many windows, those without events are left out: one frame may be years off.
const MOST_WINDOWS: i64 = 1000;
/// With fewer pictures that are not periodic, a quabo has to make do with the periodic ones too.
const LEAST_PICTURES: usize = 10;

/// From this event on, the quabo has another pedestal.
pub(super) struct Jump {
    pub event: usize,
    pub quabo: usize,
}

#[derive(Serialize, Deserialize)]
pub struct WindowSample {
    pub start_ns: i64,
    pub events: Range<usize>,
    pub(super) pictures: Vec<Picture>,
    /// By quabo: whether the window begins at a jump.
    pub has_jumped: [bool; 4],
}

/// One quabo of one frame.
#[derive(Serialize, Deserialize)]
pub(super) struct Picture {
    pub frame: u32,
    pub event: u32,
    quabo: u8,
}

impl Picture {
    pub(super) fn is_of(&self, quabo: usize) -> bool {
        usize::from(self.quabo) == quabo
    }
}

impl WindowSample {
    /// A quabo's sample is its first picture with data in each interval, so that a burst cannot
    /// outvote the night. `jumps` are in the order of their events.
    pub(super) fn all(
        index: &EventIndex,
        standings: &[Standing],
        jumps: &[Jump],
        settings: &EventSettings,
    ) -> Vec<Self> {
        let Some(first_ns) = index.events().next().map(|event| event.unix_ns()) else {
            return Vec::new();
        };
        let (length, interval) = (settings.pedestal_window_ns(), settings.sample_interval_ns());
        let keeps_empty =
            (index.event(index.count() - 1).unix_ns() - first_ns) / length < MOST_WINDOWS;
        let is_periodic = |number: usize| standings[number] == Standing::Periodic;
        let needs_periodic = [0, 1, 2, 3].map(|quabo| {
            let has_data = |&number: &usize| index.event(number).frame_with_data(quabo).is_some();
            let others = (0..index.count()).filter(|&number| !is_periodic(number));
            others.filter(has_data).take(LEAST_PICTURES).count() < LEAST_PICTURES
        });
        let (mut windows, mut window) = (Vec::new(), Self::empty(first_ns, 0));
        // Where the window would have begun without jumps.
        let mut due_ns = first_ns;
        let (mut jumps, mut sampled_in) = (jumps.iter().peekable(), [-1; 4]);
        for (number, event) in index.events().enumerate() {
            let since_first = event.unix_ns() - first_ns;
            let start_ns = event.unix_ns() - since_first % length;
            while due_ns < start_ns {
                due_ns = if keeps_empty { due_ns + length } else { start_ns };
                windows.push(std::mem::replace(&mut window, Self::empty(due_ns, number)));
            }
            while let Some(jump) = jumps.next_if(|jump| jump.event == number) {
                if !window.events.is_empty() {
                    let next = Self::empty(event.unix_ns(), number);
                    windows.push(std::mem::replace(&mut window, next));
                }
                window.has_jumped[jump.quabo] = true;
            }
            window.events.end = number + 1;
            let this_interval = since_first / interval;
            for (quabo, sampled_in) in sampled_in.iter_mut().enumerate() {
                if let Some(frame) = event.frame_with_data(quabo)
                    && *sampled_in != this_interval
                    && (needs_periodic[quabo] || !is_periodic(number))
                {
                    *sampled_in = this_interval;
                    let (event, quabo) = (number as u32, quabo as u8);
                    window.pictures.push(Picture { frame, event, quabo });
                }
            }
        }
        windows.push(window);
        windows
    }

    pub(super) fn empty(start_ns: i64, first_event: usize) -> Self {
        let events = first_event..first_event;
        Self { start_ns, events, pictures: Vec::new(), has_jumped: [false; 4] }
    }
}

#[cfg(test)]
mod tests {
    use super::super::triggers::{Quabos, Trigger, Triggers};
    use super::*;
    use crate::Product;
    use crate::time::TimeSource;

    const MS: i64 = 1_000_000;

    /// The windows of ph256 frames, each of which is a time in ms and a quabo.
    fn windows_with(frames: &[(i64, usize)], periodic: usize, jumps: &[Jump]) -> Vec<WindowSample> {
        let mut triggers = Triggers::default();
        for (frame, &(ms, quabo)) in (0..).zip(frames) {
            let present = Quabos::from_iter([quabo]);
            triggers.timed.push(Trigger {
                unix_ns: ms * MS,
                host_ns: 0,
                frame,
                source: TimeSource::Locked,
                seconds_ahead: 0,
                present,
                with_data: present,
            });
        }
        let settings = EventSettings { pedestal_window_s: 1.0, ..Default::default() };
        let index = EventIndex::new(Product::Ph256, 1, triggers, &settings).unwrap();
        let mut standings = vec![Standing::Good; index.count()];
        standings[..periodic].fill(Standing::Periodic);
        WindowSample::all(&index, &standings, jumps, &settings)
    }

    fn windows(frames: &[(i64, usize)]) -> Vec<WindowSample> {
        windows_with(frames, 0, &[])
    }

    #[test]
    fn a_sample_takes_each_quabos_first_picture_in_each_interval() {
        for (frames, sampled) in [
            (&[(50, 0), (51, 0), (149, 0), (150, 0)][..], &[0, 3][..]),
            (&[(0, 0), (1, 2), (2, 2), (3, 0), (900, 2)], &[0, 1, 4]),
        ] {
            let pictures = &windows(frames)[0].pictures;
            assert_eq!(Vec::from_iter(pictures.iter().map(|picture| picture.frame)), sampled);
        }
    }

    #[test]
    fn windows_count_from_the_first_event_and_a_stray_time_adds_only_its_own() {
        for (times_ms, starts_ms, events) in [
            (&[][..], &[][..], &[][..]),
            (&[300, 1299, 1300], &[300, 1300], &[2, 1]),
            (&[0, 2500], &[0, 1000, 2000], &[1, 0, 1]),
            (&[0, 2500, 5_000_700], &[0, 2000, 5_000_000], &[1, 1, 1]),
        ] {
            let found = windows(&Vec::from_iter(times_ms.iter().map(|&ms| (ms, 0))));
            assert_eq!(Vec::from_iter(found.iter().map(|window| window.start_ns / MS)), starts_ms);
            assert_eq!(Vec::from_iter(found.iter().map(|window| window.events.len())), events);
        }
    }

    #[test]
    fn periodic_triggers_are_sampled_only_if_there_is_hardly_anything_else() {
        let frames = Vec::from_iter((0..30).map(|number| (100 * number, 0)));
        for (periodic, sampled) in [(0, 30), (20, 10), (21, 30)] {
            let found = windows_with(&frames, periodic, &[]);
            assert_eq!(found.iter().map(|window| window.pictures.len()).sum::<usize>(), sampled);
        }
    }

    #[test]
    fn a_jump_cuts_its_window_and_moves_no_other() {
        let frames = [0, 400, 700, 1100, 1500].map(|ms| (ms, 0));
        let found = windows_with(&frames, 0, &[1, 3].map(|event| Jump { event, quabo: 0 }));
        let found = found
            .iter()
            .map(|window| (window.start_ns / MS, window.events.len(), window.has_jumped[0]));
        assert_eq!(Vec::from_iter(found), [(0, 1, false), (400, 2, true), (1000, 2, true)]);
    }
}
