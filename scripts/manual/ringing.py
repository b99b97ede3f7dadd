"""The oscillation of the paper's error, beside the spectrum of its soliton.

Usage, from scripts/: python -m manual.ringing
"""

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import distnls

EPSILON, DURATION, SAMPLES = 0.000625, 5000, 1000  # the run lasts DURATION·ε


def ringing() -> tuple[Figure, np.ndarray, distnls.Spectrum]:
    """The picture, the strongest frequencies in the error times ε, and the soliton's modes."""
    changes = {
        "equation.epsilon": EPSILON,
        "time.end": DURATION * EPSILON,
        "output.samples": SAMPLES,
    }
    rows = distnls.run(distnls.load_case("paper-error", changes)).diagnostics
    modes = distnls.spectrum(distnls.ground_state(2, 0.02), 9)
    window = signal.windows.hann(len(rows.t))
    strength = np.abs(np.fft.rfft(window * (rows.error**2 - np.mean(rows.error**2)), 256 * SAMPLES))
    omega = 2 * np.pi * np.fft.rfftfreq(256 * SAMPLES, DURATION / SAMPLES)
    peaks = signal.find_peaks(strength, height=0.04 * strength.max())[0]

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    in_time, by_frequency = figure.subplots(1, 2)
    in_time.plot(rows.t, rows.error, linewidth=0.9)
    in_time.set(xlabel="$t$", ylabel=r"error of $|\phi|$", title=rf"$\varepsilon = {EPSILON}$")
    by_frequency.plot(omega, strength / strength.max(), label="the squared error's spectrum")
    for j, (number, own) in enumerate(
        sorted(set(zip(modes.angular_number, modes.frequency, strict=True)))
    ):
        by_frequency.axvline(
            own, ymax=0.85, color="gray", linestyle=":", label="the soliton's modes" * (j == 0)
        )
        by_frequency.annotate(
            rf"$\ell = {number}$", (own, 1.02 + 0.06 * (number > 1)), ha="center", fontsize="small"
        )
    by_frequency.set(xlabel=r"$\varepsilon\omega$", xlim=(0, 0.2), ylim=(0, 1.18))
    by_frequency.legend(loc="center right", fontsize="small")
    return figure, omega[peaks[np.argsort(-strength[peaks])]], modes


if __name__ == "__main__":
    _, found, spectrum = ringing()
    print(found.round(5), spectrum.frequency.round(6), spectrum.angular_number, spectrum.warnings)
