"""estanet-serve"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from estanet.cli import command
from estanet.errors import InputError


def serve(
    target: Annotated[
        str, Argument(metavar="CONFIG|BUNDLE", help="station.yaml, or a bundle with a SOURCE.")
    ],
    source: Annotated[
        str | None,
        Argument(metavar="[SOURCE]", help="A camera's index, an RTSP URL, a video, or push."),
    ] = None,
    listen: Annotated[
        str | None, Option(metavar="ADDRESS:PORT", help="[default: 127.0.0.1:8750]")
    ] = None,
    database: Annotated[Path | None, Option(metavar="FILE", help="[default: runs.sqlite]")] = None,
    backend: Annotated[
        str | None, Option(metavar="NAME", help="As for estanet-run. [default: auto]")
    ] = None,
) -> None:
    """Runs a station: cameras, the operator's and supervisor's pages, stored runs and MQTT.

    Options replace the config's values. With no config, ESTANET_TOKEN gives the token.
    """
    from estanet.cli.interrupt import stopping
    from estanet.station.config import one_camera, parse_listen, read_config
    from estanet.station.station import load_model
    from estanet.station.web import server
    from estanet.video.capture.address import public_name

    if public_name(target) != target:
        raise InputError(f"{public_name(target)} is not a bundle; give BUNDLE first, then SOURCE")
    if source is None and Path(target).is_dir():
        raise InputError(f"{target} is a folder; give a config, or a bundle and then a SOURCE")
    if source is not None and Path(target).is_file():
        raise InputError(f"{target} is a file; give a config alone, or a bundle and a SOURCE")
    if source is None:
        config = read_config(Path(target))
    else:
        config = one_camera(Path(target), source, os.getenv("ESTANET_TOKEN") or None)
    options: dict[str, Any] = {
        "listen": listen and parse_listen(listen),
        "database": database,
        "backend": backend,
    }
    config = replace(config, **{name: value for name, value in options.items() if value})
    with load_model(config) as model, stopping() as stop:
        server.serve(config, model, stop, _show_pages)


def _show_pages(url: str) -> None:
    print(f"The operator's page: {url}/\nThe supervisor's page: {url}/supervisor")


main = command(serve, extra="serve")
