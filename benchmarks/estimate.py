"""The time that the progress bar says is left after 5 s, beside the time that was.

    python benchmarks/estimate.py --data DIR [--only CASE ...]

Each fit runs in a new process, so its first 5 s include importing JAX and compiling.
"""

import io
import multiprocessing
import re
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from pathlib import Path

import claritree_jax as ct
import common

GLANCE_SECONDS = 5
# The data, the estimator and its parameters.
CASES = {
    "million": ((1_000_000, 8), "CLARITreeRegressor", {}),
    "wide": ((50_000, 80), "CLARITreeRegressor", {"lookahead": 0}),
    "deeper": ("california_housing", "CLARITreeRegressor", {"lookahead": 2}),
    "tuned": ("temperature_max", "CLARITreeRegressorCV", {}),
    "tuned_long": ((300_000, 8), "CLARITreeRegressorCV", {}),
}


def glance(data: Path, case: str) -> tuple[float, float]:
    """The seconds left as the bar showed them (NaN if it did not), and as they turned out."""
    source, estimator, parameters = CASES[case]
    X, y = common.load(data, source) if isinstance(source, str) else common.regimes(*source)
    model, seen = getattr(ct, estimator)(verbose=True, **parameters), []
    with redirect_stderr(io.StringIO()) as bar:
        timer = threading.Timer(GLANCE_SECONDS, lambda: seen.append(bar.getvalue()))
        end = time.perf_counter() + GLANCE_SECONDS
        timer.start()
        model.fit(X, y)
        left = time.perf_counter() - end
        timer.join()
    *_, clock = ["nan", *re.findall(r"<([\d:]+)", *seen)]
    return sum(60**place * float(part) for place, part in enumerate(clock.split(":")[::-1])), left


def main() -> None:
    arguments = common.parser(__doc__).parse_args()
    common.print_header("Case", "Shown, s", "True, s", "Ratio")
    for case in arguments.only or CASES:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            shown, left = process.submit(glance, arguments.data, case).result()
        ratio = f"{shown / left:.2f}" if left > 0 else "already finished"
        common.print_row(case, f"{shown:.0f}", f"{max(left, 0):.1f}", ratio)


if __name__ == "__main__":
    main()
