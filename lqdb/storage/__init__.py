"""A cell store is a transactional map from integers to bytes. It knows nothing of codes."""

from lqdb.storage.interface import CellStore, Reader, Writer
from lqdb.storage.memory import MemoryStore

__all__ = ["CellStore", "MemoryStore", "Reader", "Writer"]
