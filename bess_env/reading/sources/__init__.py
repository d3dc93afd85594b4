"""Whatever the container, a file becomes sheets of text."""

from bess_env.reading.sources.containers import find_files, load_sheets
from bess_env.reading.sources.sheet import MAX_BYTES

__all__ = ["MAX_BYTES", "find_files", "load_sheets"]
