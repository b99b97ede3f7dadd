"""Wall-clock durations."""

import math
import re

from distnls._errors import InputError

_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}  # in seconds
_DECIMAL = r"\d+(?:\.\d*)?(?:e[-+]?\d+)?"


def parse_duration(value: object) -> float:
    """Seconds, from a number of them, from 90m or 1.5h, or from a clock as sbatch reads it."""
    text = str(value).strip()
    seconds = math.inf
    if plain := re.fullmatch(rf"({_DECIMAL}) ?(s|m|min|h|d|)", text):
        seconds = float(plain[1]) * _UNITS[plain[2]]
    elif clock := re.fullmatch(rf"(\d+)-(\d+)(?::(\d+)(?::({_DECIMAL}))?)?", text) or re.fullmatch(
        rf"()(?:(\d+):)?(\d+):({_DECIMAL})", text
    ):
        weights = (86400, 3600, 60, 1)
        seconds = sum(float(part or 0) * w for part, w in zip(clock.groups(), weights, strict=True))
    if not math.isfinite(seconds):
        raise InputError(f"{text!r} is not a duration. Write 1:50:00, 1-12, 90m or 600 (seconds).")
    return seconds


def clock_text(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"
