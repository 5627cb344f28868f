"""The result file and the journal."""
