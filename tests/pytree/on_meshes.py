"""Run by test_sharding.py, since the number of devices is fixed when JAX starts."""

import jax
import numpy as np

import claritree_jax as ct
from claritree_jax._pytree import traced
from compact_models import encode_by_hand, random_compact_model, random_table
from curve_models import random_curve_model
from random_models import random_encoded_rows, random_model

# So that a few rows take the path of many.
traced._CHUNK_ROWS = 16


MESH = jax.make_mesh((2,), ("d",), (jax.sharding.AxisType.Explicit,))


def put(array, *axes):
    return jax.device_put(array, jax.NamedSharding(MESH, jax.P(*axes)))


def gradient(tree, X):
    return jax.grad(lambda *both: ct.predict(*both).sum(), (0, 1))(tree, X)


def calls(tree, X):
    """Each call, its arguments, and the type of its last result, which shows the sharding."""
    stack = put(jax.tree.map(lambda array: np.stack([array] * 2), tree), "d")
    cube = put(X.reshape(2, 20, -1), None, "d")
    return [
        (ct.predict, (tree, put(X, "d")), "float32[40@d]"),
        (ct.apply, (tree, put(X, None, "d")), "int32[40]"),
        (tree.predict, (cube,), "float32[2,20@d]"),
        (jax.vmap(tree.predict), (put(X, "d"),), "float32[40@d]"),
        (jax.vmap(ct.predict, (0, None)), (stack, X), "float32[2@d,40]"),
        (jax.shard_map(tree.predict, out_specs=jax.P("d")), (put(X, "d"),), "float32[40@d]"),
        (gradient, (tree, put(X, "d")), f"float32[40@d,{X.shape[1]}]"),
    ]


compact = random_compact_model(0, depth=1, dates=False, text=False)
# With the exposure there is an even number of columns, as two devices need.
curves = random_curve_model(
    1, depth=1, loss="poisson", dates=False, text=False, exposure=True, band=True
)
stump, deep = (random_model(0, depth=depth, n_features=2) for depth in (0, 5))
for model, rows in (
    (stump, random_encoded_rows(stump, 0, 40)),
    (deep, random_encoded_rows(deep, 0, 40)),
    (curves, encode_by_hand(curves, random_table(curves, 0, 40))),
    (compact, encode_by_hand(compact, random_table(compact, 0, 40))),
):
    tree, X = ct.Tree._from_model(model), rows.astype(np.float32)
    with jax.set_mesh(MESH):
        for function, arguments, expected in calls(tree, X):
            found = jax.make_jaxpr(function)(*arguments).out_avals[-1]
            assert str(found) == expected, (function, found)
        if model.confidences:
            ends = jax.make_jaxpr(tree.predict_interval)(put(X, "d")).out_avals[0]
            assert str(ends) == "float32[40@d,2]"

expected = ct.predict(tree, X)
np.testing.assert_allclose(jax.jit(ct.predict)(tree, put(X, "d")), expected, atol=1e-5)
with jax.set_mesh(MESH):
    for predict in (ct.predict, jax.jit(ct.predict)):
        np.testing.assert_allclose(predict(tree, put(X, "d")), expected, atol=1e-5)
