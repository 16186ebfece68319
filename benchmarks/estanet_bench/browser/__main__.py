"""Times a picture's step in Chromium and natively, in turns. Needs `make web` and Playwright.

python -m estanet_bench.browser BUNDLE VIDEO [--peer EXTRACTOR.onnx]...
"""

import itertools
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
from typer import Option

import estanet
from estanet.bundle import Bundle
from estanet.cli import command
from estanet.errors import InputError
from estanet.video.capture.file import VideoFile
from estanet.video.features.description import Description
from estanet.video.features.preprocessing import Pixels
from estanet_bench.browser.chromium import CHROMIUM, chromium, served
from estanet_bench.tables import Table, number

_PEER = "onnxruntime-web@1.31.1"
_PICTURES, _APART = 24, 10  # frames; they must differ, since a still scene runs no network
_ROUND_SECONDS, _WARM_ROUNDS = 0.3, 3  # Chromium compiles hot code again, better, as it runs

Contender = Callable[[int], float]  # makes so many calls, and gives their seconds of CPU


def race(
    bundle: Path,
    video: Path,
    peer: Annotated[
        list[Path] | None, Option(help="The extractor as an ONNX graph, for onnxruntime-web.")
    ] = None,
    package: Path = Path(f"dist/estanet-{estanet.__version__}.tgz"),
    rounds: Annotated[int, Option(min=1)] = 15,
) -> None:
    """Prints each contender's CPU time for a picture, on one thread, and the package's size."""
    if not (CHROMIUM and shutil.which("npm") and package.is_file()):
        raise InputError(f"this needs chromium and npm on the PATH, and {package} from `make web`")
    model, peers = estanet.load(bundle, "native"), peer or []
    with closing(VideoFile(video).pictures(model.fps)) as decoded:
        rgb = np.stack([*itertools.islice(decoded, 0, _PICTURES * _APART, _APART)])
    pictures = np.pad(rgb, [(0, 0)] * 3 + [(0, 1)], constant_values=255)  # as a canvas gives them
    contenders = {"native": partial(_native, model.stream(), pictures)}
    with (
        tempfile.TemporaryDirectory() as name,
        served(Path(name)) as address,
        chromium() as browser,
    ):
        setups = _lay_out(Path(name), package, bundle, peers, pictures)
        page = browser.new_page()
        page.goto(address)
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable", {"timeDomain": "threadTicks"})

        def call(function: str, *values: object) -> float:
            def used() -> float:
                metrics = session.send("Performance.getMetrics")["metrics"]
                return float(
                    next(each["value"] for each in metrics if each["name"] == "ThreadTime")
                )

            before = used()
            script = "async ([name, values]) => (await import('/contenders.js'))[name](...values)"
            page.evaluate(script, [function, values])
            return used() - before

        for label, (function, file, *rest) in setups.items():
            call(str(function), file, *rest)
            contenders[label] = partial(call, "run", file)
        times = _take_turns([*contenders.values()], rounds)
        version = browser.version
    rows = [
        [label, number(1e3 * np.median(own), 2), number(np.median(own / times[0]), 2, "×")]
        for label, own in zip(contenders, times, strict=True)
    ]
    title = f"{pictures.shape[2]}×{pictures.shape[1]} RGBA; Chromium {version}; {model.device}"
    note = f"Medians of {rounds} rounds. {package.name} is {package.stat().st_size / 1e3:.0f} kB."
    print(Table(title, ["", "ms of CPU", "over native"], rows, note).text())


def _lay_out(
    site: Path, package: Path, bundle: Path, peers: Sequence[Path], pictures: Pixels
) -> dict[str, list[object]]:
    """Writes the page's files. Gives each contender's call of contenders.js that adds it."""
    (site / "package.json").write_text("{}", encoding="utf-8")
    wanted = [str(package.absolute()), *([_PEER] if peers else [])]
    install = [str(shutil.which("npm")), "install", "--silent", "--no-audit", "--ignore-scripts"]
    subprocess.run([*install, *wanted], cwd=site, check=True)
    shutil.copy(Path(__file__).with_name("contenders.js"), site)
    shutil.copytree(bundle, site / "bundle")
    pictures.tofile(site / "pictures.bin")
    setups: dict[str, list[object]] = {"Chromium": ["addOurs", "bundle", pictures.shape]}
    steps = Description.from_json(Bundle(bundle).manifest["extractor"]).preprocessing
    tensor = steps.tensor(steps.advance(steps.advance(None, pictures[0]), pictures[-1]))
    tensor.tofile(site / "tensor.bin")
    for place, graph in enumerate(peers):
        shutil.copy(graph, site / f"peer{place}.onnx")
        setup = ["addPeer", f"peer{place}.onnx", str(tensor.dtype), tensor.shape]
        setups[f"{_PEER}, {graph} alone"] = [*setup]
    return setups


def _native(stream: estanet.Stream, pictures: Pixels, calls: int) -> float:
    before = time.thread_time()
    for picture in itertools.islice(itertools.cycle(pictures), calls):
        stream.step_image(picture)
    return time.thread_time() - before


def _take_turns(contenders: Sequence[Contender], rounds: int) -> np.typing.NDArray[np.float64]:
    """(contenders, rounds) seconds a call."""
    calls, times = [2] * len(contenders), []
    for _ in range(_WARM_ROUNDS + rounds):
        times.append([each(count) / count for each, count in zip(contenders, calls, strict=True)])
        calls = [max(2, round(_ROUND_SECONDS / max(each, 1e-5))) for each in times[-1]]
    return np.array(times[_WARM_ROUNDS:]).T


if __name__ == "__main__":
    command(race, extra="train")()
