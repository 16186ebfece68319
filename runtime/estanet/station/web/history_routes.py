"""The API of what is stored: runs, totals, stills and marks."""

from contextlib import closing
from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from estanet.station.history import Filter
from estanet.station.records import RESULTS, Record
from estanet.station.station import Station
from estanet.station.store import Store

_PARAMETERS = ("camera", "day", "since", "until", "result", "ok", "limit", "before", "offset")


def _filter(
    request: Request,
    camera: str | None = None,
    day: Annotated[date | None, Query(description="In the station's time zone.")] = None,
    since: Annotated[date | None, Query(description="The first day.")] = None,
    until: Annotated[date | None, Query(description="The last day.")] = None,
    result: Literal["correct", "mistake", "incomplete"] | None = None,
    ok: Annotated[bool | None, Query(description="False is the same as result=mistake.")] = None,
) -> Filter:
    if request.query_params.keys() - {*_PARAMETERS, "token"}:  # else a typo would choose all runs
        raise HTTPException(422, f"a parameter is not one of {', '.join(_PARAMETERS)}")
    if day and (since or until):
        raise HTTPException(422, "give day, or since and until, not both")
    results = (each for each in RESULTS if result in (None, each) and ok != (each == "mistake"))
    return Filter(camera, day or since, day or until, tuple(results))


Chosen = Annotated[Filter, Depends(_filter)]


def history_routes(station: Station) -> APIRouter:
    routes, history = APIRouter(tags=["History"]), station.history

    @routes.get("/api/runs")
    def runs(
        chosen: Chosen,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
        before: Annotated[str | None, Query(description="The last id of the page before.")] = None,
        offset: Annotated[int, Query(ge=0, le=10**9)] = 0,
    ) -> list[Record]:
        """Closed runs, newest first."""
        return history.runs(chosen, limit, before, offset)

    @routes.get("/api/runs.csv", response_class=StreamingResponse)
    def runs_as_csv(chosen: Chosen) -> Response:
        """Every run that the filters choose, with a column of seconds for each step."""
        return StreamingResponse(
            history.csv(chosen, [step["name"] for step in station.steps()]),
            media_type="text/csv",
            headers={"Content-Disposition": 'attachment; filename="runs.csv"'},
        )

    @routes.get("/api/runs/{id}")
    def one_run(id: str) -> Record:
        if run := history.run(id):
            return run
        raise HTTPException(404, "no run has this id")

    @routes.get("/api/summary")
    def summary(chosen: Chosen) -> Record:
        """Results by day, step times, missed steps and marks, over runs of every result."""
        return {**history.summary(chosen), "cameras": history.cameras()}

    @routes.get("/api/alerts/{id}/picture", response_class=Response)
    def still_of_an_alert(id: str) -> Response:
        if jpeg := history.picture(id):
            return Response(jpeg, media_type="image/jpeg")
        raise HTTPException(404, "no picture is stored for this alert")

    @routes.put("/api/alerts/{id}/mark/{mark}")
    def mark_an_alert(id: str, mark: Literal["right", "wrong", "none"]) -> Record:
        """Says whether the alert was right. `none` takes the mark away."""
        stored = None if mark == "none" else mark
        with closing(Store(station.config.database)) as store, store.transaction():
            if not store.mark_alert(id, stored):
                raise HTTPException(404, "no alert has this id")
        return {"id": id, "mark": stored}

    return routes
