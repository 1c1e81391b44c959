"""What a bad link costs each driver: samples lost, and samples given a wrong time.

Virtual time, 1 kHz, seeded. The motor spins freely, so a sample's true time shows in its position.
"""

import argparse
import asyncio

import numpy as np

from drivers import driver_type
from hil_sim import PROTOCOLS, VirtualSimulator, plant
from rig.loop.link_timing import measure_link

PERIOD = 0.001
TICKS = 2500
CLUB_SPEED = 5.0
LINKS = {"direct": {}, "2 ms": {"latency": 0.002}, "usb-can": {"adapter": "usb-can"}}
CONDITIONS = {
    "1 % lost": {"drop": {}},
    "1 % late by 3 ms": {"late": {}},
    "1 % of each fault": {name: {} for name in ("drop", "late", "duplicate", "corrupt", "foreign")},
}


async def lost_and_mistimed(protocol, link, faults, seed):
    sim = VirtualSimulator(protocol, plant("paper", mass=1e-9, friction=0, viscous=0), seed=seed, **link)
    kind = driver_type(protocol)
    driver = kind(kind.settings_type(**sim.drive_settings()), sim.link, PERIOD)

    async def pace(deadline):
        sim.advance_to(deadline)

    async def ticks(count, torque):
        start, samples = sim.now(), []
        for tick in range(count):
            samples += await driver.sample(sim.now() + 0.9 * PERIOD)
            driver.command(torque)
            await driver.listen(start + (tick + 0.9) * PERIOD)
            sim.advance_to(start + (tick + 1) * PERIOD)
        return samples

    await driver.connect()
    await measure_link(driver, pace)
    await driver.enable()
    while sim.state().velocity < CLUB_SPEED:
        await ticks(20, 1.0)
    await ticks(20, 0.0)
    for name, options in faults.items():
        sim.inject(name, **options)
    time, _, angle, *_ = np.array(await ticks(TICKS, 0.0)).T
    trace = sim.trace()
    error = (
        np.interp(time, trace.time, trace.position) - angle / sim.parameters.gear_ratio
    ) / trace.velocity[-1]
    sim.close()
    # A batching adapter delays all requests alike, which no host can see.
    return max(0, TICKS - len(time)), int(np.sum(np.abs(error - np.median(error)) > PERIOD / 2))


async def main(seeds):
    print(f"Lost / mistimed samples of {TICKS * seeds}\n")
    print("| Link | Frames |", " | ".join(PROTOCOLS), "|")
    print("|---" * (len(PROTOCOLS) + 2) + "|")
    for link, options in LINKS.items():
        for name, faults in CONDITIONS.items():
            cells = []
            for protocol in PROTOCOLS:
                results = [await lost_and_mistimed(protocol, options, faults, seed) for seed in range(seeds)]
                cells.append(" / ".join(str(sum(column)) for column in zip(*results, strict=True)))
            print(f"| {link} | {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    asyncio.run(main(parser.parse_args().seeds))
