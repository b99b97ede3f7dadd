"""The part of the tolerance trial that draws dispersions, terms, damping and steepening.

`cases` draws, `truth` solves without distnls, and `judge` holds a run against that.
"""
