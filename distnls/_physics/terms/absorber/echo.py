"""What the layer reflects."""

import numpy as np

from distnls._arrays import Real

SLOW = 20.0  # radians in the layer's width; a faster wave is hardly reflected
_CELLS = 256  # in a width, on which the reflection is worked out


class Echo:
    """What the layer reflects. Wavenumbers are in radians in its width.

    The layer bends a slow wave, so the spectrum of √σ·φ is not that of the wave that came in. Its
    mean tells which wave that was, by the stationary waves ψ'' + (k² + 2i·k_set·σ)ψ = 0.
    """

    def __init__(self, set_wavenumber: float, strongest: float) -> None:
        self._incoming = k = np.linspace(1, SLOW, 39)
        x = np.arange(2 * _CELLS) / _CELLS
        rates = strongest * np.sin(np.pi * x / 2)[:, None] ** 4
        diagonals = 2 * np.cos(np.sqrt(k**2 + 2j * set_wavenumber * rates) / _CELLS)
        onward = np.exp(1j * k / _CELLS)
        ratios = [onward]  # ψ_(n+1)/ψ_n, from the far side back
        for diagonal in diagonals[:0:-1]:
            ratios.append(1 / (diagonal - ratios[-1]))
        reflected = np.abs((ratios[-1] - onward) / (ratios[-1] - 1 / onward)) ** 2
        self._per_absorbed = reflected / (1 - reflected)
        waves = np.cumprod([np.ones(len(k)), *ratios[:0:-1]], axis=0)
        spectra = np.abs(np.fft.fft(np.sqrt(rates) * waves, 8 * len(x), axis=0)) ** 2
        seen = np.abs(2 * np.pi * np.fft.fftfreq(len(spectra), 1 / _CELLS))
        slow = spectra[seen < SLOW]
        self._means = np.maximum.accumulate(seen[seen < SLOW] @ slow / slow.sum(axis=0))

    def of(self, wavenumbers: Real, absorbed: Real) -> tuple[float, float]:
        """The mass that is reflected while these are absorbed, and its wavenumber."""
        slow = absorbed * (wavenumbers < SLOW)
        if not slow.sum() > 0:
            return 0.0, SLOW
        mean = slow @ wavenumbers / slow.sum()
        share = np.exp(np.interp(mean, self._means, np.log(self._per_absorbed)))
        return float(share * slow.sum()), float(np.interp(mean, self._means, self._incoming))
