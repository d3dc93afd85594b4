"""However the time is written, a row gets a start in UTC, on an even grid."""
