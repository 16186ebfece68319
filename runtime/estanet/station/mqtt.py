"""Publishes to an MQTT broker."""

import hashlib
import logging
import re
import socket
import ssl
import sys
import threading
from typing import Any
from urllib.parse import quote

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from estanet.station.config import Config, MqttConfig
from estanet.station.outbox import tls_context
from estanet.station.records import Record, dumps

log = logging.getLogger(__name__)

EVENTS = ("run", "alert", "step")  # a status is retained, not queued: only the newest matters
_KEEPALIVE = 10  # seconds; a broker publishes the will after one and a half times this in silence


def topic(prefix: str, camera: str, event: str) -> str:
    """A camera's name stays one level, and never a wildcard."""
    return f"{prefix}/{re.sub('[/+#%]', lambda mark: quote(mark[0], safe=''), camera)}/{event}"


class Mqtt:
    """A connection has one last will, so each camera has a connection, for its own status."""

    def __init__(self, station: Config, config: MqttConfig) -> None:
        self._prefix = config.prefix
        tls = tls_context(config.endpoint, config.identity)
        self._links = {
            each.name: _Link(station, config, each.name, tls) for each in station.cameras
        }

    @property
    def failure(self) -> str:
        return next((link.failure for link in self._links.values() if link.failure), "")

    def start(self) -> None:
        for link in self._links.values():
            link.start()

    def close(self) -> None:
        for link in self._links.values():
            link.close()

    def send(self, message: Record) -> None:
        camera = message["camera"]  # which may have left the config since
        link = self._links.get(camera) or next(iter(self._links.values()))
        link.publish(topic(self._prefix, camera, message["event"]), dumps(message))

    def show(self, status: Record) -> None:
        self._links[status["camera"]].show(status)


class _Link:
    def __init__(
        self, station: Config, config: MqttConfig, camera: str, tls: ssl.SSLContext | None
    ) -> None:
        self._endpoint, self._camera = config.endpoint, camera
        self._topic = topic(config.prefix, camera, "status")
        self._offline = dumps(
            {"event": "status", "station": station.name, "camera": camera, "status": "offline"}
        )
        self._lock = threading.Lock()  # keeps the statuses in order
        self._status: str | None = None
        self.failure = "not yet connected"
        # The same after a restart, so that the old connection's will cannot come after the new
        # status. 23 characters is what every broker takes.
        owner = repr((socket.gethostname(), str(station.database.resolve()), self._topic))
        name = f"estanet{hashlib.sha256(owner.encode()).hexdigest()[:16]}"
        self._client = client = Client(CallbackAPIVersion.VERSION2, name)
        client.will_set(self._topic, self._offline, qos=1, retain=True)
        client.reconnect_delay_set(1, 5)
        if self._endpoint.username:
            client.username_pw_set(self._endpoint.username, self._endpoint.password)
        if tls:
            client.tls_set_context(tls)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_connect_fail = self._unreached

    def start(self) -> None:
        self._client.connect_async(self._endpoint.host, self._endpoint.port, _KEEPALIVE)
        self._client.loop_start()

    def close(self) -> None:
        self._client.on_disconnect = None
        if not self.failure:
            self._client.publish(self._topic, self._offline, qos=1, retain=True)
        self.failure = "the station is stopping"
        self._client.disconnect()

    def publish(self, topic: str, payload: str) -> None:
        if self.failure:
            raise ConnectionError(self.failure)
        receipt = self._client.publish(topic, payload, qos=1)
        try:
            while not receipt.is_published():  # across breaks too: paho sends it again
                receipt.wait_for_publish(1.0)
        except (RuntimeError, ValueError):
            raise ConnectionError("the connection broke") from None

    def show(self, status: Record) -> None:
        with self._lock:
            self._status = dumps(status)
            if not self.failure:
                self._client.publish(self._topic, self._status, qos=1, retain=True)

    def _connected(self, _client: Client, _data: Any, _flags: Any, reason: Any, _more: Any) -> None:
        if reason.is_failure:
            self._fail(f"the broker refused the connection: {reason}")
            return
        with self._lock:
            self.failure = ""
            if self._status:
                self._client.publish(self._topic, self._status, qos=1, retain=True)
        log.info("mqtt: %s is connected", self._camera)

    def _disconnected(self, *_: Any) -> None:
        if "refused the connection" not in self.failure:
            self._fail("the broker closed the connection")

    def _unreached(self, *_: Any) -> None:
        error = sys.exc_info()[1]  # paho calls this while it handles the error
        self._fail(f"cannot reach the broker: {getattr(error, 'strerror', None) or error}")

    def _fail(self, cause: str) -> None:
        if cause != self.failure:
            log.warning("mqtt: %s: %s; its messages wait", self._camera, cause)
        self.failure = cause
