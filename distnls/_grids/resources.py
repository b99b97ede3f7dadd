"""What a run needs: accuracy of its grid, memory and disk."""

import math

from distnls._bases.radial import MOST_BESSEL_NODES
from distnls._case.case import DEFAULT_TOLERANCE, Case
from distnls._diagnostics.observables.observable import fields_for_observables
from distnls._errors import InputError
from distnls._grids.symmetry.meshes import mesh_for
from distnls._mesh import Mesh, fast_size, process_grid
from distnls._parallel.memory import memory_per_rank
from distnls._parallel.team import Team
from distnls._physics.equation import further_terms
from distnls._physics.interfaces.dispersion import Dispersion
from distnls._physics.interfaces.term import Term
from distnls._physics.potential import potentials_of
from distnls._physics.scales import own_length
from distnls._physics.terms.dispersion.stated import dispersion_of
from distnls._units import bytes_text

INTERPRETER_BYTES = 300e6  # Python and the libraries, on each rank
UNUSABLE = 0.05  # a grid that misses this share of the L² norm is refused
COARSEST_ACCURACY = 1e-4  # a coarser grid would save little, and be hard to judge
SIZING_MARGIN = 10  # a new grid is this much better than the level at which it would be enlarged
CURVATURE_PAIRS = 12  # of L-BFGS: more save few iterations, and each costs four passes over a field
CURVATURE_BYTES = 2**29  # of all those pairs, on all ranks; a larger grid keeps fewer
_FIXED_STEP_LEVEL = 1e-3  # a fixed step states no tolerance; this much shows in a picture
_MOST_SEARCHED_POINTS = 2**25  # a search for points that goes further has met a jump
_MOST_SEARCHED_NODES = 1024  # likewise, of a Bessel transform, whose making costs their cube
_MINIMISER_FIELDS = 12  # the state, its gradients and directions, and their terms
_RESAMPLING_FIELDS = 3  # on their way from one mesh to another
_EXPONENTIAL_FIELDS = 11  # the modes, a stage, four rates, and the fields that the terms act on
_WEIGHT_FIELDS = 7  # of such steps of one length
_FRAME_BYTES = 2e5  # of one frame's pictures
_NOISE_FIELDS = 50  # each has the modes under the cutoff, at one depth of a Brownian bridge
_BESSEL_MATRICES = 6  # the transform, and the modes between the nodes and on the diameter
_LINE_FIELDS = 12  # in 1-D the FFT's blocks, factors and coordinates are as long as the field


def accuracy(case: Case) -> float:
    """The share of the L² norm that a grid of our own choice may miss."""
    return min(case.time.tolerance or DEFAULT_TOLERANCE, COARSEST_ACCURACY)


def warning_level(tolerance: float | None) -> float:
    """The share of the L² norm that is warned of."""
    return min(3 * tolerance, UNUSABLE) if tolerance else _FIXED_STEP_LEVEL


def memory_needed(case: Case, mesh: Mesh, ranks: int) -> float:
    """Bytes of arrays on the rank that has the most."""
    counts = process_grid(mesh.shape, ranks) or ()
    fields = 2.0 if case.time.step else 4.0
    transposes = sum(count > 1 for count in counts)
    is_even = all(n % count == 0 for a, count in enumerate(counts) for n in mesh.shape[a : a + 2])
    fields += min(transposes, 1) if is_even else transposes  # a field's array may serve as a buffer
    components = case.equation.components
    fields += sum(potential.has_rest for potential in set(potentials_of(case))) / components
    terms = further_terms(case)
    if gauge_term := terms.gauge_term:  # each axis's angles, and but for the last, their phases
        fields += (1.5 * mesh.dim + bool(case.soliton)) * len(gauge_term.fields) / components
    if case.initial and case.initial.state:
        curvatures = min(2 * CURVATURE_PAIRS, CURVATURE_BYTES / (16 * components * mesh.size))
        fields = max(fields, _MINIMISER_FIELDS * (2 if gauge_term else 1) + curvatures)
    if case.grid.enlarge or (case.initial and (case.initial.file or case.initial.factor)):
        fields = max(fields, 2 + _RESAMPLING_FIELDS)
    if terms.whole_field:
        fields += sum(term.arrays(ranks) for term in terms.whole_field) / components
        fields += 2 if terms.keeps_mass else 3  # the look for aliasing, and the copy that is ahead
    if takes_exponential_steps(case):
        fields += _EXPONENTIAL_FIELDS + _WEIGHT_FIELDS * (1 if case.time.step else 2)
    if case.noise and case.noise.in_space:
        fields += _NOISE_FIELDS / 2**mesh.dim
    fields += fields_for_observables(case)
    if mesh.live_dim == 1 or mesh.symmetry:
        fields += _LINE_FIELDS
    shares = [math.ceil(n / count) / n for n, count in zip(mesh.shape, counts, strict=False)]
    matrices = _BESSEL_MATRICES * components * _bessel_nodes(mesh) ** 2
    return 16 * fields * components * mesh.size * math.prod(shares) + 8 * matrices


def _bessel_nodes(mesh: Mesh) -> int:
    return mesh.radial.count if len(mesh.round_axes) == 2 else 0


def takes_exponential_steps(case: Case) -> bool:
    parts: list[Term | Dispersion] = [dispersion_of(case, own_length(case)), *further_terms(case)]
    is_asked = case.time.method == "exponential-4" or case.equation.cutoff is not None
    return is_asked or not all(part.has_flow for part in parts)


def disk_needed(case: Case, mesh: Mesh) -> float:
    """Snapshots, frames, two checkpoints and one being written."""
    snapshots = case.output.snapshots and case.output.snapshots + 1
    fields = case.equation.components * (snapshots + (3 if case.time.step else 6))
    return 16.0 * mesh.size * fields + _FRAME_BYTES * case.output.frames


def fits_in_memory(case: Case, mesh: Mesh, team: Team) -> bool:
    if _bessel_nodes(mesh) > MOST_BESSEL_NODES:
        return False
    return memory_needed(case, mesh, team.size) <= memory_per_rank(team)


def require_room(case: Case, mesh: Mesh, team: Team) -> None:
    mesh.process_grid(team.size)
    if _bessel_nodes(mesh) > MOST_BESSEL_NODES:
        raise InputError(
            f"grid.points = {list(mesh.points)}: with grid.symmetry, x and y take "
            f"{2 * MOST_BESSEL_NODES} at most. Use fewer, in a smaller grid.box."
        )
    if not fits_in_memory(case, mesh, team):
        raise InputError(
            f"grid.points = {list(mesh.points)} will not fit in memory: each rank needs "
            f"{bytes_text(memory_needed(case, mesh, team.size))} and has "
            f"{bytes_text(memory_per_rank(team))}. Use more nodes or fewer points; for "
            'solitons, frame = "comoving" needs far fewer.'
        )


def first_mesh(case: Case, team: Team, of_the_state: bool = False) -> Mesh:
    """The coarse mesh on the case's box from which a search for points starts."""
    mesh = mesh_for(case, case.grid.box or (), (32,) * case.dim, of_the_state)
    while process_grid(mesh.shape, team.size) is None:
        mesh = mesh.with_points((fast_size(min(mesh.points) + 1),) * case.dim)
    require_room(case, mesh, team)
    return mesh


def affordable(case: Case, mesh: Mesh, team: Team) -> bool:
    """Whether a search for points may go on to this mesh."""
    is_modest = mesh.size <= _MOST_SEARCHED_POINTS and _bessel_nodes(mesh) <= _MOST_SEARCHED_NODES
    return is_modest and fits_in_memory(case, mesh, team)
