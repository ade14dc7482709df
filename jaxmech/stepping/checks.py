"""Whether an equilibrium of the mesh is one of the structure."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxmech.elements.axes import ACTIONS
from jaxmech.errors import Status
from jaxmech.stepping.balance import Configuration, Trial
from jaxmech.stepping.block import combined
from jaxmech.stepping.mesh import WEIGHTS
from jaxmech.stepping.system import System

_MOST_BEND = 1.5  # radians in one element


def faults(system: System, trial: Trial) -> list[tuple[Status, Any]]:
    mesh, topology, reached = system.mesh, system.mesh.topology, trial.reached
    found: list[Any] = []
    if topology.unresisted.any() or topology.gauges.size:
        nodes = mesh.unknowns["nodes"]
        idle = trial.imbalance[nodes] * topology.unresisted.T
        idle += reached.forces["nodes"].restoring[:, 0] * ~topology.sprung.T
        found.append((Status.UNRESISTED_MOMENT, jnp.any(jnp.abs(idle) > 1e-5 * trial.largest * system.arms[nodes])))
    if system.beams is None:
        return found
    strains = reached.measures["sections"] - combined(reached.sizes, system.blocks["sections"].imposed, 0.0)
    slots = np.array([0, *ACTIONS[topology.dimensions][1].slots[1]])
    rigid = topology.members.rigid[slots][:, topology.spans.owner]
    if rigid.any():
        length = system.beams.length
        engaged = reached.forces["sections"].restoring != 0
        given = jnp.max(
            jnp.abs(strains) * engaged * (rigid * jnp.where(slots[:, None] == 0, length, length**2))[:, None]
        )
        found.append(
            (Status.RIGID_CONFLICT, given > 1e-3 * jnp.max(jnp.abs(reached.x) * system.arms) + 1e-6 * system.size)
        )
    if mesh.large:
        bend = jnp.abs(jnp.sum(reached.measures["sections"][1:] * WEIGHTS, axis=1)) * system.beams.length
        found.append((Status.UNRESOLVED, jnp.max(bend) > _MOST_BEND))
    return found


def coarseness(system: System, reached: Configuration) -> Float[Array, ""]:
    """Roughly the relative error of the elastic elements, from their bend, twist and nearness to buckling."""
    mesh = system.mesh
    if system.beams is None or not mesh.refines.any():
        return jnp.zeros(())
    length, strains, forces = system.beams.length, reached.measures["sections"], reached.forces["sections"].restoring
    energy = jnp.sum(jnp.abs(strains * forces), axis=1)
    rigidity = jnp.einsum("iipn->in", system.blocks["sections"].initial)[1:] / length
    buckling = jnp.sum(forces[0], axis=0) * length / jnp.where(mesh.refines, rigidity, 1)
    errors = jnp.minimum(buckling**2 / 720, 1) + (jnp.max(jnp.abs(strains[1:]), axis=1) * length) ** 4 / 500
    if mesh.topology.dimensions == 3:
        errors += reached.measures["springs"][0, 0] ** 2 / 100
    return jnp.sum(errors * energy[1:] * mesh.refines) / (jnp.sum(energy) + 1e-300)
