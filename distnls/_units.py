"""Sizes and counts in words."""

import math

_ROUNDS_UP = 1.001  # so that 999.7 kB, which three digits make 1e+03, is 1 MB


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}s" if count > 1 else f"{count} {noun}"


def bytes_text(size: float) -> str:
    power = min(max(int(math.log10(max(size * _ROUNDS_UP, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"
