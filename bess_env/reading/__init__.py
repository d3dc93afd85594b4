"""Read one time series from the exports of market portals and meters.

`series.py` runs three stages, each a folder, and each leaves fewer cases for the next:

- `sources/`: whatever the container, a file becomes sheets of text.
- `tables/`: whatever the layout, a sheet becomes a table with a row for each interval.
- `times/`: however the time is written, a row gets a start in UTC, on an even grid.

`cells/` is what they share: the meaning of one cell or header. `dialects.py` has the conventions
of particular portals, `overlaps.py` deals with rows that claim the same time, and `assembly.py`
builds the series.
"""

from bess_env.reading.series import read_series

__all__ = ["read_series"]
