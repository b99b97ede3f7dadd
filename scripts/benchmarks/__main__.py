"""Run the races, and print Markdown tables. Every ratio is the median over interleaved rounds."""

import itertools
import logging
import math
import platform
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from trials.launch import ENVIRONMENT, command_line, json_from

import distnls
from distnls._case.case_file import case_text, changed

Row = tuple[Any, ...]


def ratio(slow: list[float], fast: list[float]) -> str:
    low, middle, high = np.quantile(np.divide(slow, fast), [0.25, 0.5, 0.75])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def milliseconds(*times: list[float]) -> str:
    return " / ".join(f"{1e3 * np.median(seconds):.4g}" for seconds in times)


def race(name: str) -> dict[str, list[float]]:
    return json_from("-m", "benchmarks.steps", name, ranks=2, seconds=900)


def footprint(n: int, dim: int, measure: str, ranks: int = 1) -> dict[str, Any]:
    return json_from("-m", "benchmarks.footprint", n, dim, measure, ranks=ranks, seconds=1200)


def steps() -> Iterator[Row]:
    yield "ratio of times", "median (quartiles)", "ms"
    comparisons = [
        ("plain script / distnls, 1 rank", "plain 1", "ours 1"),
        ("plain script / distnls, 2 ranks", "plain 2", "ours 2"),
        ("distnls / floor", "ours 1", "floor"),
        ("1 rank / 2 ranks", "ours 1", "ours 2"),
        ("diagnostics sample / step", "sample", "ours 1"),
    ]
    races = dict.fromkeys(("2048²", "256³"), comparisons)
    races["cubic"] = [("PyGPE / distnls at 1024²", "pygpe", "ours")]
    races["small"] = [("co-moving / lab step at 128²", "comoving", "lab")]
    for name, wanted in races.items():
        times = race(name)
        for label, slow, fast in wanted:
            pair = times[slow], times[fast]
            yield f"{name}: {label}", ratio(*pair), milliseconds(*pair)


def against_xmds(problem: str, **others: dict[str, Any]) -> Iterator[Row]:
    from benchmarks.xmds import INTEGRATORS, ours, xmds

    logging.disable(logging.WARNING)  # a faint tail touches the boundary, for both solvers
    exact = ours(problem, tolerance=1e-9)()[1]
    with tempfile.TemporaryDirectory() as folder:
        solvers = {
            f"XMDS2 {name}": xmds(text, Path(folder, name), problem)
            for name, text in INTEGRATORS[problem].items()
        }
        solvers["distnls, tolerance 1e-6"] = ours(problem, tolerance=1e-6)
        solvers |= {f"distnls, {name}": ours(problem, **how) for name, how in others.items()}
        rounds = [{name: solve() for name, solve in solvers.items()} for _ in range(3)]
    yield "solver", "error against distnls, converged", "ms", "XMDS2's best / this"
    best = [min(s for name, (s, _) in results.items() if "XMDS2" in name) for results in rounds]
    for name, (_, phi) in rounds[0].items():
        error = np.linalg.norm(phi - exact) / np.linalg.norm(exact)
        if not error < 3e-6:
            raise RuntimeError(f"{name} disagrees with the converged field by {error:.1e}")
        seconds = [results[name][0] for results in rounds]
        yield name, f"{error:.1e}", milliseconds(seconds), ratio(best, seconds)


def xmds() -> Iterator[Row]:
    return against_xmds("packet", fixed={"method": "blanes-moan-4", "step": 0.5 / 90})


def rotating() -> Iterator[Row]:
    return against_xmds("rotating")


def gravity() -> Iterator[Row]:
    return against_xmds("gravity", fixed={"method": "rkn-4", "step": 3 / 48})


def fibre() -> Iterator[Row]:
    from benchmarks.fibre import solvers

    with tempfile.TemporaryDirectory() as folder:
        raced = solvers(Path(folder))
        rounds = [{name: solve() for name, (solve, _) in raced.items()} for _ in range(2)]
    yield "solver", "error against its own converged field", "ms", "the faster peer / this"
    best = [min(s for name, (s, _) in own.items() if "distnls" not in name) for own in rounds]
    for name, (_, exact) in raced.items():
        error = np.linalg.norm(rounds[0][name][1] - exact) / np.linalg.norm(exact)
        seconds = [own[name][0] for own in rounds]
        yield name, f"{error:.1e}", milliseconds(seconds), ratio(best, seconds)


def kernels() -> Iterator[Row]:
    times = race("kernels")
    yield "at 128³", "1 rank", "2 ranks"
    for kind in ("periodic", "free"):
        yield (
            f"{kind} / local stage",
            *(ratio(times[f"{kind} {n}"], times[f"local {n}"]) for n in (1, 2)),
        )
    yield "ms of a local stage", *(milliseconds(times[f"local {n}"]) for n in (1, 2))
    yield "fields in free space", *(f"{footprint(128, 3, 'free', n)['fields']:.1f}" for n in (1, 2))


def spectra() -> Iterator[Row]:
    """Ten modes on 2 ranks, with their state: the whole command."""
    from benchmarks.states import SPECTRA, timed

    yield "state", "largest residual", "warnings", "seconds"
    for name, tables in SPECTRA.items():
        found, seconds = timed("spectrum", tables, "--modes=10")
        yield name, f"{max(found['residual']):.0e}", len(found["warnings"]), f"{seconds:.1f}"


def states() -> Iterator[Row]:
    """The whole command on 1 rank, with no guess and no points."""
    from benchmarks.states import STATES, timed

    yield "state", "points", "energy", "seconds"
    for name, tables in STATES.items():
        found, seconds = timed("ground-state", tables, ranks=1)
        yield name, found.get("points", "radial"), f"{found['energy']:.9f}", f"{seconds:.1f}"


def start() -> Iterator[Row]:
    """The line that names the grid is the last thing that a run does before it steps."""

    def seconds(*arguments: object, until: str) -> float:
        began, line = time.perf_counter(), command_line(*arguments)
        with subprocess.Popen(line, env=ENVIRONMENT, stderr=subprocess.PIPE, text=True) as job:
            next(text for text in job.stderr if until in text)
            job.kill()
            return time.perf_counter() - began

    libraries = "import sys, h5py, mpi4py_fft, numba, pydantic, scipy.integrate; sys.exit('loaded')"
    with tempfile.TemporaryDirectory() as folder:
        times = [
            (
                seconds(
                    "-m", "distnls", "run", "soliton", "-o", Path(folder, str(j)), until="frame, "
                ),
                seconds("-c", libraries, until="loaded"),
            )
            for j in range(7)
        ]
    yield "", "seconds"
    labels = "start to first step", "importing the libraries alone"
    for label, column in zip(labels, np.transpose(times), strict=True):
        yield label, f"{np.median(column):.2f}"


def memory() -> Iterator[Row]:
    yield "grid", "ranks", "complex fields, fixed step", "with a tolerance"
    for n, dim, ranks in ((2048, 2, 1), (2048, 2, 2), (256, 3, 2), (192, 3, 4)):
        fields = [footprint(n, dim, kind, ranks)["fields"] for kind in ("fixed", "adaptive")]
        yield f"{n}{' ¹²³'[dim]}", ranks, *(f"{count:.1f}" for count in fields)


def scale() -> Iterator[Row]:
    yield "grid", "ns a point", "over log₂ points", "step / floor", "bytes a point"
    for n, dim in [(2**j, 2) for j in range(9, 14)] + [(2**j, 3) for j in range(6, 10)]:
        found = footprint(n, dim, "stepping")
        times = found["nanoseconds"]
        figures = [
            times["stepping"],
            times["stepping"] / math.log2(n**dim),
        ]
        yield (
            f"{n}{' ¹²³'[dim]}",
            *(f"{x:.3g}" for x in (*figures, found["floors"], found["bytes"])),
        )


def ranks() -> Iterator[Row]:
    yield (
        "grid",
        "ranks",
        "difference from 1 rank",
        "most points",
        "messages a stage",
        "bytes a stage",
    )
    for n, count in ((32, 8), (32, 16), (64, 64)):
        found = footprint(n, 3, "sharing", count)
        yield (
            f"{n}³",
            count,
            f"{found['difference']:.1e}",
            found["points"],
            found["messages"],
            found["bytes"],
        )


def limit() -> Iterator[Row]:
    """Small ε on 2 ranks, on grids that the solver chooses, and the lab frame beside it."""
    runs = [("quartic", epsilon, "auto", 1e-6) for epsilon in (1e-3, 1e-4)]
    runs += [("soliton", epsilon, "auto", 1e-5) for epsilon in (1e-3, 1e-4)]
    runs += [("quartic", 2e-3, frame, 1e-4) for frame in ("auto", "lab")]
    yield (
        "case",
        "ε",
        "tolerance",
        "frame",
        "points",
        "steps",
        "seconds",
        "max_error",
        "order",
        "warnings",
    )
    before: dict[str, Any] = {}
    for case, epsilon, frame, tolerance in runs:
        settings = (
            f"equation.epsilon={epsilon}",
            f"grid.frame={frame}",
            f"time.tolerance={tolerance}",
            "output.frames=0",
            "output.snapshots=0",
        )
        with tempfile.TemporaryDirectory() as folder:
            flags = ("-o", folder, "--json", "--no-plot", *(f"--set={s}" for s in settings))
            found = json_from("-m", "distnls", "run", case, *flags, ranks=2, seconds=1800)
        order = (
            f"{math.log10(before['max_error'] / found['max_error']):.3f}" if epsilon == 1e-4 else ""
        )
        figures = [found[key] for key in ("frame", "points", "steps")]
        yield (
            case,
            epsilon,
            tolerance,
            *figures,
            f"{found['wall_seconds']:.0f}",
            f"{found['max_error']:.5e}",
            order,
            len(found["warnings"]),
        )
        before = found


def windows() -> Iterator[Row]:
    from benchmarks.windows import collisions, two_against_one

    yield "measure", "points", "seconds", "ratio (quartiles)"
    for name, one, two in two_against_one():
        yield name, "", f"{np.median(two):.1f} / {np.median(one):.1f}", ratio(two, one)
    for name, points, seconds in collisions():
        yield name, points, f"{seconds:.0f}", ""


def cases() -> Iterator[Row]:
    from benchmarks.cases import RELEASE, timings

    yield "case", f"ms at {RELEASE} / now", "now / then (quartiles)"
    for name, before, now in timings():
        yield name, milliseconds(before, now), ratio(now, before)


def terms() -> Iterator[Row]:
    races = [race(f"terms {n}²") for n in (128, 1024)]
    yield "equation", "step / cubic step, 128²", "1024²"
    for name in races[0]:
        yield name, *(ratio(times[name], times["cubic"]) for times in races)
    one, *several = (footprint(2048, 2, kind)["fields"] for kind in ("fixed", "two", "four"))
    yield (
        "memory of 2 and 4 components / 1, at 2048²",
        *(f"{fields / one:.2f}" for fields in several),
    )


def symmetry() -> Iterator[Row]:
    yield "points", "whole grid, ms a stage", "radial", "cylindrical"
    for n in 64, 128:
        case = distnls.Case(
            equation={"epsilon": 1, "p": 1, "g": 5, "potential": "r^2/2"},
            initial={"formula": "exp(-r^2/2)"},
            grid={"box": [[-8, 8]] * 3, "points": [n] * 3},
            time={"end": 0.2, "step": 0.002, "method": "strang"},
            output={"samples": 1, "snapshots": 0},
        )
        times: dict[str | None, list[float]] = {None: [], "radial": [], "cylindrical": []}
        for _, kind in itertools.product(range(5), times):
            summary = distnls.run(changed(case, {"grid.symmetry": kind})).summary
            times[kind].append(summary["stepping_seconds"] / summary["steps"])
        whole, *others = times.values()
        yield f"{n}³", milliseconds(whole), *(ratio(whole, own) for own in others)


def ensembles() -> Iterator[Row]:
    """At equal steps' errors of the mean mass: XMDS2's is about 17/steps, and ours 400/steps²."""
    from benchmarks.ensembles import by_xmds, gas, means_of

    yield "steps' error", "solver", "mean mass", "ms", "XMDS2 / this", "1 rank / this"
    for error, steps, control in (0.008, 2100, {}), (0.04, 430, {"step": 0.04}):
        with tempfile.TemporaryDirectory() as folder:
            theirs = by_xmds(1, 1000, f'algorithm="RK4" steps="{steps}"', Path(folder, "xmds"))
            case = Path(folder, "gas.toml")
            case.write_text(case_text(gas(1, 1000, **control)))
            flags = "-o", Path(folder, "out"), "--overwrite", "--no-plot", "--json"
            line = "-m", "distnls", "run", case, *flags
            rounds = [(theirs(), *(json_from(*line, ranks=n) for n in (1, 2))) for _ in range(3)]
        seconds = [[own[0][0] for own in rounds]]
        seconds += [[own[n]["wall_seconds"] for own in rounds] for n in (1, 2)]
        means = rounds[0][0][1], *map(means_of, rounds[0][1:])
        for name, own, found in zip(("XMDS2", "1 rank", "2 ranks"), seconds, means, strict=True):
            mass = "{:.2f} ± {:.2f}".format(*found["mass"])
            ratios = ratio(seconds[0], own), ratio(seconds[1], own)
            yield error, name, mass, milliseconds(own), *ratios


def spin() -> Iterator[Row]:
    """PyGPE's steps are the fewest that reach 1e-6."""
    from benchmarks.spinors import by_pygpe, ours

    logging.disable(logging.WARNING)  # a faint tail touches the boundary, for both solvers
    exact = ours(tolerance=1e-9)[1]

    def error(phi: np.ndarray) -> float:
        return float(np.linalg.norm(phi - exact) / np.linalg.norm(exact))

    steps = math.ceil(200 * math.sqrt(error(by_pygpe(200)[1]) / 1e-6))
    rounds = [(by_pygpe(steps), ours(tolerance=1e-6)) for _ in range(3)]
    seconds = [[own[j][0] for own in rounds] for j in range(2)]
    yield "solver", "error", "ms", "PyGPE / this"
    names = f"PyGPE, {steps} steps", "distnls, tolerance 1e-6"
    for name, own, (_, phi) in zip(names, seconds, rounds[0], strict=True):
        yield name, f"{error(phi):.1e}", milliseconds(own), ratio(seconds[0], own)


def release() -> Iterator[Row]:
    from benchmarks.cases import RELEASE, races

    yield "measure", f"ms at {RELEASE} / now", "then / now (quartiles)"
    for name, before, now in races():
        yield name, milliseconds(before, now), ratio(before, now)


def threads() -> Iterator[Row]:
    from benchmarks.cases import ROOT, seconds_of

    yield "measure", "1 thread / 2 threads (quartiles)"
    for name in ("a 1024² step", "a 128³ step"):
        one, two = zip(
            *([seconds_of(name, ROOT, n) for n in (1, 2)] for _ in range(5)), strict=True
        )
        yield name, ratio(one, two)


def two_ranks() -> Iterator[Row]:
    from benchmarks.cases import ROOT, seconds_of

    yield "measure", "1 rank / 2 ranks (quartiles)"
    for name in ("a 2048² step", "a 192³ step", "a 256² step"):
        rounds = [[seconds_of(name, ROOT, ranks=n) for n in (1, 2)] for _ in range(3)]
        yield name, ratio(*zip(*rounds, strict=True))


def nodes() -> Iterator[Row]:
    """It needs root, and iproute2."""
    from benchmarks.nodes import GRIDS, timings

    yield (
        "grid",
        "MB/s",
        "ms of sweeps / free link / sending / step",
        "step / the slower (quartiles)",
    )
    for n, dim in GRIDS:
        rate, sweeps, free, sending, step = timings(n, dim)
        times = milliseconds(sweeps, free, sending, step)
        yield (
            f"{n}{' ¹²³'[dim]}",
            f"{rate / 1e6:.0f}",
            times,
            ratio(step, np.maximum(free, sending)),
        )


def commands() -> Iterator[Row]:
    from benchmarks.cases import RELEASE
    from benchmarks.commands import timings

    yield "command", f"ms at {RELEASE} / now", "then / now (quartiles)"
    for name, before, now in timings():
        yield name, milliseconds(before, now), ratio(before, now)


SECTIONS = {
    f.__name__: f
    for f in (
        release,
        commands,
        two_ranks,
        nodes,
        threads,
        steps,
        terms,
        symmetry,
        ensembles,
        spin,
        xmds,
        rotating,
        gravity,
        fibre,
        kernels,
        states,
        spectra,
        cases,
        start,
        memory,
        scale,
        ranks,
        limit,
        windows,
    )
}


def main(names: list[str]) -> None:
    if not set(names) <= SECTIONS.keys():
        sys.exit(f"usage: scripts/benchmark [{' | '.join(SECTIONS)}] ...")
    print(platform.platform(), platform.python_version())
    for name in names or SECTIONS:
        print(f"\n## {name}\n")
        for index, row in enumerate(SECTIONS[name]()):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if index == 0:
                print("|---" * len(row) + "|")


if __name__ == "__main__":
    main(sys.argv[1:])
