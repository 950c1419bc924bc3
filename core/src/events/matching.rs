//! Matching several modules' times.

/// Calls `found` with each coincidence: for each module, a position in its `times`, which rise.
pub(super) fn each_coincidence(
    times: &[Vec<i64>],
    window_ns: i64,
    mut found: impl FnMut(&[Option<usize>]),
) {
    let mut unused = vec![0; times.len()];
    let mut members = vec![None; times.len()];
    loop {
        let waiting = times.iter().zip(&unused).filter_map(|(times, &at)| times.get(at));
        let Some(&earliest) = waiting.min() else { return };
        for (module, times) in times.iter().enumerate() {
            let at = unused[module];
            let is_within = times.get(at).is_some_and(|ns| ns - earliest <= window_ns);
            members[module] = is_within.then_some(at);
            if is_within {
                unused[module] += 1;
            }
        }
        if members.iter().flatten().count() >= 2 {
            found(&members);
        }
    }
}

/// How many coincidences there are, of each kind.
pub(super) struct Matches {
    /// By how many modules take part.
    pub by_multiplicity: Vec<u64>,
    /// By the earlier and then the later of two modules that both take part.
    pub by_pair: Vec<Vec<u64>>,
}

impl Matches {
    pub(super) fn new(modules: usize) -> Self {
        Self { by_multiplicity: vec![0; modules + 1], by_pair: vec![vec![0; modules]; modules] }
    }

    pub(super) fn add(&mut self, members: &[Option<usize>]) {
        let taking_part = || (0..members.len()).filter(|&module| members[module].is_some());
        self.by_multiplicity[taking_part().count()] += 1;
        for a in taking_part() {
            for b in taking_part().filter(|&b| b > a) {
                self.by_pair[a][b] += 1;
            }
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.by_multiplicity.iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_event_is_used_once_within_the_window_of_the_earliest() {
        type Rows<T> = &'static [&'static [T]];
        // For each module its times, and for each coincidence its members, or −1.
        let cases: [(Rows<i64>, Rows<i32>); 6] = [
            (&[&[0], &[10]], &[&[0, 0]]),
            (&[&[0], &[11]], &[]),
            (&[&[0, 1], &[]], &[]),
            (&[&[0, 5], &[5]], &[&[0, 0]]),
            (&[&[0], &[8], &[16]], &[&[0, 0, -1]]),
            (
                &[&[0, 1, 50, 100], &[10, 61, 105], &[11, 110]],
                &[&[0, 0, -1], &[1, -1, 0], &[3, 2, 1]],
            ),
        ];
        for (times, expected) in cases {
            let times: Vec<_> = times.iter().map(|times| times.to_vec()).collect();
            let mut found: Vec<Vec<i32>> = Vec::new();
            each_coincidence(&times, 10, |members| {
                found.push(members.iter().map(|at| at.map_or(-1, |at| at as i32)).collect());
            });
            assert_eq!(found, expected, "{times:?}");
        }
    }

    #[test]
    fn a_coincidence_of_three_counts_once_and_for_each_of_its_pairs() {
        let mut counts = Matches::new(3);
        counts.add(&[Some(0), Some(0), Some(0)]);
        counts.add(&[Some(1), None, Some(1)]);
        assert_eq!(counts.total(), 2);
        assert_eq!(counts.by_multiplicity, [0, 0, 1, 1]);
        assert_eq!(counts.by_pair, [[0, 1, 2], [0, 0, 1], [0, 0, 0]]);
    }
}
