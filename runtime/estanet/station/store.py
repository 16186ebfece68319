"""Opens the station's SQLite database, and writes to it. schema.sql has the tables."""

import fcntl
import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from estanet.errors import InputError
from estanet.station.config import PictureLimits
from estanet.station.records import Record, day_of, dumps, missed_steps, step_seconds

VERSION = 1
_APPLICATION = int.from_bytes(b"ESTA", "big")
_BUSY_SECONDS = 2.0
_DAY = 86400.0


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """A second station on one database would close the first one's runs as interrupted."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with Path(f"{path.resolve()}.lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"another station is using {path}; stop it, or give this one its own database"
            ) from None
        yield


def connect(path: Path) -> sqlite3.Connection:
    database = sqlite3.connect(path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    database.row_factory = sqlite3.Row
    return database


class Store:
    """One connection, for one thread at a time. Call its writers inside `transaction`.

    Adding a record twice adds it once, so a write whose outcome is unknown can be repeated.
    """

    def __init__(self, path: Path) -> None:
        """Raises sqlite3.OperationalError where the disk fails, and InputError for a wrong file."""
        self._database = connect(path)
        try:
            self._prepare(path)
        except Exception as error:
            self.close()
            if type(error) is sqlite3.DatabaseError:
                raise InputError(
                    f"{path} is damaged or not a database; restore it, or name another file"
                ) from error
            raise

    def _prepare(self, path: Path) -> None:
        application, version, tables = self._database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and application != _APPLICATION:
            raise InputError(f"{path} is another program's database; name another file")
        if version > VERSION:
            raise InputError(
                f"{path} has version {version}, and this estanet reads up to {VERSION}; upgrade it"
            )
        self._database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 8000000;"
            "PRAGMA synchronous = FULL;"  # a commit survives a power cut
            "PRAGMA secure_delete = ON;"  # an expired picture is overwritten
        )
        if not tables:
            self._database.executescript(
                f"BEGIN; {Path(__file__).with_name('schema.sql').read_text()}"
                f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {VERSION}; COMMIT;"
            )

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        self._database.execute("BEGIN IMMEDIATE")
        try:
            yield
            self._database.commit()
        finally:
            self._database.rollback()

    def try_writing(self) -> None:
        """Changes nothing, but the commit then needs the disk."""
        self._database.execute(f"PRAGMA user_version = {VERSION}")

    def open_runs(self) -> list[Record]:
        rows = self._database.execute("SELECT record FROM open_runs ORDER BY id")
        return [json.loads(record) for (record,) in rows]

    def keep_open_run(self, run: Record) -> None:
        self._database.execute("REPLACE INTO open_runs VALUES (?, ?)", (run["id"], dumps(run)))

    def drop_open_run(self, id: str) -> None:
        self._database.execute("DELETE FROM open_runs WHERE id = ?", (id,))

    def add_run(self, run: Record) -> None:
        execute, day, camera = self._database.execute, day_of(run["ended_at"]), run["camera"]
        self.drop_open_run(run["id"])
        row = run["id"], camera, day, run["result"], dumps(run)
        if not execute("INSERT OR IGNORE INTO runs VALUES (NULL, ?, ?, ?, ?, ?)", row).rowcount:
            return
        execute(
            "INSERT INTO run_totals VALUES (?, ?, ?, 1, ?) ON CONFLICT (day, camera, result)"
            " DO UPDATE SET runs = runs + 1, seconds = seconds + excluded.seconds",
            (day, camera, run["result"], run["end"] - run["start"]),
        )
        self._database.executemany(
            "INSERT INTO step_totals (step, day, camera, missed) VALUES (?, ?, ?, 1)"
            " ON CONFLICT (step, day, camera) DO UPDATE SET missed = missed + 1",
            [(step, day, camera) for step in missed_steps(run)],
        )
        timed = {} if run["unseen"] else step_seconds(run)  # a gap would distort them
        self._database.executemany(
            "INSERT INTO step_totals VALUES (:step, :day, :camera, 0, 1, :s, :s, :s)"
            " ON CONFLICT (step, day, camera) DO UPDATE SET timed = timed + 1,"
            " seconds = seconds + :s, shortest = min(coalesce(shortest, :s), :s),"
            " longest = max(coalesce(longest, :s), :s)",
            [{"step": step, "day": day, "camera": camera, "s": s} for step, s in timed.items()],
        )

    def add_alert(self, alert: Record) -> None:
        execute, day = self._database.execute, day_of(alert["at"])
        row = alert["id"], alert["camera"], day, alert["kind"], dumps(alert)
        if execute("INSERT OR IGNORE INTO alerts VALUES (?, ?, ?, ?, NULL, ?)", row).rowcount:
            execute(
                "INSERT INTO alert_totals (kind, day, camera, raised) VALUES (?, ?, ?, 1)"
                " ON CONFLICT (kind, day, camera) DO UPDATE SET raised = raised + 1",
                (alert["kind"], day, alert["camera"]),
            )

    def mark_alert(self, id: str, mark: str | None) -> bool:
        """Whether there is such an alert."""
        execute = self._database.execute
        old = execute("SELECT mark, kind, day, camera FROM alerts WHERE id = ?", (id,)).fetchone()
        if old is None:
            return False
        execute("UPDATE alerts SET mark = ? WHERE id = ?", (mark, id))
        changes = [(mark == each) - (old["mark"] == each) for each in ("right", "wrong")]
        execute(
            "UPDATE alert_totals SET marked_right = marked_right + ?,"
            " marked_wrong = marked_wrong + ? WHERE kind = ? AND day = ? AND camera = ?",
            (*changes, *old[1:]),
        )
        return True

    def add_picture(self, alert: str, jpeg: bytes, now: float, limits: PictureLimits) -> None:
        row = alert, now, now + limits.days * _DAY, len(jpeg), jpeg
        self._database.execute("INSERT OR IGNORE INTO pictures VALUES (NULL, ?, ?, ?, ?, ?)", row)
        self._trim_pictures(limits)

    def expire_pictures(self, now: float, limits: PictureLimits | None) -> None:
        """A picture keeps the age limit that it was stored under, even once storing is off."""
        self._database.execute(
            "DELETE FROM pictures WHERE number IN (SELECT number FROM pictures"
            " INDEXED BY pictures_by_number WHERE expires < ? OR taken < ?)",
            (now, now - limits.days * _DAY if limits else 0),
        )
        if limits:
            self._trim_pictures(limits)

    def _trim_pictures(self, limits: PictureLimits) -> None:
        execute, sizes = self._database.execute, "pictures INDEXED BY pictures_by_number"
        excess = execute(f"SELECT total(bytes) FROM {sizes}").fetchone()[0] - limits.megabytes * 1e6
        if excess <= 0:
            return
        with closing(execute(f"SELECT number, bytes FROM {sizes} ORDER BY number")) as oldest:
            last = next(number for number, size in oldest if (excess := excess - size) <= 0)
        execute("DELETE FROM pictures WHERE number <= ?", (last,))

    def last_message(self) -> int:
        return self._database.execute("SELECT max(number) FROM outbox").fetchone()[0] or 0

    def add_message(self, sink: str, number: int, record: Record) -> None:
        self._database.execute(
            "REPLACE INTO outbox VALUES (?, ?, ?)", (sink, number, dumps(record))
        )

    def drop_messages(self, sink: str, last: int) -> None:
        self._database.execute("DELETE FROM outbox WHERE sink = ? AND number <= ?", (sink, last))
