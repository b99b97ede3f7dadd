"""The direction of a spinor's F."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, hsv_to_rgb
from matplotlib.figure import FigureBase

from distnls._arrays import densities
from distnls._diagnostics.pictures.sketch import Sketch
from distnls._physics.magnetisation import magnetisation_density
from distnls._plots.labels import finish


def draw_directions(
    figure: FigureBase, sketch: Sketch, projections: Sequence[float], title: str
) -> None:
    """In 3-D, in the plane across z that holds the most mass."""
    phi = sketch.values
    if len(sketch.axes) == 3:
        layer = densities(phi).sum(axis=(0, 1, 2)).argmax()
        phi = phi[..., layer]
        title += f", $z = {sketch.axes[2][layer]:.3g}$"
    across, along = magnetisation_density(projections, phi, phi)
    rho = densities(phi).sum(axis=0)
    figure.suptitle(title)
    if len(sketch.axes) == 1:
        axes = figure.subplots()
        axes.plot(sketch.axes[0], projections[0] * rho, color="0.7", label=r"$S|\phi|^2$")
        for name, values in zip("xyz", (across.real, across.imag, along), strict=True):
            axes.plot(sketch.axes[0], values, label=f"$F_{name}$")
        axes.set_xlabel("$x$")
        finish(axes)
        return
    top = projections[0] * rho.max() or 1.0
    x, y = sketch.axes[:2]
    style = {"origin": "lower", "extent": (x[0], x[-1], y[0], y[-1]), "interpolation": "bilinear"}
    left, right = figure.subplots(1, 2)
    hues = np.angle(across) / (2 * np.pi) % 1
    colours = np.stack([hues, np.minimum(np.abs(across) / top, 1), np.ones_like(hues)], axis=-1)
    left.imshow(hsv_to_rgb(colours.swapaxes(0, 1)), **style)
    wheel = ScalarMappable(Normalize(0, 360), "hsv")
    figure.colorbar(
        wheel, ax=left, label=r"direction of $F_\perp$, in degrees from $F_x$", shrink=0.8
    )
    image = right.imshow(along.T, cmap="RdBu_r", vmin=-top, vmax=top, **style)
    figure.colorbar(image, ax=right, label="$F_z$", shrink=0.8)
    for axes in left, right:
        axes.set(xlabel="$x$", ylabel="$y$")
