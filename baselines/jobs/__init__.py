"""Keyed jobs of any kind, each done once and saved as it ends, on local cores or on a cluster."""
