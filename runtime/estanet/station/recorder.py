"""The thread that writes to the database, so that no camera ever waits for the disk."""

import json
import logging
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from estanet.errors import InputError
from estanet.station.config import PictureLimits
from estanet.station.records import Record, interrupted
from estanet.station.store import Store, connect

log = logging.getLogger(__name__)

_MOST_HELD = 20_000  # entries in memory while the disk fails; then the oldest are lost
_BATCH = 200
_RETRY = 1.0  # seconds
_FLUSH = 5.0
_BETWEEN_EXPIRIES = 60.0

Write = Callable[[Store], None]


@dataclass
class _Entry:
    write: Write | None = None
    message: Record | None = None  # for the outbox
    then: Callable[[Record], None] | None = None  # gets the message once it is stored, or cannot be
    is_spare: bool = False  # not worth holding while the disk fails
    number: int = 0  # its place in the outbox


class Recorder(threading.Thread):
    """A record and its messages are one transaction.

    While the disk fails, entries wait in memory, and their messages are sent from there.
    """

    def __init__(
        self, path: Path, sinks: Mapping[str, Sequence[str]], pictures: PictureLimits | None
    ) -> None:
        """`sinks` gives the events that each takes."""
        super().__init__(name="estanet-recorder", daemon=True)
        self._path, self._sinks, self._pictures = path, sinks, pictures
        self._store: Store | None = None
        self._changed = threading.Condition()  # guards all below
        self._held: deque[_Entry] = deque()
        self._confirmed: dict[str, int] = {}  # each sink's last message, until that is stored
        self._last_number = 0
        self._is_closing = False
        self.failure = ""  # why the database cannot be written
        self.lost = 0
        self.sendable = {sink: threading.Event() for sink in sinks}
        try:
            self._open()
        except sqlite3.OperationalError as error:
            if "unable to open" in str(error) or "readonly" in str(error):
                raise InputError(f"cannot write {path}; check its folder and its owner") from error
            self._fail(error)

    @property
    def held(self) -> int:
        return len(self._held)

    def add_run(self, run: Record, then: Callable[[Record], None]) -> None:
        self._add(_run_entry(run, then))

    def add_alert(self, alert: Record, jpeg: Callable[[], bytes | None]) -> None:
        self._add(_Entry(lambda store: store.add_alert(alert), alert))
        if (limits := self._pictures) and (still := jpeg()):
            row = alert["id"], still, time.time(), limits
            self._add(_Entry(lambda store: store.add_picture(*row), is_spare=True))

    def keep_open_run(self, run: Record) -> None:
        self._add(_Entry(lambda store: store.keep_open_run(run), is_spare=True))

    def drop_open_run(self, id: str) -> None:
        self._add(_Entry(lambda store: store.drop_open_run(id)))

    def send(self, message: Record) -> None:
        if any(message["event"] in events for events in self._sinks.values()):
            self._add(_Entry(message=message))

    def messages(self, sink: str, after: int) -> list[tuple[int, Record]]:
        """The next ones to send, with their numbers."""
        with self._changed:  # first, as an entry moves from memory to the disk and never back
            if self._store is None:
                return []
            held = self._held_messages(sink, after)
        query = "SELECT number, record FROM outbox WHERE sink = ? AND number > ? ORDER BY number"
        with closing(connect(self._path)) as database:
            rows = database.execute(f"{query} LIMIT {_BATCH}", (sink, after)).fetchall()
        return [(number, json.loads(record)) for number, record in rows] or held[:_BATCH]

    def waiting(self, sink: str, after: int) -> int:
        """How many messages are still to send."""
        with self._changed:
            held = len(self._held_messages(sink, after))
        query = "SELECT count(*) FROM outbox WHERE sink = ? AND number > ?"
        try:
            with closing(connect(self._path)) as database:
                return held + int(database.execute(query, (sink, after)).fetchone()[0])
        except sqlite3.Error:
            return held

    def confirm(self, sink: str, number: int) -> None:
        with self._changed:
            self._confirmed[sink] = number
            self._changed.notify_all()

    def flush(self) -> None:
        """Waits until all that was added so far is stored, unless the disk fails or hangs."""
        with self._changed:
            last = self._last_number
            self._changed.wait_for(
                lambda: not self._held or self._held[0].number > last or self.failure, _FLUSH
            )

    def close(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()
        self.join()
        if self._held:
            log.warning("%d records were lost, as %s cannot be written", self.held, self._path)
        if self._store:
            self._store.close()

    def run(self) -> None:
        expiry = 0.0
        while True:
            with self._changed:
                self._changed.wait_for(self._is_due, _RETRY)
                is_last = self._is_closing
                if time.monotonic() > expiry:
                    self._add(_Entry(self._expire_pictures, is_spare=True))
                    expiry = time.monotonic() + _BETWEEN_EXPIRIES
            try:
                while self._held or self._confirmed or self.failure:
                    self._write_batch()
            except (sqlite3.Error, InputError) as error:
                self._fail(error)
            if is_last:
                return

    def _is_due(self) -> bool:
        return self._is_closing or (bool(self._held or self._confirmed) and not self.failure)

    def _expire_pictures(self, store: Store) -> None:
        store.expire_pictures(time.time(), self._pictures)

    def _open(self) -> Store:
        store = Store(self._path)
        runs, last_number = store.open_runs(), store.last_message()
        with self._changed:
            self._held.extendleft(_run_entry(interrupted(run)) for run in reversed(runs))
            for number, entry in enumerate(self._held, last_number + 1):
                entry.number = number
            self._store, self._last_number = store, last_number + len(self._held)
        return store

    def _add(self, entry: _Entry) -> None:
        with self._changed:
            if self.failure and entry.is_spare:
                return
            entry.number = self._last_number = self._last_number + 1
            self._held.append(entry)
            if len(self._held) > _MOST_HELD:
                del self._held[_BATCH]  # the oldest that is not being written
                self.lost += 1
            if self.failure:
                self._release([entry])
            self._changed.notify_all()

    def _write_batch(self) -> None:
        store = self._store or self._open()
        with self._changed:
            batch, confirmed = list(islice(self._held, _BATCH)), dict(self._confirmed)
        with store.transaction():
            if self.failure:
                store.try_writing()
            for entry in batch:
                if entry.write:
                    entry.write(store)
                for sink, events in self._sinks.items():
                    if entry.message and entry.message["event"] in events:
                        store.add_message(sink, entry.number, entry.message)
            for sink, number in confirmed.items():
                store.drop_messages(sink, number)
        with self._changed:
            for _ in batch:
                self._held.popleft()
            if not self._held:  # which may hold messages that were sent from memory
                self._confirmed = dict(self._confirmed.items() - confirmed.items())
            if self.failure and not self._held:
                log.warning("%s can be written again", self._path)
                self.failure = ""
            self._release(batch)
            self._changed.notify_all()

    def _fail(self, error: Exception) -> None:
        with self._changed:
            if not self.failure:
                log.warning("cannot write %s: %s; alerts go on", self._path, error)
                self._held = deque(entry for entry in self._held if not entry.is_spare)
            self.failure = str(error)
            self._release(list(self._held))

    def _release(self, entries: Sequence[_Entry]) -> None:
        for entry in entries:
            if entry.then and entry.message:
                entry.then(entry.message)
                entry.then = None
        if any(entry.message for entry in entries):
            for event in self.sendable.values():
                event.set()

    def _held_messages(self, sink: str, after: int) -> list[tuple[int, Record]]:
        return [
            (entry.number, entry.message)
            for entry in (self._held if self.failure else ())
            if entry.number > after and entry.message
            if entry.message["event"] in self._sinks[sink]
        ]


def _run_entry(run: Record, then: Callable[[Record], None] | None = None) -> _Entry:
    return _Entry(lambda store: store.add_run(run), run, then)
