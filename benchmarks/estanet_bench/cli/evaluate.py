"""estanet-eval"""

import json
import logging
from pathlib import Path
from typing import Annotated

from typer import Option

from estanet.cli import BackendOption, BundleArgument, ThreadsOption, command
from estanet.errors import InputError
from estanet_train.cli import DataArgument, RootOption, id_list

log = logging.getLogger(__name__)

_SMALL_MODEL = 3_000_000  # parameters


def evaluate(
    bundle: BundleArgument,
    data: DataArgument,
    root: RootOption = None,
    recordings: Annotated[
        str | None, Option(metavar="ID,ID", help="These, instead of the test recordings.")
    ] = None,
    edits: Annotated[
        bool, Option("--edits", help="Also make mistakes and gaps in the recordings.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of tables.")] = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write the tables and timelines as a page.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Of the random control and the intervals.")] = 0,
    backend: BackendOption = "auto",
    threads: ThreadsOption = 1,
    join: Annotated[
        bool, Option("--join", help="Stream the recordings end to end, as one shift.")
    ] = False,
    apart: Annotated[
        bool, Option("--apart", help="Give each run of an uncut recording a stream of its own.")
    ] = False,
    vote: Annotated[
        bool | None,
        Option(
            "--vote/--no-vote",
            help="Try the edits on the vote too, which is slow. [default: for a small model]",
        ),
    ] = None,
) -> None:
    """Scores a bundle on a data set's test recordings, beside controls that never look at them."""
    if join and apart:
        raise InputError("choose one of --join and --apart")
    if vote is not None and not edits:
        raise InputError("--vote and --no-vote are settings of --edits; add that")
    import estanet
    from estanet.io.atomic import write_text
    from estanet_bench.accuracy import evaluate as scoring
    from estanet_bench.accuracy.edits import score_edits
    from estanet_bench.accuracy.report import tables
    from estanet_train.data.dataset import Dataset
    from estanet_train.progress import progress_bar

    with estanet.load(bundle, backend, threads) as model, progress_bar() as progress:
        dataset = Dataset(data, root)
        outcomes = scoring.run_recordings(
            model, dataset, id_list(recordings), progress, join, apart
        )
        results = scoring.evaluate(model, dataset, outcomes, seed)
        if edits:
            vote = model.spec.shape.parameters <= _SMALL_MODEL if vote is None else vote
            results["edits"] = score_edits(model, outcomes, progress, vote)
            if not results["edits"]["kinds"]:
                log.warning("no edits: every run has wrong frames or an unfamiliar scene")
    shown = tables(results)
    if report:
        from estanet_bench.accuracy.page import html_page

        title = f"{Path(bundle).resolve().name} on {dataset.config.data_name or data.name}"
        write_text(report, html_page(title, model.spec, shown, outcomes))
    print(json.dumps(results, indent=1) if as_json else "\n\n".join(part.text() for part in shown))


main = command(evaluate)
