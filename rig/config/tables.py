"""Reading TOML files into checked settings, with errors that a person can act on."""

import difflib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from rig.config.toml_text import parse_toml
from rig.errors import InputError

_LARGEST = 1 << 20


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class MissingKeyError(InputError):
    """A key that has no default is not given."""


T = TypeVar("T", bound=BaseModel)


def read_toml(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """The file's content without its `version`, which must be `newest` at most."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST + 1)
    except OSError as error:
        raise InputError(f"Cannot read the {kind} file {path}: {error.strerror}.") from error
    if len(data) > _LARGEST:
        raise InputError(f"{path} is too large to be a {kind} file.")
    try:
        content = parse_toml(data, path)
    except InputError as error:
        raise InputError(f"{path} is not a valid TOML {kind} file: {error}") from error
    version = content.pop("version", 1)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: 'version' is {version!r}. Write version = {newest}, without quotes.")
    if version > newest:
        raise InputError(
            f"{path} has version {version!r}; this golfrig reads up to {newest}. Upgrade golfrig."
        )
    return content


def checked(kind: type[T], values: object, table: str = "") -> T:
    """Validate one table. Raises an `InputError` that names each wrong key."""
    if not isinstance(values, Mapping):
        raise InputError(f"[{table}] must be a table.")
    prefix = f"{table}." if table else ""
    for key, value in values.items():
        if key not in kind.model_fields:
            raise InputError(f"Unknown key '{prefix}{key}'. {suggestion(key, list(kind.model_fields))}")
        # pydantic would take `torque = true` for 1 N·m.
        if isinstance(value, bool) and kind.model_fields[key].annotation is not bool:
            raise InputError(f"'{prefix}{key}' cannot be true or false.")
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        problems: dict[str, str] = {}
        refusal = InputError
        for problem in error.errors():
            key = f"{prefix}{problem['loc'][0]}" if problem["loc"] else table
            text = problem["msg"].removeprefix("Value error, ").rstrip(".")
            if problem["type"] == "missing" and len(problem["loc"]) == 1:
                problems.setdefault(key, f"'{key}' is missing and has no default.")
                refusal = MissingKeyError
            elif problem["loc"]:
                problems.setdefault(key, f"'{key}' is {problem['input']!r}: {text[0].lower()}{text[1:]}.")
            else:
                problems.setdefault(key, f"{key}: {text}." if key else f"{text}.")
        raise refusal(" ".join(problems.values())) from error


def suggestion(word: str, choices: list[str]) -> str:
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."
