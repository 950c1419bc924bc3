//! Matching several modules' times.

use super::goodness::Standing;

/// An event, on the clock on which it is matched.
#[derive(Debug, Clone, Copy)]
pub(super) struct Timed {
    pub ns: i64,
    pub event: u32,
    pub standing: Standing,
}

/// For each module, its part in a coincidence.
pub(super) type Members = [Option<Timed>];

pub(super) struct Matcher {
    pub window_ns: i64,
    /// These are first matched among themselves, and then meet the others as one module.
    pub close_modules: Vec<usize>,
    pub close_window_ns: i64,
}

impl Matcher {
    /// Calls `found` with each coincidence. Each module's `times` rise.
    pub(super) fn each_coincidence(&self, times: &[Vec<Timed>], mut found: impl FnMut(&Members)) {
        let close = &self.close_modules;
        let (mut earliest, mut groups) = (Vec::new(), Vec::new());
        let of_close: Vec<_> = close.iter().map(|&module| &times[module][..]).collect();
        each_group(&of_close, self.close_window_ns, |first, group| {
            earliest.push(first);
            groups.extend_from_slice(group);
        });

        let others: Vec<_> = (0..times.len()).filter(|module| !close.contains(module)).collect();
        let mut lists: Vec<_> = others.iter().map(|&module| &times[module][..]).collect();
        lists.push(&earliest);
        let (mut groups, mut members) =
            (groups.chunks(close.len().max(1)), vec![None; times.len()]);
        each_group(&lists, self.window_ns, |_, group| {
            members.fill(None);
            let of_close = group[others.len()].and_then(|_| groups.next()).unwrap_or_default();
            for (&module, &member) in others.iter().zip(group).chain(close.iter().zip(of_close)) {
                members[module] = member;
            }
            if members.iter().flatten().count() >= 2 {
                found(&members);
            }
        });
    }
}

/// The earliest unused event takes each other list's earliest within the window, if there is any.
fn each_group(lists: &[&[Timed]], window_ns: i64, mut found: impl FnMut(Timed, &Members)) {
    let mut unused = lists.to_vec();
    let mut group = vec![None; lists.len()];
    while let Some(&first) =
        unused.iter().filter_map(|events| events.first()).min_by_key(|event| event.ns)
    {
        for (member, unused) in group.iter_mut().zip(&mut unused) {
            *member = unused.first().copied().filter(|event| event.ns - first.ns <= window_ns);
            *unused = &unused[usize::from(member.is_some())..];
        }
        found(first, &group);
    }
}

pub(super) fn are_good<'a>(members: impl IntoIterator<Item = &'a Option<Timed>>) -> bool {
    members.into_iter().flatten().all(|member| member.standing.is_good())
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Tally {
    pub all: u64,
    pub good: u64,
}

impl Tally {
    fn add(&mut self, is_good: bool) {
        self.all += 1;
        self.good += u64::from(is_good);
    }
}

/// How many coincidences there are, of each kind.
pub(super) struct Matches {
    pub total: Tally,
    /// By how many modules take part.
    pub by_multiplicity: Vec<Tally>,
    /// By the earlier and then the later of two modules that both take part. Only those two need
    /// be good, as for the pair's good time.
    pub by_pair: Vec<Vec<Tally>>,
}

impl Matches {
    pub(super) fn new(modules: usize) -> Self {
        let none = Tally::default();
        let by_pair = vec![vec![none; modules]; modules];
        Self { total: none, by_multiplicity: vec![none; modules + 1], by_pair }
    }

    pub(super) fn add(&mut self, members: &Members) {
        let taking_part = || (0..members.len()).filter(|&module| members[module].is_some());
        self.total.add(are_good(members));
        self.by_multiplicity[taking_part().count()].add(are_good(members));
        for a in taking_part() {
            for b in taking_part().filter(|&b| b > a) {
                self.by_pair[a][b].add(are_good([&members[a], &members[b]]));
            }
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;

    pub fn good(times: &[i64]) -> Vec<Timed> {
        (0..).zip(times).map(|(event, &ns)| Timed { ns, event, standing: Standing::Good }).collect()
    }

    #[test]
    fn each_event_is_used_once_within_the_window_of_the_earliest() {
        type Rows<T> = &'static [&'static [T]];
        // The close modules, each module's times, and each coincidence's members, or −1.
        let cases: [(&[usize], Rows<i64>, Rows<i32>); 9] = [
            (&[], &[&[0], &[10]], &[&[0, 0]]),
            (&[], &[&[0], &[11]], &[]),
            (&[], &[&[0, 1], &[]], &[]),
            (&[], &[&[0, 5], &[5]], &[&[0, 0]]),
            (&[], &[&[0], &[8], &[16]], &[&[0, 0, -1]]),
            (
                &[],
                &[&[0, 1, 50, 100], &[10, 61, 105], &[11, 110]],
                &[&[0, 0, -1], &[1, -1, 0], &[3, 2, 1]],
            ),
            (&[0, 2], &[&[0, 50], &[], &[3, 52]], &[&[1, -1, 1]]),
            (&[0, 2], &[&[4], &[0], &[8]], &[&[0, 0, -1]]),
            (&[1, 2], &[&[9], &[0], &[2]], &[&[0, 0, 0]]),
        ];
        for (close, times, expected) in cases {
            let times: Vec<_> = times.iter().map(|times| good(times)).collect();
            let matcher =
                Matcher { window_ns: 10, close_modules: close.to_vec(), close_window_ns: 2 };
            let mut found: Vec<Vec<i32>> = Vec::new();
            matcher.each_coincidence(&times, |members| {
                found.push(
                    members
                        .iter()
                        .map(|member| member.map_or(-1, |member| member.event as i32))
                        .collect(),
                );
            });
            assert_eq!(found, expected, "{times:?}");
        }
    }

    #[test]
    fn a_coincidence_of_three_counts_once_and_for_each_of_its_pairs() {
        let sound = Some(good(&[0])[0]);
        let periodic = sound.map(|event| Timed { standing: Standing::Periodic, ..event });
        let mut counts = Matches::new(3);
        counts.add(&[sound, periodic, sound]);
        counts.add(&[sound, None, sound]);
        let plain = |tallies: &[Tally]| {
            Vec::from_iter(tallies.iter().map(|tallie| (tallie.all, tallie.good)))
        };
        assert_eq!(counts.total, Tally { all: 2, good: 1 });
        assert_eq!(plain(&counts.by_multiplicity[2..]), [(1, 1), (1, 0)]);
        assert_eq!(plain(&counts.by_pair[0][1..]), [(1, 0), (2, 2)]);
    }
}
