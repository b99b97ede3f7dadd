import ctypes
import re
from functools import partial

import numpy as np
import pytest
from helpers import noise, small_case
from llvmlite import binding

import distnls
from distnls._formulas.compiler.machine_code import write_for_tiles
from distnls._formulas.compiler.program import Program
from distnls._formulas.complex_parts import Pair, turn
from distnls._formulas.formula import Formula, applied
from distnls._kernels import convolution, emit, fields, jit, stored_code
from distnls._mesh import fast_size
from distnls._parallel.grid import aligned_zeros


def rotation(g, p):
    wave, height, rate = Pair(Formula("a"), Formula("b")), Formula("V"), Formula("rate")
    own = applied(np.power, wave.squared_modulus(), p) * g
    return Program(2, wave, [height], wave.times(turn((height + own) * rate)), [], tabled=1)


def rotate(values, along, across, rest, g, p, rate):
    rotation(g, p).run(values[None], 0, along[None], across[None], rest[None], np.array([rate]))


@pytest.mark.parametrize("p", [0.002, 0.2, 0.5, 1.0, 1.7])
@pytest.mark.parametrize("shape", [(1, 5), (3, 37), (2, 1500), (64, 16)])
def test_rotation_equals_libm(p, shape):
    values = noise(shape) * np.geomspace(1e-30, 1, shape[1])
    along = noise(shape[1]).real.copy()
    across = noise(shape[0]).imag.copy()
    rest = noise(shape).imag.copy()
    angle = 0.7 * (along + across[:, None] + rest - np.abs(values) ** (2 * p))
    expected = values * np.exp(1j * angle)
    rotate(values, along, across, rest, -1.0, p, 0.7)
    assert np.all(np.abs(values / expected - 1) < 2e-15 * (2 + np.abs(angle)))


def test_rotation_at_the_extremes():
    values = np.array([[0, 5e-324, 1e-160, np.nan, complex(1, np.inf), 1, 1, 1]], dtype=complex)
    along = np.array([1, 1, 0, 1, 1, 1e9, 1e300, np.nan])
    rotate(values, along, np.zeros(1), np.zeros((1, 8)), -1.0, 0.2, 1.0)
    zero, subnormal, tiny, nan, infinite, large, huge, bad_potential = values[0]
    assert zero == 0 and abs(subnormal) < 2e-323 and tiny == pytest.approx(1e-160, rel=1e-15, abs=0)
    assert not np.isfinite([nan, infinite, bad_potential]).any()
    assert large == pytest.approx(np.exp(1j * (1e9 - 1)), abs=1e-6)
    assert abs(huge) == pytest.approx(1, abs=1e-15)


def test_rotation_has_no_bias_in_mass():
    values = np.ones((1, 2**18), dtype=complex)
    rotate(values, noise(2**18).real / 10, np.zeros(1), np.zeros(values.shape), 0.0, 1.0, 1.0)
    parts = values.view(float).astype(np.longdouble)
    assert abs(np.sum(parts**2) / values.size - 1) < 5e-17


@pytest.mark.parametrize("n", [4, 8, 12, 16, 20, 28, 32, 96, 180, 420, 448, 1024, 5120])
def test_convolution_equals_numpy(n):
    lines, factor = noise((n, emit.LANES)), noise(2 * n)[n:]
    tile = aligned_zeros((n, emit.LANES)).view(float).reshape(n, 2, -1)
    tile[:, 0], tile[:, 1] = lines.real, lines.imag
    scrambled = factor[convolution.scrambled_order(n)] / n
    code = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)(
        convolution.convolution(n).address
    )
    code(tile.ctypes.data, scrambled.ctypes.data)
    expected = np.fft.ifft(np.fft.fft(lines, axis=0) * factor[:, None], axis=0)
    np.testing.assert_allclose(tile[:, 0] + 1j * tile[:, 1], expected, rtol=0, atol=6e-15)


@pytest.mark.parametrize("n", [32, 96, 160, 448, 4096])
def test_the_convolution_of_a_folded_line_equals_numpy(n):
    line, factor = noise(n), noise(2 * n)[n:]
    tile = aligned_zeros((n,)).view(float).reshape(-1, 2, emit.LANES)
    tile[:, 0], tile[:, 1] = line.real.reshape(-1, emit.LANES), line.imag.reshape(-1, emit.LANES)
    scrambled = factor[convolution.folded_order(n)] / n
    code = convolution.convolution(n, convolution.Factor.FOLDED)
    call = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_int64)(code.address)
    call(tile.ctypes.data, scrambled.ctypes.data)
    expected = np.fft.ifft(np.fft.fft(line) * factor)
    np.testing.assert_allclose((tile[:, 0] + 1j * tile[:, 1]).ravel(), expected, rtol=0, atol=6e-15)


def test_stored_code_is_used_again_unless_it_is_damaged(tmp_path, monkeypatch):
    written = []

    def doubled():
        def body(code, target):
            written.append(1)
            code.place(target).store(code.place(code.constant(0)).load(1) * 2.0)

        source, target = np.array([1.0 + len(written)]), np.zeros(1)
        code = emit.machine_code(body, 1, [source], name="double")
        ctypes.CFUNCTYPE(None, ctypes.c_int64)(code.address)(target.ctypes.data)
        assert target == 2 * source
        return len(written)

    monkeypatch.setattr(stored_code, "cache_folder", lambda: tmp_path)
    assert (doubled(), doubled()) == (1, 1)
    (stored,) = tmp_path.iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert (doubled(), doubled()) == (2, 2)
    monkeypatch.setattr(stored_code, "cache_folder", lambda: stored / "no folder")
    assert (doubled(), doubled()) == (3, 4)


def test_every_size_that_the_solver_chooses_has_a_convolution():
    assert all(convolution.radices(fast_size(n)) for n in range(2, 20_000))


def test_density_moment():
    values = noise(2051)
    assert fields.density_moment(values, 0.3) == pytest.approx(
        np.sum(np.abs(values) ** 2.6), rel=1e-14
    )


def test_no_call_needs_a_second_compilation():
    for dim in (1, 2, 3):
        distnls.run(small_case(dim))
    distnls.run(small_case(grid__points=[48, 40]))
    terms = {"equation__rotation": 0.1, "interaction": {"kernel": "-exp(-r^2)/100"}}
    for points in ([48, 40], [47, 40]):
        distnls.run(small_case(**terms, grid__points=points))
    pair = [{"mass": 2, "position": [x]} for x in (-1, 1)]
    distnls.run(distnls.Case(equation={"epsilon": 0.1, "p": 1}, soliton=pair, time={"end": 0.01}))
    noisy = {"noise.paths": 2, "time.end": 0.1, "output.samples": 1}
    distnls.run(distnls.load_case("wigner-soliton", noisy))
    assert len(jit._signatures) > 10
    assert [kernel for kernel in jit._signatures if len(kernel.signatures) != 1] == []


@pytest.mark.parametrize(
    "family, cpu", [("x86_64", "haswell"), ("x86_64", "znver4"), ("aarch64", "generic")]
)
def test_a_sweep_is_vector_code_on_each_processor_that_llvm_knows(family, cpu):
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    try:
        machine = binding.Target.from_triple(f"{family}-linux-gnu").create_target_machine(cpu=cpu)
    except RuntimeError:
        pytest.skip("this LLVM was built without that processor")
    transform = partial(convolution.write_convolution, [5, 8])
    for body, arguments in (transform, 2), (partial(write_for_tiles, rotation(-1, 0.2).loop), 9):
        text = machine.emit_assembly(emit.module_of(body, arguments))
        assert len(re.findall(r"vfn?m(add|sub)\w+pd.*mm|fml[as]\s+v\d+\.2d", text)) > 40
