import numpy as np
import pytest
from helpers import noise, small_case
from trials.launch import python

import distnls
from distnls._kernels import fields, lines, rotation

NO_REST = np.zeros((0, 0))


@pytest.mark.parametrize("p", [0.002, 0.2, 0.5, 1.0, 1.7])
@pytest.mark.parametrize("shape", [(1, 5), (3, 37), (2, 1500), (64, 16)])
def test_rotation_equals_libm(p, shape):
    values = noise(shape) * np.geomspace(1e-30, 1, shape[1])
    along, across, rest = (
        noise(shape[1]).real.copy(),
        noise(shape[0]).imag.copy(),
        noise(shape).imag.copy(),
    )
    angle = 0.7 * (along + across[:, None] + rest - np.abs(values) ** (2 * p))
    expected = values * np.exp(1j * angle)
    rotation.rotate(values, along, across, rest, -1.0, p, 0.7)
    assert np.all(np.abs(values / expected - 1) < 2e-15 * (2 + np.abs(angle)))


def test_rotation_at_the_extremes():
    values = np.array([[0, 5e-324, 1e-160, np.nan, complex(1, np.inf), 1, 1, 1]], dtype=complex)
    along = np.array([1, 1, 0, 1, 1, 1e9, 1e300, np.nan])
    rotation.rotate(values, along, np.zeros(1), NO_REST, -1.0, 0.2, 1.0)
    zero, subnormal, tiny, nan, infinite, large, huge, bad_potential = values[0]
    assert zero == 0 and abs(subnormal) < 2e-323 and tiny == pytest.approx(1e-160, rel=1e-15, abs=0)
    assert not np.isfinite([nan, infinite, bad_potential]).any()
    assert large == pytest.approx(np.exp(1j * (1e9 - 1)), abs=1e-6)
    assert abs(huge) == pytest.approx(1, abs=1e-15)


def test_rotation_has_no_bias_in_mass():
    values = np.ones((1, 2**18), dtype=complex)
    rotation.rotate(values, noise(2**18).real / 10, np.zeros(1), NO_REST, 0.0, 1.0, 1.0)
    parts = values.view(float).astype(np.longdouble)
    assert abs(np.sum(parts**2) / values.size - 1) < 5e-17


def test_density_moment():
    values = noise(2051)
    assert rotation.density_moment(values, 0.3) == pytest.approx(
        np.sum(np.abs(values) ** 2.6), rel=1e-14
    )


def test_no_call_needs_a_second_compilation():
    for dim in (1, 2, 3):
        distnls.run(small_case(dim))
    kernels = [k for module in (fields, lines, rotation) for k in vars(module).values()]
    cached = [k for k in kernels if getattr(getattr(k, "stats", None), "cache_path", None)]
    assert len(cached) > 10
    assert [k for k in cached if len(k.signatures) != 1] == []


ASSEMBLY = """
import llvmlite.binding as llvm, numba
from distnls._kernels.rotation import rotate
compiled = numba.njit("void(c16[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8, f8, f8)")(rotate.py_func)
import re
code = re.sub('(?m)^target .*', '', compiled.inspect_llvm(compiled.signatures[0]))
code = code.replace("llvm.x86.", "x86.")  # Numba's reference counting, already lowered
llvm.initialize_all_targets(); llvm.initialize_all_asmprinters()
for family, cpu in ("x86_64", "haswell"), ("x86_64", "znver4"), ("aarch64", "generic"):
    try:
        machine = llvm.Target.from_triple(f"{family}-linux-gnu").create_target_machine(cpu=cpu)
    except RuntimeError:
        continue
    text = machine.emit_assembly(llvm.parse_assembly(code))
    print(cpu, len(re.findall(r"vfmadd\\w+pd.*mm|fmla\\s+v\\d+\\.2d", text)))
"""


def test_rotation_is_vector_code_on_each_processor_that_llvm_knows():
    done = python("-c", ASSEMBLY)
    counts = dict(line.split() for line in done.stdout.splitlines())
    assert done.returncode == 0 and counts, done.stderr
    assert all(int(count) > 60 for count in counts.values()), counts
