"""Section optimisation with your own Optax loop: the lightest frame within a stress and a drift limit."""

from pathlib import Path

import jax
import jax.numpy as jnp
import optax

import jaxmech

model = jaxmech.load(Path(__file__).parents[1] / "configs" / "frame.yaml")
NAMES = ["h_outer", "h_inner", "h_floor", "h_roof"]
STEPS = 1500
structure_of = model.vary(NAMES)
optimiser = optax.adam(optax.exponential_decay(0.02, STEPS, 0.01))


def loss(logarithms: jax.Array) -> tuple[jax.Array, tuple[jax.Array, jax.Array]]:
    """Logarithms keep the depths positive, and a penalty holds the limits."""
    structure = structure_of(jnp.exp(logarithms))
    results = jaxmech.static(structure, ["ultimate", "service"])
    stresses = jnp.append(*(results[f"cases.ultimate.members.*.stress.{side}"] for side in ("max", "min")))
    used = jnp.append(jnp.abs(stresses) / 235e3, results["cases.service.displacements.A3.ux"] / (11.4 / 500))
    return jnp.log(structure.mass) + 200 * jnp.sum(jax.nn.relu(used - 1) ** 2), (structure.mass, used.max())


@jax.jit
def step(logarithms: jax.Array, state: optax.OptState) -> tuple[jax.Array, optax.OptState, tuple[jax.Array, ...]]:
    gradient, figures = jax.grad(loss, has_aux=True)(logarithms)
    updates, state = optimiser.update(gradient, state)
    return logarithms + updates, state, figures


if __name__ == "__main__":
    logarithms = jnp.log(jnp.array([model.parameters[name] for name in NAMES]))
    state = optimiser.init(logarithms)
    for number in range(STEPS + 1):
        logarithms, state, (mass, utilisation) = step(logarithms, state)
        if number % 300 == 0:
            print(f"step {number:4}: mass {mass:.3f} t, greatest utilisation {utilisation:.3f}")
    print({name: round(float(depth), 4) for name, depth in zip(NAMES, jnp.exp(logarithms), strict=True)})
