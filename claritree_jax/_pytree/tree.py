"""A fitted tree as an immutable pytree of arrays."""

from __future__ import annotations

import dataclasses
import json
import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import jax
import jax.export
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from claritree_export._evaluate import encode_features, predictor_of
from claritree_export._methods.exporting import ModelMethods
from claritree_export._model import Floats, Model, Tuning, column_names, leaves, used_features
from claritree_export._runtime.predictor import Step
from claritree_export._storage.reader import from_document
from claritree_export._storage.schema import to_document
from claritree_jax._pytree import traced
from claritree_jax._pytree.encoded_rows import as_encoded, ready_for_jax
from claritree_jax._pytree.layout import (
    COMMON_ARRAYS,
    Array,
    Schema,
    TreeArrays,
    family_arrays_type,
    read_only,
)
from claritree_jax._pytree.to_arrays import arrays_from_model, schema_of
from claritree_jax._pytree.to_model import model_from_arrays


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Tree(TreeArrays, ModelMethods):
    """A fitted tree, as `fit` returns it. Predict with it, or print, save or export it.

    Leaf k predicts `values[k] + slopes[k] @ (x - centers)`. In a compact tree, x is kept within
    the leaf's training range, and a category's x is its level's effect. In a curve tree, the
    slopes multiply the terms' effects, and under the log link the prediction is exp of the sum.
    An exposure multiplies it. A classifier's tree predicts the probability of its second class.

    `predict`, `apply` and `predict_interval` take and give arrays as `claritree_jax.predict` does.
    For intervals the rows may be traced, but not the tree.

    The arrays are padded to the `max_depth` of the fit, so trees of one `max_depth` and one set
    of columns have the same structure: they can be stacked, and share compiled code. Curve
    trees must also have the same link and loss, and the same terms and band with as many points.
    """

    # The name under which pickles find it.
    __module__ = "claritree_jax"
    # Built from the arrays on first use.
    _model: Model | None = dataclasses.field(default=None, init=False)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns' names: x0, x1, ... for an array."""
        return column_names(self._schema.features)

    @property
    def target_names(self) -> tuple[str, ...]:
        return self._schema.target_names

    @property
    def n_leaves(self) -> int:
        """The number of leaves. The later entries of `values` and `slopes` are padding."""
        return len(leaves(self._as_model().root))

    @property
    def is_optimal(self) -> bool:
        """Whether the search proved that no tree over its thresholds has a lower objective."""
        return self._as_model().is_optimal

    @property
    def stopped_early(self) -> bool:
        """Whether `time_limit` cut the search short."""
        return self._as_model().stopped_early

    def replace(self, *, values: ArrayLike | None = None, slopes: ArrayLike | None = None) -> Tree:
        """The same splits with other leaf coefficients, which may be traced."""
        changes: dict[str, Any] = {}
        for name, new in (("values", values), ("slopes", slopes)):
            if new is None:
                continue
            shape = getattr(self, name).shape
            if np.shape(new) != shape:
                raise ValueError(f"{name} must keep the shape {shape}, not {np.shape(new)}.")
            changes[name] = new if isinstance(new, jax.Array) else read_only(new)
        if changes and (own := self._family_arrays):
            # Other coefficients need not keep the fit's monotone constraints.
            unconstrained = read_only(np.zeros(np.shape(own.monotone)))
            changes["_family_arrays"] = dataclasses.replace(own, monotone=unconstrained)
        return dataclasses.replace(self, **changes)

    def _encode(self, X: Any) -> Floats:
        """`explain` and the pictures take an array of numbers as `predict` does."""
        rows = as_encoded(X, self._schema)
        if rows is None:
            return super()._encode(X)
        encoder = predictor_of(self._as_model()).for_encoded.encoder
        return encoder.encode(np.array(rows, np.float64, ndmin=2))

    def _for_each_row(self, step: Step, X: Any, **more: Any) -> Array:
        self._require_single()
        rows, features = as_encoded(X, self._schema), self._schema.features
        if isinstance(rows, jax.core.Tracer) or self._is_traced():
            used = [features[k] for k in used_features(self._model)] if self._model else features
            tree, rows = ready_for_jax(self, self.encode(X) if rows is None else rows, used)
            return traced.run(step, tree, rows, **more)
        if rows is None:
            return super()._for_each_row(step, X, **more)
        *batch, n_features = rows.shape
        matrix = np.asarray(rows).reshape(math.prod(batch), n_features)
        results = predictor_of(self._as_model()).for_encoded.run(step, matrix, **more)
        results = results.reshape((*batch, *results.shape[1:]))
        return jnp.asarray(results) if isinstance(rows, jax.Array) else results[()]

    def encode(self, X: Any) -> Float[np.ndarray, "rows features"]:
        """A table as the float64 matrix that a jitted `predict` takes.

        Text becomes its position among the sorted training levels, or -1 if it is not one.
        A column of dates becomes several: days since 1970, and then parts such as the month.
        """
        if self._model is not None:
            return np.array(super()._encode(X))
        schema = self._schema
        known = schema.features, schema.has_feature_names, schema.exposure
        return np.array(encode_features(X, *known))

    @classmethod
    def _from_model(cls, model: Model) -> Tree:
        arrays = arrays_from_model(model)
        tree = cls._from_arrays(arrays, schema_of(model), model.parameters, model.tuning)
        object.__setattr__(tree, "_model", model)
        return tree

    def _as_model(self) -> Model:
        model = self._model
        if model is None:
            self._require_single()
            if self._is_traced():
                raise TypeError("This tree is being traced. Use it outside jit, vmap and grad.")
            model = model_from_arrays(self)
            object.__setattr__(self, "_model", model)
        return model

    def _require_single(self) -> None:
        if self.values.ndim != 2:
            raise ValueError(
                "This is a stack of trees. Map over it with jax.vmap(predict, in_axes=(0, None)), "
                "or take tree i with jax.tree.map(lambda array: array[i], stack)."
            )

    def __getstate__(self) -> dict[str, Any]:
        """The saved document if it holds this very tree, as it does not a stack or a gradient."""
        # As numpy arrays, which come back with their precision whether x64 is on or off.
        arrays = {name: np.asarray(array) for name, array in self._arrays().items()}
        with suppress(AttributeError, TypeError, ValueError):
            document = json.dumps(to_document(self._as_model()))
            restored = arrays_from_model(from_document(json.loads(document)))
            if all(_are_identical(arrays[name], restored[name]) for name in arrays):
                return {"document": document}
        return {
            "arrays": arrays,
            "schema": self._schema.to_json(),
            "parameters": self._parameters,
            "tuning": self._tuning and vars(self._tuning),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "document" in state:
            tree = self._from_model(from_document(json.loads(state["document"])))
        else:
            schema = Schema.from_json(state["schema"])
            tuning = state["tuning"] and Tuning(**state["tuning"])
            tree = self._from_arrays(state["arrays"], schema, state["parameters"], tuning)
        vars(self).update(vars(tree))

    def __repr__(self) -> str:
        shape = getattr(self.slopes, "shape", self.slopes)
        return f"Tree(features={self.feature_names}, targets={self.target_names}, slopes={shape})"

    def __str__(self) -> str:
        return self.export_text() if self._is_readable() else repr(self)

    def _repr_html_(self) -> str | None:
        return self._notebook_view() if self._is_readable() else None

    def _is_readable(self) -> bool:
        """False for a stack, a tracer, or a gradient, whose splits are all zero."""
        try:
            self._as_model()
        except (AttributeError, TypeError, ValueError):
            return False
        return True


def _are_identical(first: np.ndarray, second: np.ndarray) -> bool:
    return first.dtype == second.dtype and np.array_equal(first, second, equal_nan=True)


def _flatten(tree: Tree) -> tuple[Sequence[Any], tuple[Schema]]:
    return list(tree._arrays().values()), (tree._schema,)


def _flatten_with_keys(tree: Tree) -> tuple[Sequence[Any], tuple[Schema]]:
    named = [(jax.tree_util.GetAttrKey(name), array) for name, array in tree._arrays().items()]
    return named, (tree._schema,)


def _unflatten(static: tuple[Schema], arrays: Any) -> Tree:
    own = dataclasses.fields(family_arrays_type(*static))
    names = (*COMMON_ARRAYS, *(each.name for each in own))
    return Tree._from_arrays(dict(zip(names, arrays, strict=False)), *static)


# Not `register_dataclass`, since the later children depend on the family.
jax.tree_util.register_pytree_with_keys(Tree, _flatten_with_keys, _unflatten, _flatten)
jax.export.register_pytree_node_serialization(
    Tree,
    serialized_name="claritree_jax.Tree",
    serialize_auxdata=lambda static: static[0].to_json().encode(),
    deserialize_auxdata=lambda data: (Schema.from_json(bytes(data).decode()),),
)
