"""The part of the tolerance trial whose terms, data and outputs are drawn independently.

`cases` draws, `equation` reads a case, `evolution` solves it on one grid, `figures` measures that,
`truth` refines until two grids agree, and `judge` holds a run against it.
Only `judge` uses distnls.
"""
