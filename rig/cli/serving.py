"""The command that serves one bench."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rig.cli import shell
from rig.cli.bench_options import BenchOptions, with_options
from rig.cli.control import GainsOption
from rig.cli.modelling import OwnEnergyOption, OwnTermsOption, model_with_own_parts
from rig.errors import BenchError, InputError
from rig.safety.state import STOP_MESSAGES

if TYPE_CHECKING:
    from rig.serve.broker import Broker

_LONGEST_NAME = 100


@with_options()
def serve(
    options: BenchOptions,
    model: Annotated[Path | None, typer.Option(metavar="MODEL.json", help="Deploy this model.")] = None,
    gains: GainsOption = None,
    energy: OwnEnergyOption = None,
    terms: OwnTermsOption = None,
    host: Annotated[str, typer.Option(help="Address to listen on; 0.0.0.0 for all.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8780,
    name: Annotated[str | None, typer.Option(help="In place of the bench's own, as in MQTT topics.")] = None,
    mqtt: Annotated[
        str | None, typer.Option(metavar="URL", help="A broker: mqtt://USER@HOST:PORT, or mqtts:// for TLS.")
    ] = None,
    mqtt_motion: Annotated[bool, typer.Option("--mqtt-motion", help="Let MQTT move the club.")] = False,
    mqtt_password_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Without it: $GOLFRIG_MQTT_PASSWORD.")
    ] = None,
    mqtt_ca: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Certificates to trust in place of the system's.")
    ] = None,
) -> None:
    """Watch and operate the bench from a web page, and over MQTT, until Ctrl-C.

    Example: `golfrig serve --bench sim:odrive-can`
    """
    import asyncio

    from rig.control import load_tuning
    from rig.runs.folder import list_runs
    from rig.serve.broker import broker_at
    from rig.serve.jobs import Jobs
    from rig.serve.server import serve_until_signalled

    if mqtt is None and (mqtt_motion or mqtt_password_file or mqtt_ca):
        raise InputError("The --mqtt-… options need a broker. Give --mqtt as well.")
    if name is not None and not (name.strip() and len(name) <= _LONGEST_NAME):
        raise InputError(f"--name must have 1 to {_LONGEST_NAME} characters.")
    if not host:
        raise InputError("--host is empty. Give an address, or 0.0.0.0 for all.")
    broker = None
    if mqtt is not None:
        broker = broker_at(mqtt, password_file=mqtt_password_file, ca_file=mqtt_ca, motion=mqtt_motion)
    chosen = model_with_own_parts(model, energy, terms) if model else None
    tuning = load_tuning(gains) if gains else None

    # Not connecting: a drive that is switched off is a state to show, and no reason to end.
    with options.opened(progress=False, connect=False) as owned:
        jobs = Jobs(owned, tuning)
        if model and chosen:
            jobs.deploy(chosen, model)
        owned.out.mkdir(parents=True, exist_ok=True)
        list_runs(owned.out, lambda error: _warn(str(error)))
        who = "the page's address" + (" or may publish on the broker" if mqtt_motion else "")
        options.confirm(owned, f"Until serve ends, anyone who has {who} can start it at any time.")
        logging.basicConfig(format="%(message)s")
        logging.getLogger("rig").setLevel(logging.INFO)
        name = name or owned.config.name
        ready = _announcer(name, host, broker, options.as_json)
        cause = asyncio.run(serve_until_signalled(jobs, name, host, port, broker, ready))
    if cause and options.as_json:
        raise typer.Exit(BenchError.exit_status)  # The one JSON object has been printed.
    if cause:
        raise BenchError(STOP_MESSAGES[cause], cause)


def _announcer(name: str, host: str, broker: "Broker | None", as_json: bool) -> Callable[[str], None]:
    from rig.serve.mqtt import topic_root
    from rig.serve.web import is_loopback

    def announce(url: str) -> None:
        if not is_loopback(host):
            _warn("The page is not encrypted: whoever can read this network's traffic can move the club.")
        if broker and broker.password and not broker.tls and not is_loopback(broker.host):
            _warn("The MQTT password is sent unencrypted. Use mqtts://.")
        topics = topic_root(name) if broker else None
        lines = [f"Open {url}", "Whoever has this address can move the club. Ctrl-C stops the club and ends."]
        if broker:
            lines.append(
                f"MQTT topics: {topics}/#  ({'may move the club' if broker.motion else 'stop only'})"
            )
        shell.finish(as_json, {"status": "serving", "url": url, "topics": topics}, *lines)

    return announce


def _warn(text: str) -> None:
    shell.messages.print(f"Warning: {text}", style="yellow")
