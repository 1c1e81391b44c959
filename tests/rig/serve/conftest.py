import asyncio
import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import uuid
from types import SimpleNamespace

import aiohttp
import pytest
from speeds import slow

import rig
from rig.serve.jobs import Jobs
from rig.serve.server import served
from rig.serve.service import Service

PATIENCE = 60

AMQTT = """
import asyncio, logging, sys
from amqtt.broker import Broker
logging.disable()
async def main():
    listener = {"type": "tcp", "bind": "127.0.0.1:" + sys.argv[1]}
    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Broker({"listeners": {"default": listener}, "plugins": plugins}).start()
    await asyncio.Event().wait()
asyncio.run(main())
"""


@pytest.fixture
def command():
    """A fresh command's bytes. Without a name: a short chirp."""

    def build(name="excite", **keys):
        chirp = {"kind": "chirp", "amplitude": 0.1, "duration": 0.05} if name == "excite" else {}
        fresh = {"command": name, "id": uuid.uuid4().hex, "expires": time.time() + 55}
        return json.dumps(fresh | chirp | keys).encode()

    return build


@pytest.fixture
def until():
    async def wait(condition):
        async with asyncio.timeout(PATIENCE):
            while not (value := condition()):
                await asyncio.sleep(0.005)
        return value

    return wait


@pytest.fixture
def serving(tmp_path):
    """Service, page and perhaps bridge in this process, on a simulator in virtual time."""

    @contextlib.asynccontextmanager
    async def start(broker=None, name=None, protocol="odrive-serial", model=None, **options):
        options = {"virtual_time": True, "connect": False} | options
        with rig.open_bench(f"sim:{protocol}", tmp_path, **options) as bench:
            jobs = Jobs(bench)
            if model:
                jobs.deploy(model, tmp_path / "given.json")
            service = Service(jobs, name or uuid.uuid4().hex)

            async def do(payload):
                """The last reply to a command."""
                ended = asyncio.get_running_loop().create_future()
                reply = service.receive(payload, ended.set_result)
                return await asyncio.wait_for(ended, 2 * PATIENCE) if reply["status"] == "accepted" else reply

            def never_moved():
                return not service.busy and not bench.runs and not bench.simulator.trace().torque.any()

            async with served(service, "127.0.0.1", 0, broker) as url, aiohttp.ClientSession() as http:
                api = f"{url}api/v1/"
                yield SimpleNamespace(
                    bench=bench, service=service, url=url, api=api, http=http, do=do, never_moved=never_moved
                )

    return start


@pytest.fixture
async def server(serving):
    async with serving() as running:
        yield running


@pytest.fixture
def recorded(recorded_session, tmp_path):
    """The default session's runs, copied to the bench's folder. Gives their names."""
    return [os.path.basename(shutil.copy(run.path, tmp_path)) for run in recorded_session("paper").runs]


@pytest.fixture
def serve_command(tmp_path):
    """Starts `golfrig serve` as a user does, and gives its process and what it printed."""
    processes = []

    def start(*arguments, bench="sim:odrive-can"):
        line = [sys.executable, "-m", "rig.cli", "serve", "--bench", bench, "--port", 0, "--out", tmp_path]
        process = subprocess.Popen([*map(str, [*line, *arguments]), "--json"], stdout=subprocess.PIPE)
        processes.append(process)
        return SimpleNamespace(process=process, **json.loads(process.stdout.readline()))

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def tolerant_bench(tmp_path):
    """The bench file of a real-time simulator, with timeouts that a loaded computer can meet."""
    import tomli_w

    import hil_sim
    from rig.bench.opening import simulated_bench

    with hil_sim.SimulatorProcess("odrive-serial", watchdog_timeout=1.0) as simulator:
        content = simulated_bench(simulator)
        content["drive"]["watchdog_timeout"] = 1.0
        content |= {
            "name": uuid.uuid4().hex,
            "loop": {"rate": 250, "pacing": "economical", "link_timeout": 0.5},
        }
        path = tmp_path / "bench.toml"
        path.write_text(tomli_w.dumps(content))
        yield SimpleNamespace(path=path, simulator=simulator)


class BrokerProcess:
    """A real broker on loopback, which a test can kill and start again."""

    def __init__(self, kind, folder, settings="allow_anonymous true"):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self.line = [sys.executable, "-c", AMQTT, str(self.port)]
        if kind == "mosquitto":
            program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
            assert program, "Mosquitto is not installed."
            file = folder / "mosquitto.conf"
            # Started by root, it would become a user who cannot read the test's folder.
            file.write_text(f"user root\nlog_dest none\nlistener {self.port} 127.0.0.1\n{settings}\n")
            self.line = [program, "-c", file]
        self.start()

    def start(self):
        self.process = subprocess.Popen(self.line, stderr=subprocess.DEVNULL)
        while self.process.poll() is None:
            with contextlib.suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)):
                return
            time.sleep(0.02)
        pytest.fail("The broker did not start.")

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="module", params=["amqtt", *slow("mosquitto")])
def broker(request, tmp_path_factory):
    running = BrokerProcess(request.param, tmp_path_factory.mktemp("broker"))
    yield running
    running.kill()


@pytest.fixture
def mosquitto(tmp_path):
    """Starts Mosquitto with lines of configuration."""
    with contextlib.ExitStack() as stack:

        def start(*settings):
            running = BrokerProcess("mosquitto", tmp_path, *settings)
            stack.callback(running.kill)
            return running

        yield start
