"""A portal frame built in Python: its peak moment, and how that changes with the girder's depth, for many depths."""

import jax
import numpy as np

import jaxmech


def peak_moment(depth: jax.Array) -> jax.Array:
    frame = jaxmech.Builder().material("concrete", E=33e6)
    frame.section("column", shape="rectangle", b=0.3, h=0.35).section("girder", shape="rectangle", b=0.3, h=depth)
    frame.node("A", 0, 0).node("B", 0, 4).node("C", 7, 4).node("D", 7, 0)
    for name, section in (("AB", "column"), ("BC", "girder"), ("CD", "column")):
        frame.member(name, *name, section=section, material="concrete")
    frame.support("A", "fixed").support("D", "fixed")
    frame.load("dead", member="BC", qy=-14).load("dead", node="B", fx=20)
    return jaxmech.static(frame.structure())["members.BC.M.max"]


if __name__ == "__main__":
    depths = np.linspace(0.3, 0.8, 6)
    moments, slopes = jax.jit(jax.vmap(jax.value_and_grad(peak_moment)))(depths)
    print("depth [m]   M max [kN*m]   dM/dh [kN]")
    for row in zip(depths, moments, slopes, strict=True):
        print("{:9.2f}   {:12.2f}   {:10.2f}".format(*row))
