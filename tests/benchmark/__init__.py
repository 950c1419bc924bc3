"""Measures pano-native beside its peers. `docs/performance.md` has the method."""
