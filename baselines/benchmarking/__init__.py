"""Scoring agents on the suite's fixed tasks, and the statistics that compare them."""
