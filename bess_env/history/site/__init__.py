"""What only the record of a site has: load and solar behind a meter, and a connection."""
