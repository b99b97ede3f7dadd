"""No curve is flattened by the others on its axis."""

import numpy as np
from helpers import small_case

import distnls
from distnls._plots.figures import figures_for


def test_each_curve_spans_much_of_its_panel(tmp_path):
    observables = {f"o{j}": f"10^{j - 8}*rho*(x > 0.1)" for j in range(14)}
    observables |= {"raised": "rho*(1000 + x)", "like": "1.1*rho*(x > 0.1)"}
    distnls.run(small_case(1, observables=observables), tmp_path)
    figures = figures_for(tmp_path)
    shares = {}
    for axes in (*figures[tmp_path / "errors"].axes, *figures[tmp_path / "observables"].axes):
        for line in axes.lines:
            if axes.get_yscale() == "linear" and len(line.get_ydata()) > 1:
                shares[line.get_label()] = np.ptp(line.get_ydata()) / np.ptp(axes.get_ylim())
    assert shares.keys() >= {*observables}
    assert min(shares.values()) > 0.2
