"""The API of what happens now: cameras, events, health and metrics."""

import asyncio
from collections import Counter
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import ClientDisconnect

from estanet.station.events import KINDS
from estanet.station.feeds import Feed, PushFeed
from estanet.station.records import Record
from estanet.station.station import Station

_MOST_VIEWERS = 200
_MOST_UPLOADS = 4  # at once, for one camera
_UPLOAD_SECONDS = 15.0
_JPEG = {"content": {"image/jpeg": {"schema": {"type": "string", "format": "binary"}}}}


def live_routes(station: Station) -> APIRouter:
    routes, uploads = APIRouter(tags=["Now"]), Counter[str]()

    def feed_of(name: str) -> Feed:
        if name not in station.feeds:
            raise HTTPException(404, "no camera has this name; /api/cameras lists them")
        return station.feeds[name]

    @routes.get("/api/station")
    async def the_station() -> Record:
        """The station's name, its cameras, and the steps of the procedure in their order."""
        return {
            "name": station.config.name,
            "procedure": station.config.bundle.resolve().name.removesuffix(".estanet"),
            "fps": station.model.fps,
            "steps": station.steps(),
            "cameras": list(station.feeds),
            "stores_pictures": station.config.pictures is not None,
        }

    @routes.get("/api/cameras")
    async def cameras() -> list[Record]:
        """Each camera's status, newest verdict and last run. `box` is what the model sees."""
        return [feed.camera.state() for feed in station.feeds.values()]

    @routes.get("/api/cameras/{name:path}/picture", response_class=Response, responses={200: _JPEG})
    def live_picture(name: str) -> Response:
        """The newest picture."""
        jpeg = feed_of(name).camera.jpeg()
        if jpeg is None:
            raise HTTPException(404, "this camera has sent no picture yet")
        return Response(jpeg, media_type="image/jpeg")

    @routes.post("/api/cameras/{name:path}/frames", openapi_extra={"requestBody": _JPEG})
    async def push_a_frame(
        name: str,
        request: Request,
        time: Annotated[
            float | None,
            Query(ge=0, le=1e11, description="When it was taken, in seconds on any clock."),
        ] = None,
    ) -> Record:
        """Takes a JPEG from a camera whose source is `push`, and answers with the verdict."""
        feed = feed_of(name)
        if not isinstance(feed, PushFeed):
            raise HTTPException(409, "this camera has its own source; give one `source: push`")
        if uploads[name] >= _MOST_UPLOADS:
            raise HTTPException(429, "too many frames at once; wait for each answer")
        uploads[name] += 1
        try:
            body = await _read_body(request, round(station.config.upload_megabytes * 1e6))
            verdict = await asyncio.wrap_future(feed.push(body, time))
        finally:
            uploads[name] -= 1
        if verdict["runs"]:
            await asyncio.to_thread(station.recorder.flush)
        return verdict

    @routes.post("/api/cameras/{name:path}/end")
    async def end_the_run(name: str, interrupted: bool = False) -> Record | None:
        """Closes the run under way. With `interrupted`, steps still to come are not blamed."""
        run = await asyncio.wrap_future(feed_of(name).end_run(interrupted))
        await asyncio.to_thread(station.recorder.flush)
        return run

    @routes.get("/api/events", response_class=StreamingResponse)
    async def events(
        camera: str | None = None,
        only: Annotated[str, Query(description="Kinds of event.")] = ",".join(KINDS),
        last_event_id: Annotated[str, Header()] = "",
    ) -> Response:
        """Server-sent events, each with one line of JSON."""
        if camera is not None:
            feed_of(camera)
        if not set(only.split(",")) <= set(KINDS):
            raise HTTPException(422, f"only takes some of {','.join(KINDS)}")
        if station.events.viewers >= _MOST_VIEWERS:
            raise HTTPException(503, f"{_MOST_VIEWERS} viewers are connected; close some")
        return StreamingResponse(
            station.events.stream(camera, only.split(","), last_event_id),
            media_type="text/event-stream",
            headers={"X-Accel-Buffering": "no"},  # for nginx
        )

    @routes.get("/healthz")
    def health(strict: bool = False) -> Response:
        """503 if the station needs a restart. With `strict`, also for a camera, sink or disk."""
        report = station.health()
        is_bad = report["status"] == "broken" or (strict and report["status"] != "ok")
        return JSONResponse(report, 503 if is_bad else 200)

    @routes.get("/metrics", response_class=Response)
    def metrics() -> Response:
        """For Prometheus."""
        station.health()
        return Response(generate_latest(station.metrics.registry), media_type=CONTENT_TYPE_LATEST)

    return routes


async def _read_body(request: Request, limit: int) -> bytes:
    """Never holds more than `limit` bytes, whatever the sender declares."""
    too_large = HTTPException(413, f"the body is over {limit:,} bytes; send a smaller one")

    async def read() -> bytes:
        body = bytearray()
        async for chunk in request.stream():
            if len(body) + len(chunk) > limit:
                raise too_large
            body += chunk
        return bytes(body)

    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large
    try:
        return await asyncio.wait_for(read(), _UPLOAD_SECONDS)
    except (asyncio.TimeoutError, ClientDisconnect):
        raise HTTPException(408, "the body did not arrive whole; send it again") from None
