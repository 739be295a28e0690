"""A fitted tree as an immutable pytree of arrays."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.export
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Float

from claritree_export._methods.exporting import ModelMethods
from claritree_export._model import Model, leaves
from claritree_export._report.page import to_html
from claritree_jax._inputs.prediction import encode
from claritree_jax._pytree.arrays import Schema, arrays_from_model, model_from_arrays, read_only

Array = jax.Array | np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class Tree(ModelMethods):
    """A fitted tree, as `fit` returns it. Pass it to `predict`, or print, save or export it.

    Leaf k predicts `values[k] + slopes[k] @ (x - centers)`. The arrays are padded to the
    `max_depth` of the fit, so trees of one `max_depth` and one set of columns have the same
    structure: they can be stacked, and share compiled code.
    """

    # Every array is floating, so that `jax.grad` takes a whole tree. They start as numpy
    # float64, which pickles exactly when x64 is off.
    values: Float[Array, "leaves targets"]
    slopes: Float[Array, "leaves targets features"]
    centers: Float[Array, " features"]
    objective: Float[Array, ""]
    # `_tree_arrays` describes these.
    _splits: Float[Array, "4 splits"]
    _limits32: Float[Array, "2 splits"]
    _leaf_numbers: Float[Array, " leaves"]
    _clip: Float[Array, "2 leaves targets"]
    _offsets: Float[Array, "2 features"]
    _feature_statistics: Float[Array, "3 features"]
    _leaf_statistics: Float[Array, "leaves 2 features"]
    _summaries: Float[Array, "nodes summary"]
    _outcome: Float[Array, "2"]
    _schema: Schema
    # Outside the pytree, where other penalties would force a new compilation.
    _parameters: Mapping[str, Any] | None = None
    _model: Model | None = field(default=None, init=False)

    @property
    def feature_names(self) -> tuple[str, ...]:
        """The columns' names: x0, x1, ... for an array."""
        return tuple(feature.name for feature in self._schema.features)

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
        return dataclasses.replace(self, **changes)

    def encode(self, X: Any) -> Float[np.ndarray, "rows features"]:
        """A table as the float64 matrix that a jitted `predict` takes.

        Text becomes its position among the sorted training levels, or -1 if it is not one.
        """
        return np.array(encode(X, self._schema.features, self._schema.has_feature_names))

    @classmethod
    def _from_model(cls, model: Model) -> Tree:
        tree = cls(
            **arrays_from_model(model), _schema=Schema.of(model), _parameters=model.parameters
        )
        object.__setattr__(tree, "_model", model)
        return tree

    def _as_model(self) -> Model:
        model = self._model
        if model is None:
            self._require_single()
            if self._is_traced():
                raise TypeError("This tree is being traced. Use it outside jit, vmap and grad.")
            arrays = {name: np.asarray(getattr(self, name)) for name in _ARRAYS}
            model = model_from_arrays(arrays, self._schema, self._parameters)
            object.__setattr__(self, "_model", model)
        return model

    def _is_traced(self) -> bool:
        return any(isinstance(getattr(self, name), jax.core.Tracer) for name in _ARRAYS)

    def _require_single(self) -> None:
        if self.values.ndim != 2:
            raise ValueError(
                "This is a stack of trees. Map over it with jax.vmap(predict, in_axes=(0, None)), "
                "or take tree i with jax.tree.map(lambda array: array[i], stack)."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        if self._model is not None:
            return _restore, (self._model,)
        # As numpy arrays, which come back with their precision whether x64 is on or off.
        arrays = [np.asarray(getattr(self, name)) for name in _ARRAYS]
        return Tree, (*arrays, self._schema, self._parameters)

    def __repr__(self) -> str:
        shape = getattr(self.slopes, "shape", self.slopes)
        return f"Tree(features={self.feature_names}, targets={self.target_names}, slopes={shape})"

    def __str__(self) -> str:
        return self.export_text() if self._is_readable() else repr(self)

    def _repr_html_(self) -> str | None:
        return to_html(self._as_model())._repr_html_() if self._is_readable() else None

    def _is_readable(self) -> bool:
        """False for a stack, a tracer, or a gradient, whose splits are all zero."""
        try:
            self._as_model()
        except (AttributeError, TypeError, ValueError):
            return False
        return True


def _restore(model: Model) -> Tree:
    return Tree._from_model(model)


_STATIC = ("_schema", "_parameters", "_model")
_ARRAYS = tuple(each.name for each in dataclasses.fields(Tree) if each.name not in _STATIC)

jax.tree_util.register_dataclass(
    Tree, data_fields=_ARRAYS, meta_fields=["_schema"], drop_fields=["_parameters"]
)
jax.export.register_pytree_node_serialization(
    Tree,
    serialized_name="claritree_jax.Tree",
    serialize_auxdata=lambda static: static[0].to_json().encode(),
    deserialize_auxdata=lambda data: (Schema.from_json(bytes(data).decode()),),
)
