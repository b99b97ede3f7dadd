"""Numba's variables, which a user may have set for other work."""

import json
import platform
import re

import pytest
from helpers import command
from trials.launch import python

import distnls

pytestmark = pytest.mark.slow
NO_JIT = {"NUMBA_DISABLE_JIT": "1"}
SHORT = "--set=time.end=0.02", "--set=output={samples = 1}", "--no-plot"


@pytest.mark.parametrize(
    ("ranks", "arguments"),
    [
        (2, ("run", "soliton")),
        (1, ("check", "collision")),
        (1, ("spectrum", "quench")),
        (1, ("study", "quartic", "--epsilon=0.1,0.05")),
    ],
)
def test_no_compiler_is_refused(tmp_path, ranks, arguments):
    done = command(*arguments, ranks=ranks, cwd=tmp_path, environment=NO_JIT)
    assert done.returncode == 2 and "NUMBA_DISABLE_JIT is set" in done.stderr, done.stderr
    assert "Traceback" not in done.stderr


def test_the_refusal_spares_earlier_results_which_can_still_be_read(tmp_path):
    distnls.run(distnls.load_case("soliton", {"time.end": 0.02}), tmp_path)
    done = command("run", "soliton", "-o", tmp_path, "--overwrite", environment=NO_JIT)
    assert done.returncode == 2
    done = command("report", tmp_path, "--json", environment=NO_JIT)
    assert json.loads(done.stdout)["status"] == "finished"


def test_the_doctor_names_it_and_blames_nothing_else():
    done = command("doctor", "--json", environment=NO_JIT)
    (broken,) = [own for own in json.loads(done.stdout)["checks"] if own["state"] == "broken"]
    assert (done.returncode, broken["name"]) == (1, "kernels")
    assert "NUMBA_DISABLE_JIT" in broken["found"] and "reinstall" not in broken["fix"]


ASSEMBLY = """
from functools import partial
from llvmlite import binding
from distnls._kernels import convolution, emit

binding.initialize_native_target()
binding.initialize_native_asmprinter()
target = binding.Target.from_default_triple().create_target_machine(*emit.PROCESSOR)
transform = partial(convolution.write_convolution, [5, 8])
print(target.emit_assembly(emit.module_of(transform, 2)))
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX is x86's")
def test_without_avx_our_code_has_none_and_gives_the_same(tmp_path):
    no_avx = {"NUMBA_ENABLE_AVX": "0"}
    assembly = python("-c", ASSEMBLY, environment=no_avx).stdout
    assert "mulpd" in assembly and not re.search(r"%[yz]mm|\tv\w+pd", assembly)
    done = command("run", "soliton", *SHORT, "-o", tmp_path, environment=no_avx)
    assert done.returncode == 0, done.stderr
    usual = distnls.run(distnls.load_case("soliton", {"time.end": 0.02, "output": {"samples": 1}}))
    energy = distnls.open_run(tmp_path).diagnostics.energy
    assert energy == pytest.approx(usual.diagnostics.energy, rel=1e-10)
