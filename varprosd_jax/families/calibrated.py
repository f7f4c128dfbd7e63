"""A model whose PSFs' parameters are unknowns that all spikes share."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from jaxtyping import Array, Float, Inexact

from ..model import PSF, BaseModel
from .base import BaseFamily, no_extras


class Calibrated(BaseFamily):
    """Each shared parameter changes one real number of a PSF, by a share of its array's size.

    It can be refined and summarised. The search is left to the model itself.
    """

    model: BaseModel

    @classmethod
    def of(cls, model: BaseModel) -> "Calibrated":
        own: dict[str, Any] = {"fixed": None, **no_extras()}
        if isinstance(model, BaseFamily):
            own = {name: getattr(model, name) for name in (*own, "bounded")}
        start, period, periodic = model.window
        return cls(
            start=start,
            period=period,
            periodic=periodic,
            points=(),
            weights=model.weights,
            real_amplitudes=model.real_amplitudes,
            real_data=model.real_data,
            model=model,
            **own,
        )

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def shared_ranges(self) -> Float[Array, "S 2"]:
        return jnp.tile(jnp.array([[-1.0, 1.0]]), (n_variables(self.model), 1))

    @property
    def shared_values(self) -> Float[Array, " S"]:
        return jnp.zeros(n_variables(self.model))

    def probes(self) -> Float[Array, "1 D"]:
        return jnp.full((1, self.period.size), 0.5)

    def column(self, parameters: Float[Array, " P+S"]) -> Inexact[Array, " N"]:
        n_own = self.period.size + len(self.names)
        return self.changed(parameters[n_own:]).column(parameters[:n_own])

    def changed(self, changes: Float[Array, " S"]) -> BaseModel:
        arrays, rest = eqx.partition(self.model, _psf_arrays(self.model))
        zeros = jax.tree.map(lambda p: jnp.zeros((1 + jnp.iscomplexobj(p), *p.shape)), arrays)
        return eqx.combine(jax.tree.map(_varied, arrays, ravel_pytree(zeros)[1](changes)), rest)


def n_variables(model: BaseModel) -> int:
    """The real numbers in the model's PSFs."""
    leaves = jax.tree.leaves(eqx.filter(model, _psf_arrays(model)))
    return sum(leaf.size * (1 + np.iscomplexobj(leaf)) for leaf in leaves)


def _psf_arrays(model: BaseModel) -> Any:
    """The model with True for each array of a PSF, and False for every other leaf."""

    def marked(node: Any) -> Any:
        return jax.tree.map(eqx.is_inexact_array, node) if isinstance(node, PSF) else False

    return jax.tree.map(marked, model, is_leaf=lambda node: isinstance(node, PSF))


def _varied(parameter: Array, change: Float[Array, "parts *shape"]) -> Array:
    """A parameter moved by a share of its size, or by plain units if that is zero."""
    size = jnp.max(jnp.abs(parameter))
    move = change[0] + 1j * change[1] if jnp.iscomplexobj(parameter) else change[0]
    return parameter + move * jnp.where(size > 0, size, 1)
