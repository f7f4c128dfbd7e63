"""Upper bounds on the energy that spikes explain, over a cell of one location or a box of all K.

With C the data's covariance and P the projector onto the atoms, that energy is phi = tr(P C), and
the loss is (tr C - phi) / 2. docs/global-proof.md has the proofs; the step numbers here refer to
it. Lengths are in pulse widths, and energies are shares of tr C. All is NumPy, in float64.
"""

from typing import NamedTuple

import numpy as np
import scipy.special
from jaxtyping import Bool, Complex, Float

from ..measured.landscape import Landscape

Values = Float[np.ndarray, "*M"]
Points = Float[np.ndarray, "M K"]

_EPS = np.finfo(float).eps
_ROUNDING_FACTOR = 8
_MAX_RANK = 32  # beyond K; the cell bound replaces the smaller eigenvalues of C by their largest
_NUDGE = 0.3  # of a half-width; it parts the centres of spikes that share a cell


class Frame(NamedTuple):
    """The span of the atoms A = Q R at each of M points, and what the data look like from it."""

    explained: Values  # phi
    gradient: Points  # of phi
    coupling: Values  # c = |P_perp C Q|_F
    weakest: Values  # the least eigenvalue of Q^H C Q
    r_inverse: Complex[np.ndarray, "M K K"]
    metric: Float[np.ndarray, "M K K"]  # to first order, a step x turns the span by sqrt(x^T . x)
    rounding: Values  # the allowance for the error of `explained`


class BoxTerms(NamedTuple):
    """The ingredients of the bound on each of M boxes; `shift` and `bend` for each of K bases."""

    linear: Values  # the most that the gradient's term reaches
    coupling: Values  # c
    curvature: Values  # k
    tilt: Values  # p: the part of the basis's linear change that leaves the span
    shift: Values  # d: the basis's whole change
    bend: Values  # b: its nonlinear part

    @property
    def turn(self) -> Values:
        """Step 3: s, a bound on the root sum of squared sines of the angles between the spans."""
        refined = (self.tilt + self.bend) / np.maximum(1 - self.shift, _EPS)
        return np.where(self.shift < 1, np.minimum(self.shift, refined), self.shift)

    @property
    def rise(self) -> Values:
        """Step 4: the most by which phi exceeds its value at the centre."""
        turn = self.turn
        by_angle = 2 * self.coupling * turn
        by_gradient = self.linear + 2 * self.coupling * (self.bend + turn * self.shift)
        return np.minimum(by_angle, by_gradient) + self.curvature * turn**2


class Energy:
    """phi for K spikes in one data set, over the window from `start` to `start + period`."""

    def __init__(self, landscape: Landscape) -> None:
        self.n_spikes = landscape.centre.size
        self.width = landscape.pulse_width
        self.start = float(landscape.grid.start) / self.width
        self.period = float(landscape.grid.period) / self.width

        omega, spectrum = landscape.spectral_lines()
        omega = omega * self.width
        harmonics = (omega - omega[0]) * self.period / (2 * np.pi)
        # Real amplitudes add the mirror image of the lines, which may fall between them.
        in_step = np.abs(harmonics - harmonics.round()).max() < 1e-9
        self.periodic = landscape.grid.periodic and (in_step or not landscape.real_amplitudes)
        if self.periodic:  # Exactly even, so that a turn of the circle changes no span.
            omega = omega[0] + harmonics.round() * 2 * np.pi / self.period
        self.omega = omega
        self.spectrum = spectrum / np.linalg.norm(spectrum)
        orders = np.arange(self.n_spikes + 2)[:, None]
        self.moments = np.linalg.norm(omega**orders * self.spectrum, axis=1)

        vectors, values, _ = np.linalg.svd(landscape.covariance_root(), full_matrices=False)
        self.total = float(np.sum(values**2))  # tr C, in the data's units
        values = values / (np.sqrt(self.total) or 1)
        self.vectors = vectors
        self.root = vectors * values
        self.eigenvalues = np.pad(values**2, (0, self.n_spikes + 1))
        self.ceiling = float(self.eigenvalues[: self.n_spikes].sum())

        farthest = max(abs(self.start), np.abs(landscape.centre).max() / self.width)
        largest_phase = np.abs(omega).max() * (farthest + 2 * self.period)
        self.precision = _ROUNDING_FACTOR * _EPS * (omega.size + largest_phase)

    def atom_rows(self, locations: Values) -> Complex[np.ndarray, "*M N"]:
        """The unit atoms. Boxes share most of their coordinates, so each is computed once."""
        distinct, index = np.unique(locations, return_inverse=True)
        rows = self.spectrum * np.exp(-1j * distinct[:, None] * self.omega)
        return rows[index.reshape(locations.shape)]

    def cell_bound(self, centres: Values, half_width: Values | float) -> Values:
        """Step 1: the most that phi reaches if one spike is in the cell, wherever the rest are."""
        k = self.n_spikes
        rank = min(self.root.shape[1], k + _MAX_RANK)
        overlaps = np.abs(self.atom_rows(centres).conj() @ self.vectors)
        own = overlaps**2 @ self.eigenvalues[: overlaps.shape[1]]

        floor = self.eigenvalues[rank]
        excess = self.eigenvalues[:rank] - floor
        removed = overlaps[:, :rank] * np.sqrt(excess)
        left = np.linalg.eigvalsh(np.diag(excess) - removed[:, :, None] * removed[:, None, :])
        others = left[:, ::-1][:, : k - 1].sum(axis=1) + (k - 1) * floor

        shortfall = np.sqrt(np.maximum(self.ceiling - own - others - k * self.precision, 0))
        slope = np.sqrt(2 * self.eigenvalues[0]) * self.moments[1]
        return self.ceiling - np.maximum(shortfall - slope * half_width, 0) ** 2 + self.precision

    def box_bound(self, centres: Points, half_widths: Points) -> tuple[Points, Frame, Values]:
        """A point in each box, the frame there, and the most that phi reaches in the box."""
        points, half_widths = self._arranged(centres, half_widths)
        frame = self.frame(points)
        terms = self.box_terms(points, half_widths, frame)
        rises = terms.rise + frame.rounding * (1 + terms.shift) ** 2
        return points, frame, frame.explained + rises.min(axis=0)

    def frame(self, points: Points) -> Frame:
        """phi, its gradient and the span's geometry at each point."""
        n_points, k = points.shape
        atoms = self.atom_rows(points)
        basis, triangle = np.linalg.qr(atoms.swapaxes(1, 2))
        diagonal = np.arange(k)
        pivots = triangle[:, diagonal, diagonal]
        # Coincident spikes then get an allowance for rounding that exceeds every energy.
        triangle[:, diagonal, diagonal] = np.where(np.abs(pivots) < _EPS, _EPS, pivots)
        r_inverse = np.linalg.inv(triangle)

        # Each matrix of N rows is held transposed, so that one product serves all points.
        basis_rows = np.ascontiguousarray(basis.swapaxes(1, 2))
        coordinates = basis_rows.reshape(n_points * k, -1) @ self.root.conj()
        images = (coordinates @ self.root.T).reshape(atoms.shape)  # C Q
        conjugate = basis.conj()
        inside = images @ conjugate  # Q^H C Q
        outside = images - inside @ basis_rows  # P_perp C Q
        slopes = -1j * self.omega * atoms
        tangents = slopes - slopes @ conjugate @ basis_rows  # P_perp Lambda A

        return Frame(
            explained=np.trace(inside, axis1=1, axis2=2).real,
            gradient=2 * np.sum(r_inverse * (tangents @ _adjoint(outside)), axis=2).real,
            coupling=_frobenius(outside),
            weakest=np.linalg.eigvalsh(inside)[:, 0],
            r_inverse=r_inverse,
            metric=((tangents @ _adjoint(tangents)) * (r_inverse @ _adjoint(r_inverse))).real,
            rounding=self.precision * np.sqrt(k) * _frobenius(r_inverse),
        )

    def box_terms(self, points: Points, half_widths: Points, frame: Frame) -> BoxTerms:
        """Step 2, with the 0, 1, ..., K - 1 closest pairs of neighbours joined."""
        gap_ranks = np.diff(points, axis=1).argsort(axis=1).argsort(axis=1)
        changes = [
            self._basis_change(points, half_widths, frame, joined=gap_ranks < n_joined)
            for n_joined in range(self.n_spikes)
        ]
        shift, bend = np.swapaxes(changes, 0, 1)
        strongest_outside = self.ceiling + self.eigenvalues[self.n_spikes] - frame.explained
        return BoxTerms(
            linear=np.sum(np.abs(frame.gradient) * half_widths, axis=1),
            coupling=frame.coupling,
            curvature=np.maximum(strongest_outside - frame.weakest, 0),
            tilt=_largest_norm(frame.metric, half_widths),
            shift=shift,
            bend=bend,
        )

    def _basis_change(
        self, points: Points, half_widths: Points, frame: Frame, joined: Bool[np.ndarray, "M K-1"]
    ) -> tuple[Values, Values]:
        """d and b for the basis of divided differences over each run of joined spikes."""
        k = self.n_spikes
        order = np.zeros(points.shape, int)  # how many spikes of its run come before each
        for j in range(1, k):
            order[:, j] = np.where(joined[:, j - 1], order[:, j - 1] + 1, 0)
        first = np.arange(k) - order

        # Newton's interpolation formula gives the atoms from the differences: A = B newton.
        newton = np.zeros((*points.shape, k))
        product = np.ones(points.shape)
        for i in range(k):
            in_run = (first <= i) & (i <= np.arange(k))
            newton[:, i] = np.where(in_run, product, 0)
            product = np.where(in_run, product * (points - points[:, i, None]), product)
        to_orthonormal = newton @ frame.r_inverse
        gram = to_orthonormal @ _adjoint(to_orthonormal)

        nodes = (first[:, :, None] <= np.arange(k)) & np.tri(k, dtype=bool)
        factorials = scipy.special.factorial(np.arange(1, k + 1))[order]
        linear = np.einsum("mkj,mj->mk", nodes, half_widths) * self.moments[order + 1]
        quadratic = np.einsum("mkj,mj->mk", nodes, half_widths**2) * self.moments[order + 2] / 2
        return _largest_norm(gram, linear / factorials), _largest_norm(gram, quadratic / factorials)

    def _arranged(self, centres: Points, half_widths: Points) -> tuple[Points, Points]:
        """Boxes that hold the given ones, with distinct, ascending centres.

        A circle is cut at its widest gap, so that close spikes are neighbours in the list.
        """
        if self.periodic:
            centres = self.start + (centres - self.start) % self.period
        centres, half_widths = _sorted(centres, half_widths)
        if self.periodic:
            gaps = np.diff(centres, axis=1, append=centres[:, :1] + self.period)
            before_cut = np.arange(self.n_spikes) <= gaps.argmax(axis=1)[:, None]
            centres, half_widths = _sorted(centres + self.period * before_cut, half_widths)
        tied = np.any(np.diff(centres, axis=1) < half_widths[:, 1:] / 4, axis=1, keepdims=True)
        nudges = np.where(tied, _NUDGE * np.linspace(-1, 1, self.n_spikes) * half_widths, 0)
        return _sorted(centres + nudges, half_widths + np.abs(nudges))


def _sorted(centres: Points, half_widths: Points) -> tuple[Points, Points]:
    order = centres.argsort(axis=1)
    return np.take_along_axis(centres, order, 1), np.take_along_axis(half_widths, order, 1)


def _largest_norm(gram: np.ndarray, sizes: Points) -> Values:
    """A bound on |D S|_F, where S S^H is `gram` and the columns of D are at most `sizes` long."""
    return np.sqrt(np.einsum("mj,mjk,mk->m", sizes, np.abs(gram), sizes))


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)


def _frobenius(matrices: Complex[np.ndarray, "M rows columns"]) -> Values:
    parts = np.ascontiguousarray(matrices).view(float)
    return np.sqrt(np.einsum("mij,mij->m", parts, parts))
