"""Compare two runs' folders."""

from pathlib import Path

import numpy as np

import distnls


def difference(first: Path, second: Path) -> float:
    """The largest difference in any diagnostic or snapshot; infinite if one has more of them."""
    runs = distnls.open_run(first), distnls.open_run(second)
    arrays = []
    for run in runs:
        snapshots = [run.snapshot(index) for index in range(run.snapshot_count)]
        arrays.append(
            [run.diagnostics[name] for name in sorted(run.diagnostics)]
            + [array for s in snapshots for array in (s.phi, np.array(s.t), *s.axes)]
            + [np.array([run.summary["steps"], len(list((run.path / "frames").glob("*")))])]
        )
    if [a.shape for a in arrays[0]] != [a.shape for a in arrays[1]]:
        return np.inf
    return max(
        float(np.abs(np.nan_to_num(a, nan=1e9) - np.nan_to_num(b, nan=1e9)).max())
        for a, b in zip(*arrays, strict=True)
    )
