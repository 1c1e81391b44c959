import asyncio
import contextlib
import json
import signal
import subprocess
import sys
import time
import uuid
from collections import defaultdict
from pathlib import Path
from types import SimpleNamespace

import aiomqtt
import pytest

import rig
from rig.serve.broker import PASSWORD_VARIABLE, Broker, broker_at
from rig.serve.mqtt import topic_root


@pytest.fixture
def name():
    return uuid.uuid4().hex


@pytest.fixture
def listening(until):
    """A client that collects a bench's messages by the last level of their topic."""

    @contextlib.asynccontextmanager
    async def start(port, root, **options):
        got = defaultdict(list)

        async def collect():
            async for message in client.messages:
                bench, _, kind = message.topic.value.rpartition("/")
                if bench == root and kind != "command":
                    got[kind].append(json.loads(message.payload))

        async def send(payload, retain=False):
            await client.publish(f"{root}/command", payload, qos=1, retain=retain)

        async def ask(payload, retain=False):
            """The first reply that is not `accepted`."""
            before = len(got["reply"])
            await send(payload, retain)
            return (await until(lambda: [r for r in got["reply"][before:] if r["status"] != "accepted"]))[0]

        async def state(wanted):
            await until(lambda: got["status"] and got["status"][-1]["state"] == wanted)

        async with aiomqtt.Client("127.0.0.1", port, **options) as client:
            await client.subscribe(f"{root}/+", qos=1)
            collector = asyncio.create_task(collect())
            try:
                yield SimpleNamespace(got=got, send=send, ask=ask, state=state)
            finally:
                collector.cancel()

    return start


@pytest.fixture
async def peer(broker, listening, name):
    async with listening(broker.port, topic_root(name)) as client:
        yield client


@pytest.fixture
def bridged(serving, broker, name, until):
    @contextlib.asynccontextmanager
    async def start(motion=True, **options):
        async with serving(Broker("127.0.0.1", broker.port, motion=motion), name, **options) as server:
            await until(lambda: server.service.mqtt["connected"])
            yield server

    return start


def test_any_name_is_one_topic_level():
    assert topic_root("putter-1") == "golfrig/v1/putter-1"
    assert topic_root("a/b+c#$ ü%\0") == "golfrig/v1/a%2Fb%2Bc%23%24%20%C3%BC%25%00"


@pytest.mark.system
async def test_a_camera_reports_a_roll_and_the_next_putt_is_better(bridged, peer, command, identified):
    async with bridged(model=identified(), ball=True):
        first = await peer.ask(command("putt", distance=2, learn=True))
        (roll,), (run,) = first["result"]["simulated_rolls"], first["runs"]
        assert (await peer.ask(command("rolled", distance=roll, run=f"../{run}")))["status"] == "failed"
        assert (await peer.ask(command("rolled", distance=roll, run=run)))["result"]["used"]
        second = await peer.ask(command("putt", distance=2, learn=True))
        assert abs(second["result"]["simulated_rolls"][0] - 2) < 0.02 < 0.1 < abs(roll - 2)
        assert (await peer.ask(command("learned")))["result"]["strokes"][0]["count"] == 2
        assert (await peer.ask(command("putt", distance=2, speed=2)))["status"] == "refused"


async def test_a_putt_gives_replies_telemetry_and_an_event(bridged, peer, command, identified, until):
    async with bridged(model=identified()):
        reply = await peer.ask(command("putt", id="p1", speed=2))
        assert peer.got["reply"][0] == {"id": "p1", "command": "putt", "status": "accepted"}
        assert (reply["id"], reply["status"], reply["runs"]) == ("p1", "completed", ["0001-putt.parquet"])
        assert reply["result"]["speed"] == pytest.approx(2, rel=0.02)
        (event,) = await until(lambda: peer.got["event"])
        assert (event["event"], event["run"]["status"]) == ("run_ended", "completed")
        batch = (await until(lambda: peer.got["telemetry"]))[0]
        assert len(batch["time"]) == len(batch["reference"]) > 1
    await peer.state("offline")


@pytest.mark.parametrize("stop", [b'{"command": "stop"}', b'{"command": "STOP"}', b"stop"])
async def test_without_permission_only_stop_is_obeyed(bridged, peer, command, until, stop):
    async with bridged(motion=False) as server:
        for payload in (command(), command("clear"), command("putt", speed=1)):
            assert (await peer.ask(payload))["cause"] == "forbidden"
        assert server.never_moved()
        running = asyncio.create_task(server.do(command(duration=3600)))
        await peer.state("running")
        assert (await peer.ask(stop))["status"] == "completed"
        assert (await running)["status"] == "stopped"


async def test_bad_commands_move_nothing(bridged, peer, command):
    async with bridged() as server:
        for payload, cause in (
            (b"\xff{", "bad_input"),
            (command(amplitude=9), "bad_input"),
            (command() + b" " * 200_000, "too_large"),
            (command(expires=time.time() - 1), "expired"),
            (command("session"), "forbidden"),
            (command("deploy", model="model.json"), "forbidden"),
        ):
            assert (await peer.ask(payload))["cause"] == cause
        assert server.never_moved()


async def test_a_retained_command_is_refused_whether_it_came_before_or_after_us(
    bridged, peer, command, until
):
    await peer.send(command(id="before"), retain=True)
    async with bridged() as server:
        assert (await until(lambda: peer.got["reply"]))[0]["cause"] == "retained"
        assert (await peer.ask(command(id="after"), retain=True))["cause"] == "retained"
        await asyncio.gather(*(peer.send(command(), retain=True) for _ in range(3)))
        await until(lambda: len(peer.got["reply"]) >= 5)
        assert server.never_moved()
        assert (await peer.ask(command(id="fresh")))["status"] == "completed"


async def test_a_retained_stop_does_not_block_later_commands(bridged, peer, command):
    async with bridged():
        await peer.ask(b'{"command": "stop"}', retain=True)
        assert (await peer.ask(command()))["status"] == "completed"


async def test_another_bench_on_the_broker_is_not_heard(bridged, broker, listening, peer, command):
    async with listening(broker.port, topic_root("neighbour")) as neighbour:
        await neighbour.send(b'{"command": "stop"}', retain=True)
        async with bridged() as server:
            await neighbour.send(command())
            assert (await peer.ask(command(expires=0)))["cause"] == "expired"
            assert server.service.stops == 0
            assert server.never_moved()


async def test_a_stop_right_behind_a_command_cancels_it(bridged, peer, command, until):
    async with bridged() as server:
        await asyncio.gather(peer.send(command(id="c", duration=3600)), peer.send(b'{"command": "stop"}'))
        await until(lambda: any(r["id"] == "c" and r.get("cause") == "stopped" for r in peer.got["reply"]))
        assert not server.service.busy


async def test_a_repeat_moves_nothing_after_a_reconnect_or_restart(
    bridged, broker, listening, name, command, until
):
    payload = command()
    async with bridged() as server:
        async with listening(broker.port, topic_root(name)) as peer:
            assert (await peer.ask(payload))["status"] == "completed"
            assert (await peer.ask(payload))["cause"] == "repeated"
        broker.kill()
        await until(lambda: not server.service.mqtt["connected"])
        await asyncio.to_thread(broker.start)
        async with listening(broker.port, topic_root(name)) as peer:
            await peer.state("idle")
            assert (await peer.ask(payload))["cause"] == "repeated"
        assert len(server.bench.runs) == 1
    async with bridged() as server, listening(broker.port, topic_root(name)) as peer:
        assert (await peer.ask(payload))["cause"] == "repeated"
        assert server.never_moved()


@pytest.mark.system
@pytest.mark.realtime
async def test_a_run_outlives_its_broker_and_the_will_tells_of_our_death(
    broker, listening, tolerant_bench, serve_command, command, tmp_path, until
):
    url = f"mqtt://127.0.0.1:{broker.port}"
    serve = serve_command("--mqtt", url, "--mqtt-motion", "--yes", bench=tolerant_bench.path)
    async with listening(broker.port, serve.topics) as peer:
        await peer.state("idle")
        await peer.send(command(duration=2.5))
        await until(lambda: peer.got["telemetry"])
    broker.kill()
    assert tolerant_bench.simulator.state().enabled
    await asyncio.to_thread(broker.start)
    async with listening(broker.port, serve.topics) as peer:
        await peer.state("idle")
        assert peer.got["status"][-1]["last"]["status"] == "completed"
    run = rig.load_run(tmp_path / "0001-chirp.parquet")
    assert (run.status, run.metadata["timing"]["ticks"]) == ("completed", 625)
    async with listening(broker.port, serve.topics) as peer:
        serve.process.kill()
        await peer.state("offline")
    async with listening(broker.port, serve.topics) as latecomer:
        await latecomer.state("offline")


@pytest.mark.system
async def test_a_putt_is_requested_with_mosquitto_pub(
    mosquitto, serve_command, listening, command, recorded_session, name, until
):
    port = mosquitto().port
    options = (
        "--mqtt",
        f"mqtt://127.0.0.1:{port}",
        "--mqtt-motion",
        "--model",
        recorded_session("paper").model_path,
    )
    serve = serve_command(*options, "--name", f"lab/{name}+#", "--virtual-time")
    assert serve.topics == f"golfrig/v1/lab%2F{name}%2B%23"
    async with listening(port, serve.topics) as peer:
        await peer.state("idle")
        line = ["mosquitto_pub", "-h", "127.0.0.1", "-p", str(port), "-t", f"{serve.topics}/command"]
        subprocess.run([*line, "-m", command("putt", speed=1.5)], check=True, timeout=60)
        (reply,) = await until(lambda: peer.got["reply"][1:])
        assert reply["result"]["speed"] == pytest.approx(1.5, rel=0.02)
        serve.process.terminate()
        await peer.state("offline")
        assert serve.process.wait(60) == 0


@pytest.mark.system
async def test_a_frozen_broker_delays_no_command_and_is_found_again(mosquitto, serving, command, until):
    frozen = mosquitto()
    async with serving(Broker("127.0.0.1", frozen.port)) as server:
        await until(lambda: server.service.mqtt["connected"])
        frozen.process.send_signal(signal.SIGSTOP)
        assert (await server.do(command(duration=2)))["status"] == "completed"
        await until(lambda: not server.service.mqtt["connected"])
        frozen.process.send_signal(signal.SIGCONT)
        await until(lambda: server.service.mqtt["connected"])


@pytest.mark.system
async def test_tls_and_password_are_checked(
    mosquitto, serving, listening, tmp_path, monkeypatch, until, name
):
    for line in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -days 1 -subj /CN=broker "
        "-addext subjectAltName=IP:127.0.0.1",
        "mosquitto_passwd -b -c passwords robot sésame",
    ):
        subprocess.run(line.split(), cwd=tmp_path, check=True, capture_output=True, timeout=60)
    port = mosquitto(
        f"certfile {tmp_path}/ca.pem\nkeyfile {tmp_path}/key.pem\npassword_file {tmp_path}/passwords"
    ).port
    url, ca, secret = f"mqtts://robot@127.0.0.1:{port}", tmp_path / "ca.pem", tmp_path / "secret"
    secret.write_text("sésame\n", encoding="utf-8")
    monkeypatch.setenv(PASSWORD_VARIABLE, "wrong")
    for refused, reason in (
        (broker_at(url, ca_file=ca), "Not authorized"),
        (broker_at(url, password_file=secret), "certificate verify failed"),
        (broker_at(url.replace("127.0.0.1", "localhost"), password_file=secret, ca_file=ca), "mismatch"),
    ):
        async with serving(refused) as server:
            assert reason in await until(lambda server=server: server.service.mqtt["error"])
    good = broker_at(url, password_file=secret, ca_file=ca)
    login = {"username": "robot", "password": "sésame", "tls_context": good.tls}
    async with serving(good, name), listening(port, topic_root(name), **login) as peer:
        await peer.state("idle")
        assert (await peer.ask(b'{"command": "stop"}'))["status"] == "completed"


@pytest.mark.system
async def test_example_planner_gets_its_putts(bridged, broker, name, peer, identified):
    planner = Path(__file__).parents[3] / "examples" / "mqtt_planner.py"
    async with bridged(model=identified()):
        await peer.state("idle")
        line = [sys.executable, planner, "1.5", "2.5", "--host", "127.0.0.1", "--port", str(broker.port)]
        printed = await asyncio.to_thread(subprocess.check_output, [*line, "--name", name], text=True)
    speeds = [float(line.split()[-1]) for line in printed.splitlines()]
    assert speeds == pytest.approx([1.5, 2.5], rel=0.01)
