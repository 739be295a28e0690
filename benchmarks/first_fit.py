"""One fit in a new process, measured for speed.py: DATA NAME PARAMETERS_AS_JSON."""

import json
import sys
import time
from pathlib import Path

import common


def main() -> None:
    X, y = common.load(Path(sys.argv[1]), sys.argv[2])
    start = time.perf_counter()
    import claritree_jax as ct
    from claritree_jax._kernels import compilation

    # Tracing, lowering, and compiling or loading from the cache.
    compiling, compile_kernel = [], compilation._compile

    def timed_compile(*arguments):
        seconds, executable = common.timed(compile_kernel, *arguments)
        compiling.append(seconds)
        return executable

    compilation._compile = timed_compile
    ct.fit(X, y, **json.loads(sys.argv[3]))
    figures = {"fit": time.perf_counter() - start, "compiling": sum(compiling)}
    print(json.dumps(figures | {"peak_mebibytes": common.peak_mebibytes()}))


if __name__ == "__main__":
    main()
