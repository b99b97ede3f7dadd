"""States and spectra on a ray or a half plane."""

import numpy as np
import pytest
from helpers import case_of, quiet_run

import distnls
from distnls._case.case_file import changed

VORTEX = "(x + i*y)*exp(-r^2/2)"
GROUND = {"ground_state": {"mass": 1}}


def trapped(kind, dim, equation, initial=GROUND, half=7, **tables):
    case = case_of({"p": 1, "potential": "r^2/2"} | equation, initial, half, dim=dim)
    return changed(case, {"grid.symmetry": kind, **tables})


def whole(case):
    return changed(case, {"grid.symmetry": None})


@pytest.mark.mpi
def test_a_pancake_has_the_published_chemical_potential():
    """Muruganandam and Adhikari, Comput. Phys. Commun. 180 (2009) 1888, give 4.3611."""
    case = trapped("cylindrical", 3, {"g": 18.81, "potential": "(x^2 + y^2 + 16*z^2)/2"})
    state = distnls.stationary_state(case, verify=True)
    assert state.chemical_potential == pytest.approx(4.3611365, abs=1e-7)
    assert state.warnings == [] and state.verification["energy"] < 1e-9


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("kind", "dim", "numbers"),
    [("radial", 2, [1, 1, 0, 2, 2]), ("radial", 3, [1, 1, 1, 0, 2, 2, 2, 2, 2])],
)
def test_an_oscillators_modes_stand_once_for_each_harmonic(kind, dim, numbers):
    found = distnls.spectrum(trapped(kind, dim, {"g": 0}), modes=len(numbers))
    assert found.frequency == pytest.approx([1] * dim + [2] * (len(numbers) - dim), abs=1e-8)
    assert sorted(found.angular_number) == sorted(numbers)


SPECTRA = {
    "condensate": ({"g": 30}, GROUND),
    "vortex": ({"g": 30}, {"stationary": {"guess": VORTEX}}),
    "double vortex": ({"g": 10}, {"stationary": {"guess": f"(x + i*y)*{VORTEX}"}}),
    "attracting vortex": ({"g": -10}, {"stationary": {"guess": VORTEX}}),
    "filled vortex": (
        {"components": 2, "g": 10},
        {"stationary": {"guess": [VORTEX, "exp(-r^2)"], "mass": [1, 0.2]}},
    ),
}


@pytest.mark.mpi
@pytest.mark.parametrize("name", SPECTRA)
def test_a_discs_spectrum_equals_that_of_the_plane(shared, name):
    equation, initial = SPECTRA[name]
    case = trapped("radial", 2, equation, initial)
    ours = distnls.spectrum(case, 5, shared / "spectrum.h5")
    theirs = distnls.spectrum(whole(case), 5)
    assert ours.warnings == [] and ours.zero_modes == theirs.zero_modes
    for figure in "frequency", "growth_rate", "signature", "energy", "peak":
        assert getattr(ours, figure) == pytest.approx(getattr(theirs, figure), abs=3e-6), figure
    assert ours.stable == (name not in ("double vortex", "attracting vortex"))


@pytest.mark.mpi
def test_a_cylinders_spectrum_has_kohns_modes_under_any_kernel():
    equation = {"g": 8, "potential": "(x^2 + y^2 + 2*z^2)/2"}
    case = trapped("cylindrical", 3, equation, half=6, interaction={"kernel": "dipolar"})
    found = distnls.spectrum(case, 3)
    assert found.frequency == pytest.approx([1, 1, np.sqrt(2)], abs=1e-6)
    assert list(found.angular_number) == [1, 1, 0] and found.stable


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["radial", "cylindrical"])
def test_a_boson_star_moves_freely(kind):
    """Its energy is −0.0542564, by Membrado, Pacheco and Sañudo, Phys. Rev. A 39 (1989) 4207."""
    gravity = {"kernel": "coulomb", "strength": -1}
    case = trapped(kind, 3, {"g": 0, "potential": "0"}, half=45, interaction=gravity)
    found = distnls.spectrum(case, 1)
    assert found.energy == pytest.approx(-0.0542564, abs=1e-7)
    assert found.zero_modes == 4 and found.stable


def test_a_mode_in_its_file_solves_the_whole_problem(tmp_path):
    """Kohn's mode of a vortex is its shift, whose u and v are (∂x ± i∂y ∓ (x ± iy))φ."""
    case = trapped("radial", 2, {"g": 30}, {"stationary": {"guess": VORTEX}})
    distnls.spectrum(case, 4, tmp_path / "modes.h5")
    found = distnls.open_spectrum(tmp_path / "modes.h5")
    x, y = found.coordinates
    k = 2 * np.pi * np.fft.fftfreq(x.size, np.diff(x.ravel())[0])
    spectrum = np.fft.fft2(found.phi)
    for j in np.flatnonzero(np.abs(np.array(found.frequency) - 1) < 1e-6):
        s = found.angular_number[j]
        slope = np.fft.ifft2(1j * (k[:, None] + 1j * s * k) * spectrum)
        exact = (x + 1j * s * y) * found.phi - slope
        u = found.mode(j)[0]
        assert abs(np.vdot(u, exact)) == pytest.approx(np.linalg.norm(u) * np.linalg.norm(exact))


@pytest.mark.mpi
def test_a_ring_that_would_clump_is_warned_of():
    ring = {"potential": "2*(r^2 - 9)^2/9", "g": -4}
    state = distnls.stationary_state(trapped("radial", 2, ring))
    assert "angular number 1 lowers its energy" in "".join(state.warnings)
    assert distnls.stationary_state(trapped("radial", 2, ring | {"g": -0.1})).warnings == []


@pytest.mark.mpi
def test_a_vortex_is_imprinted_on_a_round_state():
    initial = GROUND | {"factor": "(x + i*y)/sqrt(r^2 + 0.5)", "mass": 1}
    case = trapped("radial", 2, {"g": 20}, initial, 9, **{"time.end": 0.3})
    ours, theirs = (quiet_run(own) for own in (case, whole(case)))
    assert ours.summary["charges"] == [1]
    assert ours.diagnostics.peak == pytest.approx(theirs.diagnostics.peak, abs=3e-6)


def test_a_branch_follows_a_vortex(tmp_path):
    case = trapped("radial", 2, {"g": 0}, {"stationary": {"guess": VORTEX}})
    study = distnls.study(
        case, tmp_path / "branch", vary={"equation.g": [0, 0.01, 5]}, of="spectrum"
    )
    mu = [member.chemical_potential for member in study]
    assert mu[:2] == pytest.approx([2, 2 + 0.01 / 4 / np.pi], abs=3e-7)


@pytest.mark.mpi
def test_a_pumped_spot_is_steady():
    equation = {"g": 1, "loss": 2, "term": "i*exp(-r^2)"}
    case = trapped("radial", 2, equation, {"stationary": {"guess": "exp(-r^2)"}})
    ours, theirs = (distnls.stationary_state(own) for own in (case, whole(case)))
    assert (ours.mass, ours.peak) == pytest.approx((theirs.mass, theirs.peak), abs=1e-7)
    with pytest.raises(distnls.InputError, match="modes that break the symmetry"):
        distnls.spectrum(case)


@pytest.mark.parametrize("charge", [1, 2, 3])
def test_a_vortex_keeps_the_phase_of_its_guess(charge):
    guess = f"(x + i*y)^{charge}*exp(-r^2/2)"
    state = distnls.stationary_state(
        trapped("radial", 2, {"g": 3}, {"ground_state": {"guess": guess}})
    )
    assert np.angle(state.phi[0, 5] / 1j**charge) == pytest.approx(0, abs=1e-9)


def test_past_the_end_of_a_branch_there_is_no_state():
    initial = {"ground_state": {"mass": 7.25, "guess": "exp(-r^2/2)"}}
    with pytest.raises(distnls.NumericalError, match="collapses"):
        distnls.stationary_state(trapped("radial", 3, {"g": -1}, initial))


def test_a_study_of_guesses_starts_from_each(tmp_path):
    case = trapped("radial", 2, {"g": 0}, {"stationary": {"guess": VORTEX}})
    guesses = {"initial.stationary.guess": ["exp(-r^2/2)", VORTEX]}
    study = distnls.study(case, tmp_path / "study", vary=guesses, of="ground-state")
    assert [member.energy for member in study] == pytest.approx([1, 2])
