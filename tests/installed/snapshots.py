"""Each system leaves a snapshot in the prepared folder, and resumes those of all the others.

python -m tests.installed.snapshots FOLDER
"""

import sys
import sysconfig
from contextlib import closing
from itertools import islice
from pathlib import Path

import estanet
from estanet.io.atomic import replacing
from estanet.video import watch

SYSTEM = f"{sysconfig.get_platform()}-{sys.version_info.major}.{sys.version_info.minor}"
SAVED_AT = 270  # a frame early in the second run, before the battery is skipped


def pictures(folder, start, stop=None):
    with closing(watch(folder / "shift.mp4", 10)) as frames:
        return [rgb for rgb, _ in islice(frames, start, stop)]


def save_snapshot(folder, extractor):
    stream = estanet.load(folder / f"{extractor}.estanet", "native").stream(continuous=True)
    for rgb in pictures(folder, 0, SAVED_AT):
        stream.step_image(rgb)
    with replacing(folder / f"{extractor}.{SYSTEM}.snapshot") as draft:  # others may be reading
        draft.write_bytes(stream.snapshot())


def resume(snapshot):
    bundle = snapshot.with_name(f"{snapshot.name.partition('.')[0]}.estanet")
    stream = estanet.load(bundle, "native").stream(snapshot.read_bytes())
    verdicts = [stream.step_image(rgb) for rgb in pictures(snapshot.parent, SAVED_AT)]
    runs = filter(None, [*(run for verdict in verdicts for run in verdict.runs), stream.end_run()])
    found = [(run.number, [(alert.kind, alert.step) for alert in run.alerts]) for run in runs]
    assert verdicts[0].frame == SAVED_AT
    assert found[-2:] == [(2, [("skipped", "Insert the battery")]), (3, [])], found


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[1]).glob("*.snapshot")):
        resume(path)
        print(f"{path.name} resumes on {SYSTEM}")
