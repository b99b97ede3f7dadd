"""The terms of the equation: a file for each, or a folder for one with machinery."""
