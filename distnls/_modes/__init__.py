"""Linear spectra. `spectra.py` is the way in."""
