"""Sizes in words."""

import math


def bytes_text(size: float) -> str:
    power = min(max(int(math.log10(max(size * 1.001, 1)) // 3), 1), 5)
    return f"{size / 1000**power:.3g} {' kMGTP'[power]}B"
