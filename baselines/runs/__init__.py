"""The experiment runner that studies and benchmarks share."""
