"""The `distnls` command."""

import gc
import os
import time


def main() -> None:
    started = time.monotonic()
    # The ranks already fill the cores, and nothing here gains from threaded linear algebra.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")  # one rank needs no daemon
    gc.set_threshold(1_000_000)  # collecting during the imports would add a fifth to the start
    from distnls._cli.main import dispatch

    try:
        dispatch(started)
    finally:
        gc.freeze()  # and a last collection would add a tenth


if __name__ == "__main__":
    main()
