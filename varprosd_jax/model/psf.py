"""Point spread functions, each given by its Fourier transform."""

import abc
import math
from collections.abc import Callable
from types import ModuleType
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Inexact, PyTree

from . import checks


class PSF(eqx.Module):
    """A pulse. Array fields are its parameters, which `jax.grad` and `calibrate` can vary.

    Your own is a subclass with a method `spectrum`, or a `Custom`.
    """

    is_user_code: ClassVar[bool] = True  # which may read values that have changed since a trace

    @abc.abstractmethod
    def spectrum(self, frequencies: Float[Array, " N"]) -> Inexact[Array, " N"]:
        """The Fourier transform, the integral of g(t) exp(-2j pi f t)."""


class _Formula(PSF):
    """A built-in pulse. Known values go through NumPy, which has nothing to compile."""

    is_user_code: ClassVar[bool] = False

    @abc.abstractmethod
    def _at(self, f: Any, xp: ModuleType) -> Any:
        """The spectrum, with `xp` for NumPy or `jax.numpy`."""

    def spectrum(self, frequencies: Float[Array, " N"]) -> Float[Array, " N"]:
        if checks.is_traced(self, frequencies):
            return self._at(jnp.asarray(frequencies), jnp)
        with np.errstate(all="ignore"):
            values = jax.tree.map(np.asarray, self)._at(np.asarray(frequencies), np)
        return jax.device_put(values)


class Dirac(_Formula):
    """No blur: a flat spectrum."""

    def _at(self, f: Any, xp: ModuleType) -> Any:
        return xp.ones(f.shape)


class LowPass(_Formula):
    """The ideal low-pass filter: 1 up to `cutoff`, 0 beyond.

    Attributes:
        cutoff: The highest frequency that passes, in cycles per unit of location.
    """

    cutoff: Float[Array, ""]

    def __init__(self, cutoff: ArrayLike):
        self.cutoff = checks.positive("cutoff", cutoff)

    def _at(self, f: Any, xp: ModuleType) -> Any:
        return (abs(f.astype(self.cutoff.dtype)) <= self.cutoff).astype(self.cutoff.dtype)


class Gaussian(_Formula):
    """A Gaussian pulse of unit area.

    Attributes:
        sigma: Its standard deviation, in the unit of the locations.
    """

    sigma: Float[Array, ""]

    def __init__(self, sigma: ArrayLike):
        self.sigma = checks.positive("sigma", sigma)

    def _at(self, f: Any, xp: ModuleType) -> Any:
        return xp.exp(-2 * (math.pi * self.sigma * f) ** 2)


class Morlet(_Formula):
    """The paper's Morlet-type wavelet: Lorentzian lobes at the frequencies +-`center`.

    Attributes:
        center: Where the lobes are, in cycles per unit of location.
        sharpness: The larger it is, the narrower the lobes.
        gain: A factor on the whole spectrum.
    """

    center: Float[Array, ""]
    sharpness: Float[Array, ""]
    gain: Float[Array, ""]

    def __init__(
        self,
        center: ArrayLike = 5 * math.pi,
        sharpness: ArrayLike = 4 * math.pi,
        gain: ArrayLike = 25.0,
    ):
        self.center = checks.real("center", center)
        self.sharpness = checks.positive("sharpness", sharpness)
        self.gain = checks.positive("gain", gain)

    def _at(self, f: Any, xp: ModuleType) -> Any:
        def lobe(center: Array) -> Array:
            return self.gain / (self.sharpness * (f - center) ** 2 + 1)

        return lobe(self.center) + lobe(-self.center)


class Sampled(PSF):
    """A measured spectrum: one value for each frequency of the model's grid.

    Attributes:
        values: (N,). For `estimate_batch` it may have shape (M, N): a pulse for each data set.
        noise_variance: E|error|^2 of a value: one number, or an array of the values' shape. It
            enters the error bars, where more snapshots do not shrink it.
    """

    is_user_code: ClassVar[bool] = False
    values: Inexact[Array, "*M N"]
    noise_variance: Float[Array, "*M N"] | None

    def __init__(self, values: Any, noise_variance: Any = None):
        self.values = checks.inexact("values", values)
        if self.values.ndim not in (1, 2):
            raise ValueError(f"values must have shape (N,) or (M, N), got {self.values.shape}")
        checks.require_finite("the sampled PSF", self.values)
        self.noise_variance = _checked_variance(noise_variance, self.values.shape)

    def spectrum(self, frequencies: Float[Array, " N"]) -> Inexact[Array, "*M N"]:
        if self.values.shape[-1:] != jnp.shape(frequencies):
            raise ValueError(
                f"the sampled PSF has {self.values.shape[-1]} values but there are "
                f"{jnp.size(frequencies)} frequencies; sample it on the model's grid"
            )
        return self.values


def _checked_variance(variance: Any, shape: tuple[int, ...]) -> Float[Array, "*M N"] | None:
    if variance is None:
        return None
    array = checks.real("noise_variance", variance, ndim=None)
    if array.shape not in ((), shape[-1:], shape):
        raise ValueError(
            f"noise_variance must be one number or have shape {shape}, got {array.shape}"
        )
    if not checks.is_traced(array) and np.any(np.asarray(array) < 0):
        raise ValueError("noise_variance must not be negative")
    return array


class Custom(PSF):
    """A pulse whose spectrum is a function of your own.

    Attributes:
        function: `function(frequencies, parameters)`, written with `jax.numpy`; (N,) in and out.
        parameters: A number, an array or any pytree of them. Without it, the function takes the
            frequencies alone.
    """

    function: Callable[..., Array] = eqx.field(static=True)
    parameters: PyTree[Inexact[Array, "..."]]

    def __init__(self, function: Callable[..., Array], parameters: PyTree[ArrayLike] = None):
        if not callable(function):
            raise ValueError("function must be callable; for an array of values use Sampled")
        self.function = function
        self.parameters = jax.tree.map(lambda p: checks.inexact("parameters", p), parameters)

    def spectrum(self, frequencies: Float[Array, " N"]) -> Inexact[Array, " N"]:
        arguments = () if self.parameters is None else (self.parameters,)
        return jnp.asarray(self.function(frequencies, *arguments))
