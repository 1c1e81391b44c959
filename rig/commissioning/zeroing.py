"""Setting a bench file's zero again."""

import os
import shutil
import tomllib
from collections.abc import Callable
from pathlib import Path

import tomlkit

from rig.bench.opening import open_bench
from rig.commissioning.first_motion import Nudge
from rig.commissioning.rough_model import rough_model
from rig.config.bench import bench_config, load_bench
from rig.errors import InputError
from rig.system.files import new_file
from rig.system.text import decode


def set_zero(
    path: str | os.PathLike[str],
    may_move: Callable[[str], bool] = lambda _: False,
    out: str | os.PathLike[str] = "checks",
) -> float:
    """Write into a bench file, as `axis.zero`, where its club hangs now. Returns that value.

    Friction holds a club a little off centre. If `may_move` agrees, a nudge finds the centre.
    """
    if str(path).startswith("sim:"):
        raise InputError("A simulated bench has no file to keep a zero in. Give a bench file.")
    path = Path(path)
    with open_bench(path, out) as bench:
        zero = bench.config.axis.zero_for(bench.wait_for_rest())
    _write_zero(path, zero)
    nudge = Nudge(bench.config)
    if not (bench.config.axis.gravity and may_move(f"To refine the zero: {nudge}")):
        return zero
    with open_bench(path, out) as bench:
        bench.wait_until_hanging()
        model = rough_model(bench.run(nudge, nudge.duration), bench.config.axis.gear_ratio)
    if model is not None and model.has_gravity:
        zero = bench.config.axis.zero_for(model.hanging)
        _write_zero(path, zero)
    return zero


def _write_zero(path: Path, zero: float) -> None:
    """Comments and layout stay. The file is replaced only if nothing else in it changes."""
    wanted = load_bench(path).overridden({"axis": {"zero": zero}})
    try:
        document = tomlkit.parse(decode(path.read_bytes()))
        document["axis"]["zero"] = zero
        text = tomlkit.dumps(document)
        content = {key: value for key, value in tomllib.loads(text).items() if key != "version"}
        unharmed = bench_config({"name": path.stem} | content) == wanted
    except ValueError:
        unharmed = False
    if not unharmed:
        raise InputError(f"{path} cannot be changed safely. Set axis.zero = {zero:g} in it by hand.")
    target = path.resolve()
    with new_file(target, overwrite=True) as file:
        file.write(text.encode())
        shutil.copymode(target, file.name)
