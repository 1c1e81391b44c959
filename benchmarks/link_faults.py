"""What a bad link costs each driver: samples missed, and old replies taken for new ones.

Virtual time, 1 kHz, seeded. The motor spins freely, so a reading's age shows in its position.
"""

import asyncio

from drivers import driver_type
from hil_sim import PROTOCOLS, VirtualSimulator, plant

PERIOD = 0.001
TICKS = 2500
SEEDS = range(12)
CLUB_SPEED = 5.0
CONDITIONS = {
    "1 % lost": {"drop": {}},
    "1 % late by 3 ms": {"late": {}},
    "1 % duplicated": {"duplicate": {}},
    "1 % of each fault": {name: {} for name in ("drop", "late", "duplicate", "corrupt", "foreign")},
    "5 % late by 1 ms": {"late": {"probability": 0.05, "delay": PERIOD}},
    "20 % late by 1 ms": {"late": {"probability": 0.2, "delay": PERIOD}},
}


async def missed_and_stale(protocol, faults, seed):
    sim = VirtualSimulator(protocol, plant("paper", mass=1e-9, friction=0, viscous=0), seed=seed)
    kind = driver_type(protocol)
    driver = kind(kind.settings_type(**sim.drive_settings()), sim.link, PERIOD)
    await driver.connect()
    await driver.enable()
    while sim.state().velocity < CLUB_SPEED:
        driver.command(1.0)
        sim.advance_to(sim.now() + PERIOD)
        await driver.measure(sim.now() + PERIOD)
    for name, options in faults.items():
        sim.inject(name, **options)

    start = sim.now() + PERIOD
    missed = stale = 0
    for tick in range(TICKS):
        driver.command(0.0)
        sim.advance_to(start + tick * PERIOD)
        truth = sim.state()
        reading = await driver.measure(sim.now() + 0.9 * PERIOD)
        if reading is None:
            missed += 1
        else:
            age = (truth.position - reading.position / sim.parameters.gear_ratio) / truth.velocity
            stale += age > PERIOD / 4
    sim.close()
    return missed, stale


async def main():
    print(f"Missed / stale samples of {TICKS * len(SEEDS)}\n")
    print("| Frames |", " | ".join(PROTOCOLS), "|")
    print("|---" * (len(PROTOCOLS) + 1) + "|")
    for name, faults in CONDITIONS.items():
        cells = []
        for protocol in PROTOCOLS:
            results = [await missed_and_stale(protocol, faults, seed) for seed in SEEDS]
            cells.append(" / ".join(str(sum(column)) for column in zip(*results, strict=True)))
        print(f"| {name} |", " | ".join(cells), "|")


if __name__ == "__main__":
    asyncio.run(main())
