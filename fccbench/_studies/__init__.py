"""Questions that go beyond one run: comparisons, thresholds and low error rates."""
