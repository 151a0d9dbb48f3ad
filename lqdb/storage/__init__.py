"""Cell stores: transactional maps from integers to bytes. They know nothing of codes."""

from lqdb.storage.interface import CellStore, Reader, Writer
from lqdb.storage.memory import MemoryStore

__all__ = ["CellStore", "MemoryStore", "Reader", "Writer"]
