"""One recorded series: its intervals, its unit, and its means over the steps of a history."""
