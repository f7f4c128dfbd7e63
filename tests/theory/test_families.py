"""The theory is for the paper's atoms, and says so when it is given others."""

import inspect

import jax
import numpy as np
import pytest

import varprosd_jax as vp
from varprosd_jax import families, theory

SCALARS = "beta", "noise_variance"
FUNCTIONS = {
    name: function
    for module in (theory, theory.lemmas)
    for name in module.__all__
    if inspect.isroutine(function := getattr(module, name))
    and "model" in inspect.signature(function).parameters
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_another_family_is_refused_by_name(default, name):
    family = families.echoes(default.model, attenuation="linear")
    given = default._asdict() | {"model": family, "key": jax.random.key(0), "solver": vp.Newton()}
    parameters = inspect.signature(FUNCTIONS[name]).parameters
    required = [key for key, p in parameters.items() if p.default is p.empty]
    arguments = [given.get(key, np.ones(() if key in SCALARS else 3)) for key in required]
    with pytest.raises(ValueError, match=rf"only to the paper's model.*{type(family).__name__}"):
        FUNCTIONS[name](*arguments)
