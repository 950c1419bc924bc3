//! What never arrived: packets and quabos.

use crate::quality::Counts;
use crate::quality::finding::{Finding, Kind, Severity};
use crate::quality::survey::Packets;
use crate::quality::words::{counted, listed, rounded};

pub(in crate::quality) fn findings(
    packets: &Packets,
    counts: &Counts,
    frames: u64,
) -> Vec<Finding> {
    let silent = |&quabo: &usize| packets.received[quabo] == 0;
    let sent_nothing = |quabo: usize| {
        let text = format!("quabo {quabo} sent nothing; check its power and its network");
        Finding { quabo: Some(quabo), ..Finding::warning(Kind::MissingQuabo, text) }
    };
    // In a few ph256 frames, a quabo may be absent by chance.
    let is_telling = frames >= 100 || counts.frames_with_missing_quabo > 0;
    let mut findings: Vec<_> =
        (0..4).filter(silent).filter(|_| is_telling).map(sent_nothing).collect();

    let absent = std::array::from_fn(|q| if silent(&q) { 0 } else { counts.missing_quabos[q] });
    findings.extend(missing(absent, frames));
    let sent = std::array::from_fn(|quabo| packets.lost[quabo] + packets.received[quabo]);
    let lost = by_quabo(Kind::PacketLoss, packets.lost, sent, "lost", "packet", |list| {
        format!("{list}; check the network and the load on the recording host")
    });
    findings
        .extend(lost.map(|finding| Finding { frames: packets.lost.into_iter().max(), ..finding }));
    findings.extend(by_quabo(Kind::PacketLoss, packets.restarts, sent, "did so", "time", |list| {
        format!("a packet counter repeated or went back, so packets came out of order or a board restarted: {list}")
    }));
    findings
}

pub(in crate::quality) fn missing(absent: [u64; 4], frames: u64) -> Option<Finding> {
    by_quabo(Kind::MissingQuabo, absent, [frames; 4], "is absent from", "frame", |list| {
        format!(
            "there are frames with a missing quabo, whose pixels are NaN in L1: {list}; check the network if that is often"
        )
    })
}

/// One finding for all the quabos that have any of `counts`.
fn by_quabo(
    kind: Kind,
    counts: [u64; 4],
    out_of: [u64; 4],
    verb: &str,
    noun: &str,
    sentence: impl Fn(String) -> String,
) -> Option<Finding> {
    let quabos: Vec<_> = (0..4).filter(|&quabo| counts[quabo] > 0).collect();
    let severity =
        quabos.iter().map(|&quabo| Severity::from_share(counts[quabo], out_of[quabo])).min()?;
    let part = |&quabo: &usize| {
        let percent = rounded(100.0 * counts[quabo] as f64 / out_of[quabo] as f64);
        format!("quabo {quabo} {verb} {} ({percent}%)", counted(counts[quabo], noun))
    };
    let finding = Finding::new(kind, severity, sentence(listed(quabos.iter().map(part))));
    Some(Finding { quabo: (quabos.len() == 1).then_some(quabos[0]), ..finding })
}
