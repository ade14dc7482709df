"""A batch solve: a portal frame built in Python, solved for 1,000 pairs of depth and span in one call."""

import jax
import numpy as np

import jaxmech


def moment_and_sway(depth: jax.Array, span: jax.Array) -> tuple[jax.Array, jax.Array]:
    frame = jaxmech.Builder().material("concrete", E=33e6)
    frame.section("column", shape="rectangle", b=0.3, h=0.35).section("girder", shape="rectangle", b=0.3, h=depth)
    frame.node("A", 0, 0).node("B", 0, 4).node("C", span, 4).node("D", span, 0)
    for name, section in (("AB", "column"), ("BC", "girder"), ("CD", "column")):
        frame.member(name, *name, section=section, material="concrete")
    frame.support("A", "fixed").support("D", "fixed")
    frame.load("dead", member="BC", qy=-14).load("dead", node="B", fx=20)
    state = jaxmech.static(frame.structure())
    return state["members.BC.M.max"], state["displacements.B.ux"]


if __name__ == "__main__":
    depths, spans = (grid.ravel() for grid in np.meshgrid(np.linspace(0.3, 0.8, 40), np.linspace(5, 11, 25)))
    moments, sways = jax.jit(jax.vmap(moment_and_sway))(depths, spans)
    print("depth [m]   span [m]   M max [kN*m]   sway [mm]")
    for row in np.column_stack([depths, spans, moments, 1000 * sways])[::111]:
        print("{:9.2f}   {:8.2f}   {:12.2f}   {:9.2f}".format(*row))
