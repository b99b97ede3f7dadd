"""Slow down the runs of other processes, so that a signal finds them under way on any machine."""

STARTUP = """
import os
import time

from distnls._stopping import Stopper

PAUSE = 0.2  # seconds for each leg or step: the hundreds of a small case then last a minute
unbraked = Stopper.reason


def braked(*arguments):
    if os.path.exists(__file__):
        time.sleep(PAUSE)
    return unbraked(*arguments)


Stopper.reason = braked
"""


class Brake:
    """It acts on each Python that starts with its `environment`, until it is released."""

    def __init__(self, folder):
        self._file = folder / "sitecustomize.py"
        self._file.write_text(STARTUP)
        self.environment = {"PYTHONPATH": str(folder)}

    def release(self):
        self._file.unlink()
