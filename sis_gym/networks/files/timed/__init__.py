"""Contacts in time, step by step: the rows, what each column holds, and then the spells."""

from .options import check_timing
from .reading import read_record
from .records import file_record, memory_record

__all__ = ["check_timing", "file_record", "memory_record", "read_record"]
