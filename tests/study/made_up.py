"""Studies whose members' summaries are made up, so that their orders are known."""

import json

import distnls

SOLITON = distnls.Case(
    equation={"epsilon": 0.1, "p": 1}, soliton={"position": [0]}, time={"end": 1}
)


def made_up(folder, figures, verified=True, **lists):
    """`figures` gives a member's own entries, from its values."""
    study = distnls.study(SOLITON, folder, dry_run=True, **lists).results
    for name, values, epsilon in zip(
        study["members"], study["values"], study["epsilon"], strict=True
    ):
        own = figures(values)
        summary = {"format_version": 1, "status": "finished", "end": 1, "epsilon": epsilon}
        summary |= {"steps": 100, "points": [64], "lambda": [0.5], "time_error": 1e-6}
        if verified:
            margins = {key: 1e-4 * x for key, x in own.items() if isinstance(x, float)}
            summary["verification"] = margins | {"field": 1e-6}
        (folder / name).mkdir()
        (folder / name / "summary.json").write_text(json.dumps(summary | own))
    return distnls.open_study(folder)
