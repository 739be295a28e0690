"""Time each way of predicting a million rows of California Housing, beside the reference.

    python benchmarks/predict.py --data DIR

Both libraries fit the same greedy tree of depth 4, which the reference finds in seconds. The
jitted function gets float32 rows that are already a JAX array, as inside a JAX program; the row
below it pays for converting them from numpy float64. Memory is measured on Linux only.
"""

import argparse
import ctypes
import platform
import re
import time
from pathlib import Path

import clari_tree
import jax
import jax.numpy as jnp
import numpy as np
import onnxruntime

import claritree_jax as ct


def build_predictors(X, y):
    """Each predictor's function, and the conversion of its rows, which is not timed."""
    reference = clari_tree.Greedy(depth=4, lambda_=1e-3, kappa=1e-4, n_thresholds=20, verbose=False)
    reference.fit(X, y)
    model = ct.CLARITreeRegressor(max_depth=4, leaf_penalty=1e-3, ridge_penalty=1e-4, lookahead=0)
    model.fit(X, y)
    print(f"A tree of {model.get_n_leaves()} leaves on {X.shape[1]} features")

    tree, compiled = jax.device_put(model.tree_), jax.jit(ct.predict)
    session = onnxruntime.InferenceSession(model.to_onnx().SerializeToString())
    module = {}
    exec(model.to_python(), module)

    def jitted(rows):
        return compiled(tree, rows).block_until_ready()

    return {
        "reference": (reference.predict, np.asarray),
        "jitted": (jitted, lambda rows: jnp.asarray(rows).block_until_ready()),
        "jitted, from numpy": (jitted, np.asarray),
        "estimator": (model.predict, np.asarray),
        "onnxruntime": (lambda rows: session.run(None, {"X": rows})[0], np.asarray),
        "numpy module": (module["predict"], np.asarray),
    }


def seconds(predict, rows):
    start = time.perf_counter()
    predict(rows)
    return time.perf_counter() - start


def extra_mebibytes(predict, rows):
    """The peak of resident memory during one call, beyond what its output takes."""
    if platform.libc_ver()[0] != "glibc":
        return np.nan

    def status(field):
        return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])

    ctypes.CDLL("libc.so.6").malloc_trim(0)  # Or the call would reuse freed memory unseen.
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = status("VmRSS")
    output = predict(rows)
    return max(0, status("VmHWM") - before - output.nbytes) / 2**20


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, required=True, help="the paper's data folder")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()

    path = arguments.data / "california_housing" / "splits" / "outer_0" / "train.csv"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    X, y = np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()
    predictors = build_predictors(X, y)
    many = X[np.random.default_rng(0).integers(len(X), size=arguments.rows)]
    calls = {name: (predict, convert(many)) for name, (predict, convert) in predictors.items()}

    # Compiling is not predicting. The others' first call counts, as onnxruntime keeps its memory.
    seconds(*calls["jitted"])
    seconds(*calls["jitted, from numpy"])
    memory = {name: extra_mebibytes(*call) for name, call in calls.items()}
    # In turns, so that a busy moment slows every predictor alike.
    rounds = [[seconds(*call) for call in calls.values()] for _ in range(arguments.repeats)]
    best = dict(zip(calls, np.min(rounds, axis=0), strict=True))
    expected = predictors["estimator"][0](many)

    print(
        f"\n| Predictor | {arguments.rows:,} rows, ms | Times the reference | One row, µs "
        "| Extra memory, MiB | Largest difference from the estimator, in deviations of y |"
    )
    print("| --- |" + " ---: |" * 5)
    for name, (predict, rows) in calls.items():
        row = rows[:1]
        latency = np.median([seconds(predict, row) for _ in range(1000)])
        difference = np.abs(np.ravel(predict(rows)) - expected).max() / y.std()
        print(
            f"| {name} | {1e3 * best[name]:.1f} | {best['reference'] / best[name]:.1f} "
            f"| {1e6 * latency:.0f} | {memory[name]:.1f} | {difference:.0e} |"
        )


if __name__ == "__main__":
    main()
