import base64
import resource
import subprocess
import sys

import pytest

from estanet_bench.station.process import StationProcess, wait_for
from estanet_bench.station.receivers import Broker, Hook, free_port
from tests.station.support import (
    ODD_NAME,
    needs_mosquitto,
    needs_openssl,
    play,
    play_run,
    serving,
    write_certificate,
)


def ids(records):
    return list(dict.fromkeys(record["id"] for record in records))


def raised(run):
    return sorted(run["alerts"] + run["cautions"], key=lambda alert: alert["time"])


def test_a_webhook_gets_all_in_order_across_refusals_and_a_restart(demo, tmp_path, caplog):
    with Hook() as hook:
        url = hook.url.replace("//", "//me:s3cret@") + "?key=s3cret"
        webhook = {"url": url, "headers": {"X-Line": "2"}}
        hook.status = 302
        with serving(tmp_path, demo.bundle, webhook=webhook) as station:
            run = play_run(station, demo.faulty)
            assert wait_for(lambda: "302" in str(station.json("/healthz")["problems"]))
            assert station.json("/healthz")["sinks"]["webhook"]["waiting"] == len(raised(run)) + 1
        hook.status = 200
        with serving(tmp_path, demo.bundle, webhook=webhook):
            assert wait_for(lambda: hook.records("run")) == [run]
        with serving(tmp_path, demo.bundle, webhook=webhook) as station:
            assert station.json("/healthz")["sinks"]["webhook"] == {"ok": True, "waiting": 0}
    assert [record["id"] for _, record in hook.messages] == ids([*raised(run), run])
    headers, _ = hook.messages[-1]
    assert (headers["Idempotency-Key"], headers["X-Line"]) == (run["id"], "2")
    assert headers["Authorization"] == f"Basic {base64.b64encode(b'me:s3cret').decode()}"
    assert "302" in caplog.text and "s3cret" not in caplog.text


@needs_mosquitto
@needs_openssl
def test_mqtt_with_tls_and_a_password_outlasts_an_outage(demo, tmp_path):
    (certificate, key), port, logins = write_certificate(tmp_path), free_port(), tmp_path / "logins"
    subprocess.run(["mosquitto_passwd", "-c", "-b", logins, "line", "s3cret"], check=True)
    listener = f"listener {port} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    mqtt = {"url": f"mqtts://line:s3cret@127.0.0.1:{port}", "ca": certificate.name}
    with Broker(tmp_path, f"{listener}password_file {logins}\n") as broker:
        for wrong, words in (
            ({**mqtt, "password": "other"}, "Not authorized"),
            ({"url": mqtt["url"]}, "certificate verify failed"),
        ):
            with serving(tmp_path, demo.bundle, mqtt=wrong) as station:
                assert wait_for(lambda said=words: said in str(station.json("/healthz")))
        assert not broker.messages
        with serving(tmp_path, demo.bundle, mqtt=mqtt, cameras={ODD_NAME: "push"}) as station:
            events = []
            station.listen(events.append, "only=run,alert,step")
            assert wait_for(lambda: broker.records("status"))
            broker.stop()
            run = play_run(station, demo.faulty, ODD_NAME)
            assert station.json("/healthz")["sinks"]["mqtt"]["ok"] is False
            broker.start()
            assert wait_for(lambda: len(ids(broker.records("run"))) == 1)
        assert wait_for(lambda: broker.records("status")[-1]["status"] == "offline")
    sent = [record for _, record in broker.messages if record["event"] != "status"]
    assert broker.records("run")[0] == run and set(ids(sent)) == set(ids(events))
    assert [each["time"] for each in broker.records("step")] == sorted(
        each["time"] for each in broker.records("step")
    )
    name = '=<img src=x onerror=alert(1)>%2F%2B%23%25 "ü"'
    assert {topic for topic, _ in broker.messages} == {
        f"estanet/{name}/{event}" for event in ("run", "alert", "step", "status")
    }


@needs_mosquitto
@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")
def test_alerts_go_on_while_the_disk_fails_and_a_kill_leaves_a_will(demo, tmp_path):
    with Broker(tmp_path) as broker:
        cameras = {"bench": "push", "other": "push"}
        config = {"bundle": str(demo.bundle), "cameras": cameras, "mqtt": {"url": broker.url}}
        with StationProcess(tmp_path, {**config, "pictures": True}) as station:
            events, pid, endless = [], station.process.pid, resource.RLIM_INFINITY
            station.listen(events.append, "only=alert,run")
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (0, endless))  # no file can be written
            run = play_run(station, demo.faulty)
            assert wait_for(lambda: broker.records("run") and events[-1] == run)
            assert ids(broker.records("alert")) == ids(raised(run)) == ids(events[:-1])
            assert "cannot be saved" in station.json("/healthz")["problems"][0]
            assert b"estanet_storage_up 0.0" in station.request("/metrics").body
            assert station.json("/api/runs") == []

            resource.prlimit(pid, resource.RLIMIT_FSIZE, (endless, endless))
            assert wait_for(lambda: station.json("/healthz")["storage"]["ok"])
            cut = play(station, demo.jpegs[:70], "other")[-1]["progress"]["run_id"]
            assert wait_for(lambda: not station.json("/healthz")["storage"]["held"])
            station.kill()

        def statuses():
            return {each["camera"]: each["status"] for each in broker.records("status")}

        assert wait_for(lambda: statuses() == {"bench": "offline", "other": "offline"})
        with serving(tmp_path, demo.bundle, mqtt=config["mqtt"]) as station:  # `other` has left
            assert wait_for(lambda: len(broker.records("run")) == 2)
            runs = station.json("/api/runs")
    assert ids(runs) == [cut, run["id"]] == ids(broker.records("run"))[::-1]
    assert runs[0]["unseen"] == ["interrupted"] and len(runs[0]["steps"]) == 2
