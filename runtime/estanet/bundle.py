"""A bundle: a folder of files that model.json describes (docs/formats.md)."""

import hashlib
import json
import mmap
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from estanet.errors import BundleError, InputError
from estanet.spec import MAX_FILE_BYTES, PRECISIONS, Spec

FORMAT_VERSION = 3
MANIFEST = "model.json"
GRAPH = "step.onnx"
WEIGHTS = "weights.bin"
RULES = "rules.bin"
CHECK = "check.npz"  # frames and PyTorch's outputs for them

_CURE = "copy or export the bundle again"
_PLAIN_NAME = re.compile(r"\w[\w.-]*", re.ASCII)
_MAX_MANIFEST_BYTES = 16 << 20
_MAX_FILES = 64


class Bundle:
    """An open bundle. Its files are mapped now and checked when read, so exporting over the
    folder later does not disturb it, and a file that is never read costs nothing."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        try:
            self.path = Path(os.fsdecode(path))
            folder = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        except (TypeError, ValueError) as error:
            raise BundleError(
                f"{path!r} is not a path; give the folder that estanet-export wrote"
            ) from error
        except OSError as error:
            raise BundleError(
                f"cannot open the bundle {self.path}: {error.strerror}; "
                "give the folder that estanet-export wrote"
            ) from error
        try:
            self.manifest = self._parse(_map(folder, MANIFEST))
            self._maps = {name: _map(folder, name) for name in self.manifest["files"]}
        finally:
            os.close(folder)
        self.location = self.path.absolute()  # even after a change of directory
        self.spec = Spec.from_json(self.manifest)
        self.precision: str = self.manifest["precision"]

    def __contains__(self, name: str) -> bool:
        return name in self._maps

    def checksum(self, name: str) -> str:
        """The file's SHA-256, as model.json states it."""
        return str(self._entry(name)["sha256"])

    def size(self, name: str) -> int:
        return int(self._entry(name)["bytes"])

    def read(self, name: str) -> memoryview:
        """The file's bytes, mapped and checked."""
        size, data = self.size(name), self._maps[name]
        if isinstance(data, str):
            raise BundleError(f"cannot read {self.path / name}: {data}; {_CURE}")
        if len(data) < size:
            raise BundleError(f"{self.path / name} is cut short; {_CURE}")
        if len(data) > size or hashlib.sha256(data).hexdigest() != self.checksum(name):
            raise BundleError(f"{self.path / name} was altered: its checksum differs; {_CURE}")
        return data

    def close(self) -> None:
        """Each file is unmapped as soon as nothing else holds its bytes."""
        self._maps = dict.fromkeys(self._maps, "the model is closed")

    def _entry(self, name: str) -> Any:
        if name not in self:
            raise BundleError(f"{self.path / MANIFEST} lists no {name}; {_CURE}")
        return self.manifest["files"][name]

    def _parse(self, data: memoryview | str) -> dict[str, Any]:
        path = self.path / MANIFEST
        if isinstance(data, str):
            raise BundleError(
                f"cannot read {path}: {data}; give the folder that estanet-export wrote"
            )
        try:
            manifest: dict[str, Any] = json.loads(bytes(data[:_MAX_MANIFEST_BYTES]))
            if manifest["format_version"] > FORMAT_VERSION:
                raise BundleError(
                    f"{path} has format version {manifest['format_version']}, "
                    f"newer than this release's {FORMAT_VERSION}; upgrade estanet"
                )
            _validate(manifest)
        except InputError as error:
            raise BundleError(f"{path}: {error}; {_CURE}") from error
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise BundleError(f"{path} is cut short or damaged; {_CURE}") from error
        return manifest


def write_manifest(folder: Path, spec: Spec, precision: str, **details: Any) -> None:
    """Describes every file in the folder. `details` become further keys."""
    files = {
        path.name: {"bytes": path.stat().st_size, "sha256": file_checksum(path)}
        for path in sorted(folder.iterdir())
        if path.name != MANIFEST
    }
    manifest = {"format_version": FORMAT_VERSION, **spec.to_json(), "precision": precision}
    manifest |= {**details, "files": files}
    manifest["checksum"] = _own_checksum(json.loads(json.dumps(manifest)))
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n")


def file_checksum(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            digest.update(chunk)
    return digest.hexdigest()


def _own_checksum(manifest: dict[str, Any]) -> str:
    rest = {key: value for key, value in manifest.items() if key != "checksum"}
    return hashlib.sha256(json.dumps(rest, sort_keys=True).encode()).hexdigest()


def _validate(manifest: dict[str, Any]) -> None:
    Spec.from_json(manifest)
    if manifest["precision"] not in PRECISIONS or len(manifest["files"]) > _MAX_FILES:
        raise ValueError
    for name, entry in manifest["files"].items():
        if not _PLAIN_NAME.fullmatch(name):
            raise InputError(f"it names {name!r}, which is outside the bundle")
        if not isinstance(entry["sha256"], str) or not 0 <= entry["bytes"] <= MAX_FILE_BYTES:
            raise InputError(f"its entry for {name} is damaged, or passes the limit of 16 GiB")
    if manifest["checksum"] != _own_checksum(manifest):
        raise InputError("it was altered: its checksum differs")


def _map(folder: int, name: str) -> memoryview | str:
    """The file's bytes, or why they cannot be had."""
    try:
        descriptor = os.open(name, os.O_RDONLY | os.O_NONBLOCK, dir_fd=folder)
    except OSError as error:
        return str(error.strerror)
    try:
        size = os.fstat(descriptor).st_size
        if size == 0:
            return memoryview(b"")
        mapped = mmap.mmap(descriptor, size, prot=mmap.PROT_READ)
        with suppress(AttributeError, OSError):  # a hint, worth about a tenth of a step
            mapped.madvise(mmap.MADV_HUGEPAGE)
        return memoryview(mapped)
    except OSError as error:
        return str(error.strerror)
    finally:
        os.close(descriptor)
