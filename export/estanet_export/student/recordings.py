"""A data set's recordings, with the student's features in place of the teacher's."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import tee
from pathlib import Path

import numpy as np

from estanet.io.arrays import Floats
from estanet.video.capture.file import VideoFile
from estanet.video.features.clips import ClipMemory
from estanet.video.features.extractor import Extractor, usual_threads
from estanet_export.material import Material
from estanet_export.student.footage import Take, extracted_frames, recording_of
from estanet_train.data.dataset import Recording, copy_name
from estanet_train.extract.augment import changed_clips
from estanet_train.progress import Progress


class StudentRecordings:
    """Runs the student over each video, as filmed and as from a changed camera, into `folder`."""

    def __init__(
        self,
        student: Extractor,
        takes: Sequence[Take],
        fps: float,
        folder: Path,
        progress: Progress,
    ) -> None:
        self._files: dict[str, tuple[Path, Path]] = {}  # by recording
        videos = {recording_of(t.run): (t.video, t.run) for t in takes if t.run}
        for number, (name, (video, run)) in enumerate(videos.items()):
            progress("running the student", number, len(videos))
            self._files[name] = folder / f"{number}.npy", folder / f"{number}-changed.npy"
            views = _both_views(student, video, fps, seed=number)
            # A decoder may give a frame more or fewer than it did at extraction.
            frames = np.minimum(np.arange(extracted_frames(run)), views.shape[1] - 1)
            for path, features in zip(self._files[name], views, strict=True):
                np.save(path, features[frames])

    def instead_of(self, data: Material, unseen: Sequence[Take]) -> Material:
        return Material(
            self.as_filmed(data.taught),
            self.as_filmed(data.held_out),
            self.for_alerts(data.taught_runs, unseen),
            self.as_filmed(data.held_out_runs),
            self.for_alerts(data.faulty_runs, unseen),
            data.forbidden,
        )

    def as_filmed(self, runs: Iterable[Recording]) -> list[Recording]:
        """The data set's augmented copies are left out."""
        return [self._view(run, changed=False) for run in runs if run.name == run.original]

    def for_alerts(self, runs: Iterable[Recording], unseen: Sequence[Take]) -> list[Recording]:
        """Each run, and its other view as an augmented copy.

        The alerts take their limits from the originals, and leave each out in turn to see how a
        new run would look. But the student knows the runs that it learnt from by heart, and limits
        from those would be too tight. So there, the changed view is the original.
        """
        new, found = {take.name for take in unseen}, []
        for run in runs:
            if run.name == run.original:
                name, is_new = recording_of(run), run.name in new
                copy = copy_name(name, 1) + run.name.removeprefix(name)
                found.append(self._view(run, changed=not is_new))
                found.append(replace(self._view(run, changed=is_new), name=copy))
        return found

    def _view(self, run: Recording, changed: bool) -> Recording:
        path = self._files[recording_of(run)][changed]
        return replace(run, path=path, transposed=False, thinning=1, unpacked=None)


def _both_views(student: Extractor, video: VideoFile, fps: float, seed: int) -> Floats:
    """(2, T, D)"""
    preprocessing = student.preprocessing
    memory = ClipMemory(preprocessing)
    with closing(video.pictures(fps, usual_threads())) as pictures:
        first, second = tee(pictures)
        filmed = map(memory.look, first)
        pairs = zip(filmed, changed_clips(second, preprocessing, fps, seed), strict=True)
        return np.stack([[*map(student.features, pair)] for pair in pairs], axis=1)
