//! What a full pass over the headers tells an observer: lost packets and gaps.

use serde::Serialize;

use super::Tally;
use crate::Product;
use crate::limits::LISTED_FAULTS;
use crate::stream::Frames;
use crate::time::iso;

/// `pkt_num` has 16 bits. A step of over half that range is a repeat or a restart, not a loss.
const COUNTER_WRAP: i64 = 1 << 16;
/// A movie's cadence is the median of this many first steps.
const CADENCE_STEPS: usize = 255;
/// Triggers come at random, so a pause needs to be this many typical steps to be a gap.
const TRIGGER_GAP_STEPS: i64 = 50;

/// A pause between two frames.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Gap {
    /// The frame after it.
    pub frame: u64,
    /// When it began.
    pub start: String,
    /// How long it was.
    pub seconds: f64,
}

/// A stream's frames, seen in order.
#[derive(Debug, Default, Serialize)]
pub struct Health {
    /// Packets that arrived, by quabo.
    pub packets_received: [u64; 4],
    /// Packets that `pkt_num` skipped, by quabo.
    pub packets_lost: [u64; 4],
    /// Times that `pkt_num` repeated or went back, by quabo.
    pub counter_restarts: [u64; 4],
    /// The median of the first steps between frames.
    pub typical_step_seconds: Option<f64>,
    /// Pauses of over 1.5 typical steps in a movie, or over 50 between triggers.
    pub gap_count: u64,
    /// Their total length.
    pub gap_seconds: f64,
    /// The first of them.
    pub gaps: Vec<Gap>,
    /// Missing quabos, clocks and the time span.
    #[serde(skip)]
    pub tally: Tally,
    #[serde(skip)]
    cursor: Cursor,
}

#[derive(Debug, Default)]
struct Cursor {
    frame: u64,
    pkt_num: [Option<i64>; 4],
    unix_ns: Option<i64>,
    /// Frame, start and length of the steps that wait for the cadence to be known.
    steps: Vec<(u64, i64, i64)>,
    longest_normal_step: Option<i64>,
}

impl Health {
    /// Adds the frames that come next.
    pub fn add(&mut self, frames: &Frames) {
        self.tally.add(frames);
        for (header, time) in frames.headers.iter().zip(&frames.times) {
            for quabo in header.quabos().filter(|&quabo| header.packets[quabo].is_present()) {
                self.count_packet(quabo, header.packets[quabo].pkt_num);
            }
            if let Some(now) = time.known()
                && let Some(before) =
                    self.cursor.unix_ns.replace(now).filter(|&before| before < now)
            {
                self.cursor.steps.push((self.cursor.frame, before, now - before));
            }
            self.cursor.frame += 1;
        }
        if self.cursor.steps.len() >= CADENCE_STEPS {
            self.finish(frames.product);
        }
    }

    /// Judges the steps that are still waiting. Call it after the last frame.
    pub fn finish(&mut self, product: Product) {
        let Cursor { steps, longest_normal_step, .. } = &mut self.cursor;
        if longest_normal_step.is_none() && !steps.is_empty() {
            let mut lengths: Vec<_> = steps.iter().take(CADENCE_STEPS).map(|step| step.2).collect();
            lengths.sort_unstable();
            let typical = lengths[lengths.len() / 2];
            self.typical_step_seconds = Some(typical as f64 / 1e9);
            *longest_normal_step = Some(if product.is_movie() {
                typical.saturating_add(typical / 2)
            } else {
                typical.saturating_mul(TRIGGER_GAP_STEPS)
            });
        }
        for (frame, start, length) in steps.drain(..).filter(|s| Some(s.2) > *longest_normal_step) {
            let seconds = length as f64 / 1e9;
            (self.gap_count, self.gap_seconds) = (self.gap_count + 1, self.gap_seconds + seconds);
            if self.gaps.len() < LISTED_FAULTS {
                self.gaps.push(Gap { frame, start: iso(start), seconds });
            }
        }
    }

    fn count_packet(&mut self, quabo: usize, pkt_num: i64) {
        self.packets_received[quabo] += 1;
        let Some(before) = self.cursor.pkt_num[quabo].replace(pkt_num) else { return };
        if is_counter_restart(before, pkt_num) {
            self.counter_restarts[quabo] += 1;
        } else {
            self.packets_lost[quabo] += (pkt_num - before).rem_euclid(COUNTER_WRAP) as u64 - 1;
        }
    }

    /// What to tell an observer, beyond the warnings of the [`Tally`].
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for quabo in 0..4 {
            let (lost, received) = (self.packets_lost[quabo], self.packets_received[quabo]);
            if received == 0 {
                warnings
                    .push(format!("quabo {quabo} sent nothing; check its power and its network"));
            } else if lost > 0 {
                let percent = 100.0 * lost as f64 / (lost + received) as f64;
                warnings.push(format!(
                    "quabo {quabo} lost {lost} packets ({percent:.2}%); \
                     check its network link and the load on the recording host"
                ));
            }
            if let restarts @ 1.. = self.counter_restarts[quabo] {
                warnings.push(format!(
                    "quabo {quabo}'s packet counter repeated or went back {restarts} times: \
                     packets came out of order, or the board restarted"
                ));
            }
        }
        if let Some(Gap { frame, start, seconds }) = self.gaps.first() {
            warnings.push(format!(
                "gaps in time: {}, {:.3} s in all; the first is {seconds:.6} s from {start}, \
                 before frame {frame}. Look in the recorder's log at that time",
                self.gap_count, self.gap_seconds
            ));
        }
        warnings
    }
}

/// Whether a packet counter has repeated or gone back.
pub(crate) fn is_counter_restart(before: i64, now: i64) -> bool {
    !(1..=COUNTER_WRAP / 2).contains(&(now - before).rem_euclid(COUNTER_WRAP))
}
