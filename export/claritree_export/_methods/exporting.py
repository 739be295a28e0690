"""Saving and exporting, and with them all the methods of whatever holds a tree."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import DTypeLike

from claritree_export._extras import import_extra
from claritree_export._methods.drawing import DrawingMethods
from claritree_export._methods.reading import ReadingMethods
from claritree_export._storage.files import FilePath, atomic_write
from claritree_export._storage.format import write_model

if TYPE_CHECKING:
    import onnx


class ModelMethods(ReadingMethods, DrawingMethods):
    """A subclass supplies `_as_model()`."""

    def save(self, path: FilePath) -> None:
        """Write the model as JSON, atomically. `load` reads it back exactly."""
        write_model(self._as_model(), path)

    def to_onnx(
        self,
        path: FilePath | DTypeLike | None = None,
        leaf_index: bool = False,
        confidence: float | None = None,
        *,
        dtype: DTypeLike = "float64",
    ) -> onnx.ModelProto:
        """The model as an ONNX graph, whose output "prediction" has the shape of `predict`'s.

        A numeric model takes one matrix, "X". A model with text, dates or durations takes one
        input of shape (rows, 1) for each column, by name; dates and durations are float64 seconds.
        A classifier gives "label" and "probabilities" in place of "prediction".

        Args:
            path: Also write the graph to this file, atomically. Anything but a path object, or
                text with a dot or a folder in it, is taken for `dtype`.
            leaf_index: Add an output "leaf_index", with each row's leaf.
            confidence: Add a last output, "interval", as `predict_interval` gives it.
            dtype: "float64" or "float32", the type of the numbers that go in and come out.
        """
        model, file = self._as_model(), None
        if isinstance(path, os.PathLike) or (isinstance(path, str) and {*"./\\"} & {*path}):
            file = os.fspath(path)
        elif path is not None:
            if dtype != "float64":
                raise TypeError(f"{path!r} is taken for a second dtype. Name a file as 'm.onnx'.")
            dtype = path
        if file and isinstance(leaf_index, str | type | np.dtype):
            raise TypeError(f"After a path, pass the type by name: dtype={leaf_index!r}.")
        import_extra("onnx", "onnx", "to_onnx")
        from claritree_export._onnx.standalone import to_onnx

        graph = to_onnx(model, dtype, leaf_index, confidence)
        if file:
            atomic_write(file, graph.SerializeToString())
        return graph

    def to_python(self, confidence: float | None = None) -> str:
        """The source of a module with `predict(X)` and `apply(X)` that needs only numpy.

        Args:
            confidence: The default of the module's `predict_interval`, in place of 0.9.
        """
        from claritree_export._python import to_python

        return to_python(self._as_model(), confidence)

    def to_sql(
        self,
        table: str | Sequence[str],
        dialect: str = "sqlite",
        confidence: float | None = None,
        *,
        keep: str | Sequence[str] = (),
        name: str = "prediction",
    ) -> str:
        """One SELECT that gives a column "prediction" for each row of a table.

        With several targets, each has its own column, "prediction_NAME". A classifier's
        "prediction" is the label, and its "probability" is that of the second class.

        Args:
            table: The name of a table or view with the training columns, or (schema, name).
            dialect: "sqlite", "duckdb" or "postgresql".
            confidence: Add the columns "lower" and "upper", as `predict_interval` gives them.
            keep: Columns of the table, such as its key, to put before the results.
            name: In place of "prediction". With "price", an interval is "price_lower" and
                "price_upper", and a probability is "price_probability".
        """
        from claritree_export._sql.query import to_sql

        return to_sql(self._as_model(), table, dialect, confidence, keep, name)
