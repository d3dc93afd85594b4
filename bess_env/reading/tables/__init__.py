"""Whatever the layout, a sheet becomes a table with a row for each interval."""
