"""A term that multiplies the others, and so has no flow of its own."""

from distnls._physics.interfaces.term import Term


class FactorTerm(Term):
    """The right side becomes `overall`·[… + (1 − `slope`·kx)((f + W)φ)], for the momentum kx.

    The bracket holds all but a layer, and the local terms that are not `is_scaled`.
    """

    overall: complex = 1
    slope = 0.0

    is_real_potential = False
    keeps_mass = False
    has_energy = False
    has_flow = False
    is_galilean = False
    is_analytic = True
    least_stiffness = 0.0

    def symmetry_obstacle(self, has_axis: bool) -> str | None:
        return "singles out the x axis" if self.slope else None

    @property
    def is_zero(self) -> bool:
        return self.overall == 1 and not self.slope
