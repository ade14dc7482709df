"""Damping that leaves the modes uncoupled, and how many modes a response is built from."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jaxmech.analyses.modes import Modes
from jaxmech.errors import Status
from jaxmech.numerics.greatest import greatest

ALL_MODES = 1000  # unknowns up to which a response takes every mode


class Damping(NamedTuple):
    """C = of_mass·M + of_stiffness·K, except that each computed mode has `modal` in place of `of_mass`."""

    of_mass: Any
    of_stiffness: Any
    modal: Float[Array, " modes"]
    failure: tuple[Status, Any]


def damping_of(given: dict[str, Any], modes: Modes | None) -> Damping:
    ones, fine = jnp.ones(0 if modes is None else len(modes.values)), (Status.NO_ANSWER, False)
    if "ratio" not in given:
        of_mass, of_stiffness = given.get("rayleigh", jnp.zeros(2))
        return Damping(of_mass, of_stiffness, of_mass * ones, fine)
    assert modes is not None
    omega, ratio = jnp.sqrt(modes.values), given["ratio"]
    if "modes" not in given:
        return Damping(2 * ratio * greatest(omega * modes.exists), 0.0, 2 * ratio * omega, fine)
    first, second = (omega[mode - 1] for mode in given["modes"])
    of_stiffness = 2 * ratio / (first + second)
    of_mass = of_stiffness * first * second
    return Damping(of_mass, of_stiffness, of_mass * ones, (Status.NO_ANSWER, ~modes.exists[max(given["modes"]) - 1]))


def modes_needed(given: dict[str, Any], count: int) -> int:
    return max([count, *given.get("modes", ()), 1])


NO_SUCH_MODE = "the damping is fitted to a mode that does not exist"
