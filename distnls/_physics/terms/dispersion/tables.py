"""A dispersion of one dimension that comes as a table, such as a fibre's measured one."""

from pathlib import Path
from typing import Any

import numpy as np

from distnls._arrays import Real
from distnls._errors import InputError
from distnls._inputs.contents import Unusable
from distnls._inputs.text import TextTable, read_table

_DEGREE = 5  # of the spline. One of two degrees less tells how far it may be off
_LEAST_ROWS = _DEGREE + 1


class DispersionTable:
    """A formula's head: the spline through the rows, held at its last values beyond them."""

    def __init__(self, key: str, file: str) -> None:
        from scipy.interpolate import make_interp_spline  # which few cases need

        self._name = f"{key}: {file}"
        momenta, values = self._columns(Path(file))
        self.is_complex = bool(np.any(values.imag))
        if not self.is_complex:
            values = values.real
        self._ends = float(momenta[0]), float(momenta[-1])
        self._spline = make_interp_spline(momenta, values, _DEGREE)
        self._rougher = make_interp_spline(momenta, values, _DEGREE - 2)

    def __call__(self, momenta: Any) -> Any:
        return self._spline(np.clip(momenta, *self._ends))

    def doubt(self, momenta: Real, shares: Real, level: float) -> float:
        """See `Dispersion.doubts`."""
        low, high = self._ends
        beyond = (momenta < low) | (momenta > high)
        if shares[beyond].sum() > level**2:
            needed = momenta[shares > level**2 / len(shares)]
            raise InputError(
                f"{self._name}: covers kx from {low:.6g} to {high:.6g}, but "
                f"{np.sqrt(shares[beyond].sum()):.1e} of the field's L² norm lies beyond that. "
                f"Extend the table to cover {min(needed.min(), low):.4g} to "
                f"{max(needed.max(), high):.4g}, or raise time.tolerance."
            )
        covered = momenta[~beyond]
        gaps = np.abs(self._spline(covered) - self._rougher(covered))
        return float(np.sqrt(shares[~beyond] @ gaps**2))

    def _columns(self, path: Path) -> tuple[Real, Any]:
        """In rising order of the momentum."""
        try:
            table = read_table(path)
        except OSError as error:
            raise InputError(f"{self._name}: {error.strerror}. Give a table of text.") from None
        except Unusable as error:
            raise InputError(f"{self._name}: {error}.") from None
        cells = table.cells
        rows, columns = cells.shape
        if columns not in (2, 3) or rows < _LEAST_ROWS or np.any(cells[:, 0].imag):
            raise InputError(
                f"{self._name}: has {rows} rows of {columns} numbers. Give {_LEAST_ROWS} rows or "
                "more of kx and the dispersion, with any imaginary part in a third column."
            )
        if not np.isfinite(cells).all():
            raise InputError(f"{self._name}: holds a value that is not finite. Remove its row.")
        self._require_momenta_first(table)
        cells = cells[np.argsort(cells[:, 0].real)]
        momenta = cells[:, 0].real
        if len(repeated := momenta[1:][np.diff(momenta) == 0]):
            raise InputError(f"{self._name}: has two rows for kx = {repeated[0]:g}. Remove one.")
        return momenta, cells[:, 1] + 1j * cells[:, 2:].sum(axis=1)

    def _require_momenta_first(self, table: TextTable) -> None:
        """By the titles; or else a later column that is in order, where the first is not."""
        titles = [header[place] for header in table.headers for place in table.places[1:]]
        steps = np.diff(table.cells.real, axis=0)
        in_order = np.all(steps > 0, axis=0) | np.all(steps < 0, axis=0)
        is_named = any(title.strip().lower() in ("k", "kx") for title in titles)
        if is_named or (in_order.any() and not in_order[0]):
            raise InputError(
                f"{self._name}: seems to have kx in a later column. Put it first, in its order."
            )
