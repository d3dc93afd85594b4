"""What one cell or header says. Nothing here knows of files or tables."""
