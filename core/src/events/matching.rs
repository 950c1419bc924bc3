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
        for ((times, at), member) in times.iter().zip(&mut unused).zip(&mut members) {
            let is_within = times.get(*at).is_some_and(|ns| ns - earliest <= window_ns);
            *member = is_within.then_some(*at);
            *at += usize::from(is_within);
        }
        if members.iter().flatten().count() >= 2 {
            found(&members);
        }
    }
}

/// How many coincidences there are, of each kind.
pub(super) struct Counts {
    /// By how many modules take part.
    pub by_multiplicity: Vec<u64>,
    /// By the earlier and then the later of two modules that both take part.
    pub by_pair: Vec<Vec<u64>>,
}

impl Counts {
    pub(super) fn new(modules: usize) -> Self {
        Self { by_multiplicity: vec![0; modules + 1], by_pair: vec![vec![0; modules]; modules] }
    }

    pub(super) fn add(&mut self, members: &[Option<usize>]) {
        let taking_part = || (0..members.len()).filter(|&module| members[module].is_some());
        self.by_multiplicity[taking_part().count()] += 1;
        for a in taking_part() {
            taking_part().filter(|&b| b > a).for_each(|b| self.by_pair[a][b] += 1);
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
        let times = [vec![0, 1, 50, 100], vec![10, 61, 105], vec![11, 110]];
        let mut found = Vec::new();
        each_coincidence(&times, 10, |members| found.push(members.to_vec()));
        let expected =
            [[Some(0), Some(0), None], [Some(1), None, Some(0)], [Some(3), Some(2), Some(1)]];
        assert_eq!(found, expected);
    }
}
