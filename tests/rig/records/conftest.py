import numpy as np
import pytest

from rig.records import load_records


@pytest.fixture
def swing():
    """Time, position and torque of a short made-up swing at 100 Hz."""
    time = np.arange(300) / 100
    return time, np.round(0.8 * np.sin(3 * time), 5), np.round(0.3 * np.cos(2 * time) - 0.1, 5)


@pytest.fixture
def lines(swing):
    """The swing as the lines of a clean CSV file."""
    return ["time,position,torque", *(f"{t:.2f},{q:.5f},{u:.5f}" for t, q, u in zip(*swing, strict=True))]


@pytest.fixture
def read(tmp_path):
    """Loads a path, bytes or lines as one record, and keeps the notes in `read.notes`."""

    def load(content, name="log.csv", **options):
        path = content
        if isinstance(content, list | bytes):
            path = tmp_path / name
            path.write_bytes(content if isinstance(content, bytes) else "\n".join([*content, ""]).encode())
        notes = []
        (record,) = load_records(path, notify=notes.append, **options)
        load.notes = "\n".join(notes)
        return record

    return load
