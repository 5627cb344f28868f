"""Compiled access to the records of `state`, by address and index."""

from quorumsync.compile.rows import table_of
from .state import DELAY, RUN, VARIABLE

run_at, variable_at, delay_at = table_of(RUN), table_of(VARIABLE), table_of(DELAY)
