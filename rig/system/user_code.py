"""Loading what the user names as MODULE:OBJECT."""

import importlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from rig.errors import InputError


def load_object(name: str) -> Any:
    """The object `package.module:object` or `path/to/file.py:object`. The working folder is searched too."""
    source, _, attribute = name.rpartition(":")
    if not source or not attribute:
        raise InputError(f"'{name}' is not of the form MODULE:OBJECT, such as my_file:MyController.")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        module = _from_file(Path(source)) if source.endswith(".py") else importlib.import_module(source)
    except (FileNotFoundError, ModuleNotFoundError) as error:
        raise InputError(
            f"Cannot import {source}: {error}. Put it in the working folder, "
            "or give its path, as in dir/file.py:name."
        ) from error
    except Exception as error:
        raise InputError(f"Cannot import {source}: {type(error).__name__}: {error}") from error
    if not hasattr(module, attribute):
        raise InputError(f"{source} defines no '{attribute}'. Check the name after the colon.")
    return getattr(module, attribute)


def named(name: str) -> Any:
    """A built-in name as it is, or the object that MODULE:OBJECT names."""
    return load_object(name) if ":" in name else name


def _from_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"golfrig_user_{path.stem.replace('.', '_')}", path)
    if spec is None or spec.loader is None:
        raise ImportError("not a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    # The loop's process could not import it by this name.
    cloudpickle.register_pickle_by_value(module)
    return module
