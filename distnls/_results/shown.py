"""Tables for a terminal and for a notebook."""

import html
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from types import ModuleType
from typing import Any, NamedTuple

from distnls._errors import DistnlsError
from distnls._installation import install_command

Rows = Sequence[Sequence[Any]]


class Report(NamedTuple):
    tables: Sequence[Rows]
    lines: Sequence[str] = ()

    def __str__(self) -> str:
        return "\n".join(["\n\n".join(map(aligned, self.tables)), *self.lines])

    def html(self) -> str:
        def cells(row: Sequence[Any]) -> str:
            return "".join(
                f'<td style="text-align:left">{html.escape(cell_text(x))}</td>' for x in row
            )

        tables = ["".join(f"<tr>{cells(row)}</tr>" for row in rows) for rows in self.tables]
        lines = [f"<p>{html.escape(line)}</p>" for line in self.lines if line]
        return "".join(
            [*(f'<table class="mathjax_ignore">{rows}</table>' for rows in tables), *lines]
        )


def aligned(rows: Iterable[Sequence[Any]]) -> str:
    cells = [[cell_text(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def cell_text(value: Any) -> str:
    return "-" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def pictures() -> ModuleType:
    """Matplotlib is optional, and slow to import."""
    if not find_spec("matplotlib"):
        raise DistnlsError(
            f"pictures need Matplotlib: {install_command('matplotlib', 'imageio-ffmpeg')}"
        )
    from distnls._plots import figures

    return figures
