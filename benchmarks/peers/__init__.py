"""General solvers. Each module has a `NAME`, and `build(problem, points, times, **setting)`.

That compiles, and returns a `Solve`, which is what is timed.
"""
