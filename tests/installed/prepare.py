"""Makes, with PyTorch, what the tests of a wheel need on a Python that has none.

python -m tests.installed.prepare FOLDER
"""

import shutil
import sys
import tempfile
from pathlib import Path

from estanet_bench.demo import assembly
from estanet_bench.demo.synthetic import write_dataset
from tests.installed.snapshots import save_snapshot
from tests.support import export_tea, train_tea


def prepare(folder):
    shutil.rmtree(folder, ignore_errors=True)
    with tempfile.TemporaryDirectory() as scratch:
        data, checkpoint, films = (Path(scratch, name) for name in ("data", "checkpoint", "films"))
        write_dataset(data)
        export_tea(data, train_tea(data, checkpoint), folder / "tea.estanet")
        assembly.build(films, width=160)
        shutil.move(films / "shift.mp4", folder)
        shutil.move(films / "sensor.estanet", folder / "onnxruntime.estanet")
    for extractor in ("onnxruntime",):
        save_snapshot(folder, extractor)


if __name__ == "__main__":
    prepare(Path(sys.argv[1]))
