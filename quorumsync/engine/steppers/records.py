"""Compiled access to the records of `layout`, by address and index."""

from quorumsync.compile.rows import table_of
from .layout import RUN, TAP, VARIABLE

run_at, variable_at, tap_at = table_of(RUN), table_of(VARIABLE), table_of(TAP)
