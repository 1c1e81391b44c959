"""A planner that asks the bench for putts over MQTT, one after the other.

golfrig serve --bench sim:odrive-can --model runs/model.json --mqtt mqtt://localhost --mqtt-motion
python mqtt_planner.py 1.5 2.5
"""

import argparse
import asyncio
import json
import sys
import time
import uuid

import aiomqtt


async def ask(client, root, command, **arguments):
    """Sends a command, and waits for the reply that closes it."""
    identifier = uuid.uuid4().hex
    message = {"command": command, "id": identifier, "expires": time.time() + 10, **arguments}
    await client.publish(f"{root}/command", json.dumps(message), qos=1)
    async with asyncio.timeout(120):
        async for received in client.messages:
            reply = json.loads(received.payload)
            if reply.get("id") == identifier and reply["status"] != "accepted":
                return reply
    raise ConnectionError("The broker has gone.")


async def main(options):
    root = f"golfrig/v1/{options.name}"
    async with aiomqtt.Client(options.host, options.port) as client:
        await client.subscribe(f"{root}/reply", qos=1)
        try:
            for speed in options.speeds:
                reply = await ask(client, root, "putt", speed=speed)
                if reply["status"] != "completed":
                    sys.exit(f"{reply['status']}: {reply['message']}")
                print(f"Asked for {speed} rad/s, and got {reply['result']['speed']}")
        except (TimeoutError, asyncio.CancelledError):
            await client.publish(f"{root}/command", "stop", qos=1)
            sys.exit("Sent stop. If the bench did not answer, check that serve runs under this --name.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("speeds", nargs="+", type=float, help="rad/s")
    parser.add_argument("--host", default="localhost")
    parser.add_argument("--port", default=1883, type=int)
    parser.add_argument("--name", default="sim", help="the bench's")
    asyncio.run(main(parser.parse_args()))
