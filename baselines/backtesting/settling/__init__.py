"""A record as the model's market or site, and what a schedule costs in it."""
