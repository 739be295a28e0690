"""Tune a design by gradient descent through a tree that stands in for a slow simulator.

The simulator is plain numpy, so JAX cannot differentiate it. The tree fitted to its runs can be
differentiated: the gradient at a point is the slopes of the leaf that holds it.
"""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

import claritree_jax as ct

NAMES = ["temperature", "pressure", "minutes"]
LOW, HIGH = np.array([300.0, 1.0, 10.0]), np.array([400.0, 5.0, 60.0])


def simulate(settings):
    """The cost of a batch in a made-up reactor: lowest, at 20, for (360, 2.5, 30)."""
    temperature, pressure, minutes = np.asarray(settings).T
    too_cold, too_hot = np.maximum(360 - temperature, 0), np.maximum(temperature - 360, 0)
    return 20 + 0.2 * too_cold + 0.5 * too_hot + 6 * abs(pressure - 2.5) + 0.4 * abs(minutes - 30)


def to_settings(unit):
    """Optimising in the unit cube lets one step size suit every setting."""
    return LOW + unit * (HIGH - LOW)


@jax.jit
def minimise(tree, starts):
    def cost(unit):
        return ct.predict(tree, to_settings(unit))

    def step(points, size):
        gradients = jax.vmap(jax.grad(cost))(points)
        return jnp.clip(points - size * jnp.sign(gradients), 0, 1), None

    # The surface has kinks, so the steps must shrink for the descent to settle.
    ends, _ = jax.lax.scan(step, starts, jnp.geomspace(0.05, 1e-4, 200))
    return to_settings(ends[jnp.argmin(cost(ends))])


rng = np.random.default_rng(0)
runs = pd.DataFrame(to_settings(rng.random((600, 3))), columns=NAMES)
costs = pd.Series(simulate(runs) + rng.normal(0, 0.2, len(runs)), name="cost")

tree = ct.fit(runs, costs, max_depth=3)
print(tree)

best = np.asarray(minimise(tree, rng.random((16, 3))))
print("\nBest settings:", ", ".join(f"{n} = {v:.2f}" for n, v in zip(NAMES, best, strict=True)))
print(f"Predicted cost there:       {ct.predict(tree, best):.2f}")
print(f"Simulated cost there:       {simulate(best):.2f}")
print(f"Best of the training runs:  {simulate(runs).min():.2f}")
