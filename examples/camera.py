"""Prints each new step and every alert, from a camera, a URL or a video file.

python examples/camera.py tea.estanet 0
"""

import sys
from contextlib import suppress

import estanet
from estanet.video import follow


def main(bundle: str, source: str) -> None:
    with estanet.load(bundle, threads=2) as model:
        stream = model.stream()
        step = None
        with suppress(KeyboardInterrupt):
            # A picture has several verdicts where a live source's frames were missed.
            for _, verdicts in follow(stream, source, threads=2):
                for verdict in verdicts:
                    if verdict.step != step:
                        step = verdict.step
                        print(f"frame {verdict.frame}: step {step!r}")
                    for alert in verdict.alerts:
                        print(f"frame {alert.frame}: {alert.kind}: {alert.message!r}")
        for alert in stream.finish():
            print(f"frame {alert.frame}: {alert.kind}: {alert.message!r}")


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except estanet.EstanetError as error:
        sys.exit(str(error))
