"""A state, and its linear spectrum."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from distnls._arrays import AXIS_NAMES, Real, as_shown, open_mesh
from distnls._errors import InputError
from distnls._results.shown import Report, pictures
from distnls._results.text import spectrum_text, state_text
from distnls._storage.export import export_record
from distnls._storage.states import BY_MODE, Held, SpectrumRecord, StateRecord, read_record

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_LISTED = 8  # frequencies in a spectrum's one line


def labelled(held: Held, attributes: dict[str, Any]) -> "xarray.DataArray":
    import xarray

    values = held.read()
    names = ["radius"] if held.is_radial else AXIS_NAMES
    labels: dict[str, Any] = {"component": range(1, len(values) + 1)} if len(values) > 1 else {}
    labels |= dict(zip(names, held.axes, strict=False))
    plain = {name: x for name, x in attributes.items() if type(x) in (int, float, str)}
    return xarray.DataArray(as_shown(values), labels, list(labels), "phi", plain)


class _Computed:
    """Each figure that its command prints is an attribute, and a key of `figures`."""

    def __init__(self, record: StateRecord | SpectrumRecord) -> None:
        self._record = record
        self.figures = record.figures
        self.path = record.path

    def __getattr__(self, name: str) -> Any:
        figures = vars(self).get("figures", {})
        if name not in figures:
            raise AttributeError(f"there is no '{name}' here, but: {', '.join(figures)}")
        return figures[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.figures]

    @cached_property
    def phi(self) -> Any:
        """The state at `coordinates`. Fresh from several ranks, it is this rank's block."""
        return as_shown(self._record.phi.read())

    @property
    def coordinates(self) -> tuple[Real, ...]:
        """They broadcast against `phi`. A free soliton has one: the radius, in units of ε."""
        return open_mesh(self._record.phi.axes)

    @property
    def chemical_potential(self) -> Any:
        """μ, which is −λ for a free soliton. It is a list for several components."""
        if "lambda" not in self.figures:
            return self.figures["chemical_potential"]
        values = self.figures["lambda"]
        return [x and -x for x in values] if isinstance(values, list) else -values

    @property
    def eigenvalue(self) -> Any:
        """A free soliton's λ."""
        return self.__getattr__("lambda")

    @property
    def warnings(self) -> list[str]:
        """Read them before you use a figure."""
        return list(self.figures.get("warnings", ()))

    def export(self, csv: bool = False, xdmf: bool = False) -> list[Path]:
        """Write CSV and XDMF files beside its own file, as `distnls export` does."""
        return export_record(self._record, csv, xdmf)

    def _html(self, report: Report) -> str:
        return report._replace(lines=[f"warning: {text}" for text in self.warnings]).html()

    def _doubts(self) -> str:
        return f", {len(self.warnings)} warning(s)" if self.warnings else ""


class StationaryState(_Computed):
    """A ground state, an excited state or a free soliton.

    Its figures are attributes: `energy`, `mass`, `peak`, `residual`, and the rest of `figures`.
    """

    def __repr__(self) -> str:
        mu = np.char.mod("%.9g", np.array(self.chemical_potential, float)).astype(float).tolist()
        figures = f"energy {self.energy:.9g}, chemical potential {mu}"
        return f"<StationaryState: mass {self.mass:.9g}, {figures}{self._doubts()}>"

    def _repr_html_(self) -> str:
        return self._html(state_text(self.figures))

    def plot(self) -> "Figure":
        """Its density, its phase if it has one, and how it converged."""
        return cast("Figure", pictures().state_figure(self._record))

    def to_xarray(self) -> "xarray.DataArray":
        """`phi` with its coordinates, and the figures as attributes."""
        return labelled(self._record.phi, self.figures)


class Spectrum(_Computed):
    """The modes of a state: the growing ones, the fastest first, then the others by frequency.

    A mode is the change exp(growth_rate·t) (u exp(−iωt) + v̄ exp(iωt)) of the state.

    Attributes:
        frequency: Each mode's ω, in units of 1/t.
        growth_rate: Likewise. It is exactly 0 for a mode that does not grow.
        residual: Of each mode's equation, relative to the largest rate.
        stable: Whether no mode grows.
    """

    def __init__(self, record: SpectrumRecord) -> None:
        super().__init__(record)
        self._modes = record.modes
        self.stable = bool(record.figures["stable"])
        self.frequency: Real = np.array(record.figures["frequency"])
        self.growth_rate: Real = np.array(record.figures["growth_rate"])
        self.residual: Real = np.array(record.figures["residual"])

    def __len__(self) -> int:
        return len(self._modes)

    def __repr__(self) -> str:
        verdict = "stable" if self.stable else f"growth rate {self.growth_rate[0]:.6g}"
        listed = ", ".join(f"{x:.6g}" for x in self.frequency[:_LISTED])
        if len(self) > _LISTED:
            listed += ", …"
        return f"<Spectrum: {verdict}; frequencies {listed}{self._doubts()}>"

    def _repr_html_(self) -> str:
        return self._html(spectrum_text(self.figures))

    def mode(self, index: int) -> tuple[Any, Any]:
        """A mode's u and v, at `coordinates`, with `ε^−N ∫ |u|² + |v|² = 1`."""
        u, v = self._modes[index]
        return as_shown(u.read()), as_shown(v.read())

    def plot(self) -> "Figure":
        """The rates, and each mode's change of the density."""
        return cast("Figure", pictures().spectrum_figure(self._record))

    def to_xarray(self) -> "xarray.Dataset":
        """The figures, u and v along the dimension `mode`, and the state as `phi`."""
        import xarray

        phi = labelled(self._record.phi, self.figures)
        variables: dict[str, Any] = {
            n: ("mode", self.figures[n]) for n in BY_MODE if n in self.figures
        }
        for name, parts in zip("uv", zip(*self._modes, strict=True), strict=True):
            variables[name] = xarray.concat([labelled(part, {}) for part in parts], "mode")
        return xarray.Dataset({"phi": phi, **variables}, attrs=phi.attrs)


def open_state(path: str | PathLike[str]) -> StationaryState:
    """Open the file of a state. This needs no MPI."""
    record = read_record(Path(path))
    if not isinstance(record, StateRecord):
        raise InputError(f"{path} holds a spectrum. Use open_spectrum.")
    return StationaryState(record)


def open_spectrum(path: str | PathLike[str]) -> Spectrum:
    """Open the file of a spectrum. This needs no MPI."""
    record = read_record(Path(path))
    if not isinstance(record, SpectrumRecord):
        raise InputError(f"{path} holds a state. Use open_state.")
    return Spectrum(record)
