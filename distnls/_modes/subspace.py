"""A complex subspace of changes to a state, with the Hessian on it.

Its coordinates are those of `bogoliubov.py`. About a real state the basis is real too.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from scipy import linalg

from distnls._arrays import Complex, Real
from distnls._physics.interfaces.term import Values
from distnls._states.energy.hessian import Hessian

_DEPENDENT = 1e-6  # a vector of length 1 that sticks out by less adds nothing
HEADROOM = 1.5  # rows that are allocated for each that is needed, so that copies are rare
_COORDINATE_ROUND_OFF = 1e-11  # of a vector of length 1, from the dense problem


def complex_form(columns: Real) -> Complex:
    real, imaginary = np.split(columns, 2)
    return np.asarray(real + 1j * imaginary)


class Subspace:
    """Fields are flat rows here, and orthonormal but for the cell. Every method is collective."""

    def __init__(self, hessian: Hessian) -> None:
        self._hessian = hessian
        self._team = hessian.energy.grid.team
        shares = hessian.energy.grid.shares
        self._shares = None if shares is None else np.broadcast_to(shares, hessian.u.shape).ravel()
        self.size = 0
        self.is_real = not np.iscomplexobj(hessian.u)
        # The basis q, Hq, and H(iq)/i.
        self._rows = np.empty((3, 0, hessian.u.size), dtype=hessian.u.dtype)
        self._products = np.empty((2, 0, 0), dtype=hessian.u.dtype)

    def basis(self, span: Any = None) -> list[Values]:
        """As fields; or those of some combinations of it."""
        rows = self._rows[0, : self.size]
        rows = rows if span is None else span.T @ rows
        return [row.reshape(self._hessian.u.shape) for row in rows]

    @property
    def matrix(self) -> Real:
        first, second = self._products
        matrix = np.block([[first.real, -second.imag], [first.imag, second.real]])
        return np.asarray((matrix + matrix.T) / 2)

    def fields(self, columns: Real) -> Values:
        return np.asarray(complex_form(columns).T @ self._rows[0, : self.size])

    def images(self, columns: Real) -> Values:
        """Under the Hessian."""
        first, second = (
            (part.T @ rows[: self.size].view(float)).view(rows.dtype)  # half the products
            for part, rows in zip(np.split(columns, 2), self._rows[1:], strict=True)
        )
        return np.asarray(first + 1j * second)

    def norms(self, rows: Values) -> Real:
        return np.sqrt(self._team.sum([np.vdot(row, self._weighted(row)).real for row in rows]))

    def extend(self, fields: Iterable[Values]) -> int:
        """Returns how many directions they add."""
        rows = [field.ravel() for field in fields]
        if self.is_real:
            rows = [
                part
                for row in rows
                for part in ((row.real, row.imag) if np.iscomplexobj(row) else (row,))
            ]
        new = np.array(rows, dtype=self._rows.dtype)
        old = self._rows[0, : self.size]
        norms = self.norms(new)
        new = new[norms > 0] / norms[norms > 0, None]
        for least in (_DEPENDENT, 0.5):  # the second pass removes the first one's round-off
            new -= self._overlaps(old, new).T @ old
            squares, mixes = self._team.share(np.linalg.eigh(self._overlaps(new, new)))
            new = (mixes[:, squares > least**2] / np.sqrt(squares[squares > least**2])).T @ new
        first = self.size
        size = self.size + len(new)
        if size > self._rows.shape[1]:
            rows_so_far = self._rows
            self._rows = np.empty((3, math.ceil(HEADROOM * size), new.shape[1]), new.dtype)
            self._rows[:, :first] = rows_so_far[:, :first]
        for index, row in enumerate(new, start=first):
            self._rows[:, index] = row, *self._images_of(row)
        self.size = size
        self._update_products(first)
        return len(new)

    def span_of(self, columns: Real) -> Any:
        """An orthonormal basis of the least complex space that holds them, in the present one."""
        spanning = np.hstack(np.split(columns, 2)) if self.is_real else complex_form(columns)
        basis, triangle, _ = linalg.qr(spanning, mode="economic", pivoting=True)
        return self._team.share(basis[:, np.abs(np.diag(triangle)) > _COORDINATE_ROUND_OFF])

    def shrink(self, kept: Any) -> None:
        """To the space of some orthonormal combinations of the basis."""
        (basis, first, second) = self._rows[:, : self.size]
        count = kept.shape[1]
        basis[:count] = kept.T @ basis
        if self.is_real:
            first[:count] = kept.T @ first
            second[:count] = kept.T @ second
        else:
            plain = kept.T @ (first + second) / 2
            conjugate = kept.T.conj() @ (first - second) / 2
            first[:count] = plain + conjugate
            second[:count] = plain - conjugate
        self.size = count
        self._update_products(0)

    def _update_products(self, known: int) -> None:
        basis, *images = self._rows[:, : self.size]
        first, second = products = np.empty((2, self.size, self.size), dtype=basis.dtype)
        products[:, :known, :known] = self._products[:, :known, :known]
        products[:, :, known:] = [self._overlaps(basis, rows[known:]) for rows in images]
        new = np.s_[known:, :known]
        old = np.s_[:known, known:]
        # Half the sum of the two is Hermitian, and half their difference is symmetric.
        plain = (first[old] + second[old]).T.conj() / 2
        conjugate = (first[old] - second[old]).T / 2
        first[new] = plain + conjugate
        second[new] = plain - conjugate
        self._products = products

    def _images_of(self, row: Values) -> tuple[Values, Values]:
        change = row.reshape(self._hessian.u.shape)
        if self.is_real:
            both = self._hessian((1 + 1j) * change).ravel()
            return both.real, both.imag
        return self._hessian(change).ravel(), -1j * self._hessian(1j * change).ravel()

    def _weighted(self, rows: Values) -> Values:
        return rows if self._shares is None else rows * self._shares

    def _overlaps(self, first: Values, second: Values) -> Any:
        own = np.ascontiguousarray((first @ self._weighted(second).conj().T).conj())
        return self._team.sum(own.view(float)).view(own.dtype)

    def leaks(self, columns: Real) -> Values:
        """What the Hessian takes out of the subspace. A real one gives each column's two parts."""
        inside = self.matrix @ columns
        (basis, first, second) = self._rows[:, : self.size]
        if not self.is_real:
            return np.asarray(self.images(columns) - self.fields(inside))
        leaks = np.zeros((2, columns.shape[1], basis.shape[1]))
        halves = zip(leaks, np.split(columns, 2), np.split(inside, 2), (first, second), strict=True)
        for leak, own, within, images in halves:
            used = np.abs(own).max(axis=0) > _COORDINATE_ROUND_OFF
            leak[used] = own[:, used].T @ images - within[:, used].T @ basis
        return leaks.reshape(2 * columns.shape[1], -1)
