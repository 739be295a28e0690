import os
import subprocess
import sys
from pathlib import Path


def test_sharded_rows_and_stacks_predict_as_on_one_device():
    here = Path(__file__).parent
    support = str(here.parent / "support")
    paths = os.pathsep.join([support, *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2", "PYTHONPATH": paths}
    command = [sys.executable, here / "on_meshes.py"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr
