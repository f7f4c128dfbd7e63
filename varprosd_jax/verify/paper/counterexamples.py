"""One small instance against each claim that fails as printed, inside its printed hypotheses.

This file imports nothing of the library, nor JAX. It takes the paper's definitions literally: it
integrates on a fine grid, solves least squares, and differences the loss. The period is 1.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

Density = Callable[[np.ndarray], np.ndarray]


@dataclasses.dataclass(frozen=True)
class Counterexample:
    """In this `instance` the paper claims that `value` is at most `limit`."""

    instance: str
    value: float
    limit: float
    meets_hypotheses: bool

    @property
    def margin(self) -> float:
        return 1 - self.value / self.limit

    @property
    def refutes(self) -> bool:
        return self.meets_hypotheses and self.value > self.limit


class _Pulse:
    """A real, even PSF on the paper's grid, given by its power spectral density."""

    def __init__(self, n_samples: int, density: Density = np.ones_like) -> None:
        self.frequencies = np.arange(n_samples) - (n_samples - 1) / 2
        self.spectrum = np.sqrt(density(self.frequencies))
        n_steps = min(500 * (n_samples - 1), 200_000)
        fine = np.linspace(self.frequencies[0], self.frequencies[-1], n_steps + 1)
        densities = [(2 * np.pi * fine) ** power * density(fine) for power in (0, 2, 4)]
        self.energies = np.array([np.trapezoid(values, fine) for values in densities])
        self.variations = np.abs(np.diff(densities, prepend=0, append=0)).sum(axis=1)
        self.ratios = self.variations / self.energies

    def atoms(self, *locations: float) -> np.ndarray:
        return self.spectrum[:, None] * np.exp(-2j * np.pi * np.outer(self.frequencies, locations))

    def loss(self, locations: float | np.ndarray, y: np.ndarray) -> float:
        atoms = self.atoms(*np.atleast_1d(locations))
        return float(np.sum(abs(y - atoms @ np.linalg.lstsq(atoms, y)[0]) ** 2) / (2 * y.shape[1]))

    def curvature(self, y: np.ndarray, step: float = 1e-5) -> float:
        """Of the loss of one spike, at 0."""
        return (self.loss(-step, y) - 2 * self.loss(0, y) + self.loss(step, y)) / step**2

    def separates_one_spike(self) -> bool:
        """Delta > (2/3) rho kappa^2, where one spike has Delta = 1 and kappa = 1."""
        return bool(2 / 3 * self.ratios.max() < 1)

    def printed_residual(self, y: np.ndarray, c1: float) -> tuple[float, bool]:
        """For a unit spike at 0: the left side of Theorem 1's condition, and whether it holds."""
        (e0, e1, e2), atom, n_snapshots = self.energies, self.atoms(0), y.shape[1]
        norm = np.ptp(np.linalg.eigvalsh(y @ y.conj().T / n_snapshots - atom @ atom.conj().T)) / 2
        width = np.sqrt(min(e0 / e1, e1 / e2))
        radius = min((1 - 2 / 3 * self.ratios.max()) / 2, c1 * width)
        left = float(norm / (e0 * n_snapshots))
        return left, bool(left <= c1 * np.sqrt(e1 / e0) * min(width, radius))


def mixed_energy() -> Counterexample:
    pulse, u, v, shift = _Pulse(21), np.array([1, 1]), np.array([1, -1]), 0.05
    (e0, e1, _), (rho0, rho1, _), gap = pulse.energies, pulse.ratios, 0.5 - 2 * shift
    limit = e0 * (1 + 2 * rho0 / (3 * gap)) * np.sum((u - v) ** 2)
    limit += shift**2 * e1 * (1 + rho1 / (2 * gap)) * abs(u @ v)
    value = np.linalg.norm(pulse.atoms(shift, 0.5) @ u - pulse.atoms(0, 0.5) @ v) ** 2
    text = "Dirac, N = 21, tau = (0, 0.5), gamma = (0.05, 0.5), u = (1, 1), v = (1, -1)"
    return Counterexample(f"{text}: |A_gamma u - A_tau v|^2", float(value), float(limit), gap > 0)


def greatest_curvature() -> Counterexample:
    """It also exceeds the larger nu of Remark 1, whose band is N wide and not N - 1."""
    pulse, truth, step = _Pulse(101), np.array([0, 0.3]), 1e-6
    y = pulse.atoms(*truth) @ np.ones((2, 1))
    # The two spikes are alike, so the Hessian's eigenvectors move them together and apart.
    moves = step * np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    value = max(pulse.loss(truth - move, y) + pulse.loss(truth + move, y) for move in moves)
    nu = max(pulse.energies[1], np.pi**2 / 3 * 101**3)
    separated = 2 / 3 * pulse.ratios.max() * 2 < 0.3  # kappa^2 is 2
    text = "Dirac, N = 101, tau = (0, 0.3), X = (1, 1)^T, no noise: the curvature at the truth"
    return Counterexample(text, value / step**2, float(nu), bool(separated))


def least_curvature() -> Counterexample:
    """At one snapshot, so that the missing factor 1/L plays no part."""
    pulse = _Pulse(401, lambda f: 1 - 0.7 * np.cos(np.pi * f) ** 200)
    text = "P_g = 1 - 0.7 cos(pi f)^200, N = 401, one unit spike, one snapshot, no noise: mu"
    mu, curvature = float(pulse.energies[1] / 3), pulse.curvature(pulse.atoms(0), step=1e-6)
    return Counterexample(text, mu, curvature, pulse.separates_one_spike())


def eta() -> Counterexample:
    pulse = _Pulse(21)
    squared = float(1 + 2 / 3 * pulse.ratios.max())
    text = "Dirac, N = 21, one spike, gamma = tau: eta_+^2, which is 2 - eta_-^2"
    return Counterexample(text, squared, 4 / 3, pulse.separates_one_spike())


def convexity(n_snapshots: int = 1000, c1: float = 0.05) -> Counterexample:
    """Repeating a snapshot leaves the loss alone, and at last meets the hypothesis for any c1."""
    pulse = _Pulse(21)
    y = np.tile(pulse.atoms(0.04), n_snapshots)
    text = (
        f"Dirac, N = 21, {n_snapshots} equal snapshots of a unit spike at 0 that the noise moves "
        f"to 0.04, c1 = {c1}: the loss at the truth, against its mean 0.002 to either side"
    )
    mean = (pulse.loss(-0.002, y) + pulse.loss(0.002, y)) / 2
    met = pulse.separates_one_spike() and pulse.printed_residual(y, c1)[1]
    return Counterexample(text, pulse.loss(0, y), mean, met)


def weak_spike(c1: float = 0.1, kappa: int = 30) -> Counterexample:
    """Noise within Theorem 1's condition moves a weak spike out of the ball; kappa = 3 / c1 does.

    The condition has its factor 1/L here, and the spikes have the separation that the proofs use.
    """
    n_samples = 80 * kappa**2 + 101
    pulse, truth, x = _Pulse(n_samples), np.array([0, 0.5]), np.sqrt(2) * np.diag([kappa, 1])
    (e0, e1, e2), rho = pulse.energies, pulse.ratios.max()
    width = np.sqrt(min(e0 / e1, e1 / e2))
    radius = min((0.5 - 2 / 3 * rho * kappa**2) / 2, c1 * width / kappa**2)
    move = np.array([0, radius])
    clean, y = pulse.atoms(*truth) @ x, pulse.atoms(*(truth + 2 * move)) @ x

    # L |R|, in a basis of the four columns. Its other eigenvalues are 0, between the extremes.
    triangle = np.linalg.qr(np.hstack([y, clean])).R
    residual = np.ptp(np.linalg.eigvalsh(triangle * [1, 1, -1, -1] @ triangle.conj().T)) / 2
    allowed = c1 * np.sqrt(e1 / e0) * min(width, radius / np.sqrt(2) * kappa)
    met = residual / (e0 * x[1, 1] ** 2) <= allowed and 2 * rho * kappa**2 < 0.5 - 2 * radius

    # The loss is least, and zero, two radii away. It falls all the way there.
    losses = [pulse.loss(truth + radii * move, y) for radii in range(-1, 4)]
    distance = float(np.argmax(np.diff(losses) > 0) - 1)
    text = (
        f"Dirac, N = {n_samples}, tau = (0, 0.5), X = sqrt(2) diag({kappa}, 1), c1 = {c1}, noise "
        "that moves the weak spike: the minimiser's distance, in radii"
    )
    return Counterexample(text, distance, 1.0, bool(met))


def error_bound(n_snapshots: int = 1000, c2: float = 100.0) -> Counterexample:
    """The c2 that this instance needs grows in proportion to the number of snapshots."""
    pulse, shift = _Pulse(21), 1e-5
    y = np.tile(pulse.atoms(shift), n_snapshots)
    residual, met = pulse.printed_residual(y, c1=0.05)
    text = (
        f"Dirac, N = 21, {n_snapshots} equal snapshots of a unit spike at 0 that the noise moves "
        f"to {shift}, c2 = {c2:g}: the error"
    )
    limit = c2 * np.sqrt(pulse.energies[0] / pulse.energies[1]) * residual
    return Counterexample(text, shift, float(limit), met and pulse.separates_one_spike())


def second_moment() -> Counterexample:
    """No choice of kernels helps. By Poisson's formula, a majorant that is band-limited to beta has
    its moments in its samples at any spacing of 1 / beta. Those through 0 make its area at least
    P_g(0) / beta, and those that straddle 0 have (2 pi f)^2 of at least (pi / beta)^2.
    """
    pulse, beta = _Pulse(2), 0.5
    least = np.pi**2 / beta**3 - pulse.energies[1]
    text = "P_g = 1 on [-1/2, 1/2], beta = 1/2: the least second moment of any majorant's excess"
    return Counterexample(text, float(least), float(pulse.variations[1] / (2 * beta)), beta > 0)


def kronecker_product() -> Counterexample:
    """No choice of D helps, since the Gramian of a Jacobian with K rows has rank K."""
    pulse, x = _Pulse(5), np.array([[1, 1, -1, -1], [2, -2, 2, -2]])
    atoms = pulse.atoms(0, 0.3)
    slopes = -2j * np.pi * pulse.frequencies[:, None] * atoms
    tangents = slopes - atoms @ np.linalg.lstsq(atoms, slopes)[0]
    columns = np.stack([np.kron(x[k], tangents[:, k]) for k in range(2)], axis=1)
    product = np.kron(x.T @ x, tangents @ tangents.conj().T)
    ranks = (float(np.linalg.matrix_rank(m)) for m in (product, columns @ columns.conj().T))
    text = "Dirac, N = 5, tau = (0, 0.3), two uncorrelated rows of X, L = 4: the product's rank"
    return Counterexample(text, next(ranks), next(ranks), bool(x[0] @ x[1] == 0 == x.sum()))
