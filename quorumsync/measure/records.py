"""Compiled access to the records of `layout`, by address and index."""

from quorumsync.compile.rows import table_of
from .layout import TRACK, WATCH

watch_at, track_at = table_of(WATCH), table_of(TRACK)
