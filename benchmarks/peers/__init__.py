"""General solvers on the job. Each module has `NAME`, `STRIDE`, `SETTINGS` and `build`."""
