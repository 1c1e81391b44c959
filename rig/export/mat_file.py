"""Writing .mat files that MATLAB and Octave both read."""

import re
from collections.abc import Mapping
from typing import IO, Any

import scipy.io


def write_mat(file: IO[bytes], variables: Mapping[str, Any]) -> None:
    scipy.io.savemat(
        file, _with_matlab_names(variables), long_field_names=True, do_compression=True, oned_as="column"
    )


def _with_matlab_names(variables: Mapping[str, Any]) -> dict[str, Any]:
    renamed: dict[str, Any] = {}
    for name, value in variables.items():
        valid = matlab_name(name)
        while valid in renamed:
            valid += "_"
        if isinstance(value, str):
            # Beyond 16 bits, scipy and MATLAB count a text's characters differently.
            value = re.sub("[\ud800-\udfff\U00010000-\U0010ffff]", "\ufffd", value)
        renamed[valid] = _with_matlab_names(value) if isinstance(value, Mapping) else value
    return renamed


def ascii_unit(unit: str) -> str:
    """Octave cuts the end off a text in a .mat file for each sign beyond ASCII."""
    return unit.replace("·", "*").replace("²", "^2")


def matlab_name(name: str) -> str:
    return re.sub("^(?![A-Za-z])", "x", re.sub("[^A-Za-z0-9_]", "_", name))[:60]
