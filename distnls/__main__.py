"""The `distnls` command."""

import os
import time


def main() -> None:
    started = time.monotonic()
    # The ranks already fill the cores, and nothing here gains from threaded linear algebra.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from distnls._cli.main import dispatch

    dispatch(started)


if __name__ == "__main__":
    main()
