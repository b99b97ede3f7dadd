"""The density in k: against time on a scale of decibels in 1-D, and else by shells."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import FigureBase

from distnls._plots.density import DENSITY
from distnls._storage.lines import MomentumSpectrum

_DECIBELS = 60  # that are shown under the highest density: optical analysers have about this range
_SHELL_DECADES = 12  # likewise: down to what a tolerance of 1e-6 vouches for
_COLUMNS = 1200  # about as many as a printed figure has
_MARGIN = 0.05  # of the band that is shown, on either side


def draw_line_spectra(figure: FigureBase, spectra: list[MomentumSpectrum]) -> None:
    """The first and the last stand above the picture of all."""
    top = max(own.total.max() for own in spectra) or 1.0
    floor = top * 10 ** (-_DECIBELS / 10)
    seen = np.concatenate([own.k[own.total >= min(floor, own.total.max())] for own in spectra[1:]])
    margin = max(_MARGIN * np.ptp(seen), 4 * (spectra[-1].k[1] - spectra[-1].k[0]))
    k = np.linspace(seen.min() - margin, seen.max() + margin, _COLUMNS)
    times = np.unique([own.t for own in spectra])
    picture = np.full((len(times), len(k)), floor / 10)
    for own in spectra:
        picture[np.searchsorted(times, own.t)] += np.interp(k, own.k, own.total, left=0, right=0)
    decibels = 10 * np.log10(picture / top)
    cuts, axes = figure.subplots(2, sharex=True, height_ratios=[1, 2.5])
    for row, style in (0, ":"), (-1, "-"):
        cuts.plot(k, decibels[row], style, linewidth=0.9, label=f"$t = {times[row]:.4g}$")
    cuts.set(ylabel="dB", ylim=(-_DECIBELS, 3))
    cuts.legend(fontsize="small", frameon=False)
    extent = k[0], k[-1], times[0], times[-1]
    image = axes.imshow(
        decibels, DENSITY, vmin=-_DECIBELS, vmax=0, aspect="auto", origin="lower", extent=extent
    )
    axes.set(xlabel="$k_x$", ylabel="$t$")
    figure.colorbar(image, ax=axes, label="mass per unit $k_x$, in dB from its highest")


def draw_shell_spectra(figure: FigureBase, spectra: list[MomentumSpectrum]) -> None:
    axes = figure.subplots()
    by_time = ScalarMappable(Normalize(spectra[0].t, spectra[-1].t), colormaps["viridis"])
    top = max(own.total.max() for own in spectra) or 1.0
    floor = top * 10.0**-_SHELL_DECADES
    for own in spectra:
        colour = by_time.to_rgba(np.array(own.t))
        axes.semilogy(own.k, np.maximum(own.total, floor / 10), color=colour, linewidth=0.9)
    seen = np.concatenate([own.k[own.total >= min(floor, own.total.max())] for own in spectra[1:]])
    axes.set(xlabel="$|k|$", ylabel="mass per unit $|k|$", ylim=(floor, 3 * top))
    axes.set_xlim(seen.min(), max(seen.max(), spectra[-1].k[3]))
    axes.grid(alpha=0.25)
    figure.colorbar(by_time, ax=axes, label="$t$")
