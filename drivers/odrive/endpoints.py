"""The parameters of firmware 0.6 on CAN (RxSdo and TxSdo), numbered by its `flat_endpoints.json`."""

import json
import struct
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel, ValidationError

from drivers.interface import DriverError

_READ, _WRITE = 0, 1
_HEADER = struct.Struct("<BHx")
_TYPES = {"bool": "?", "uint8": "B", "uint16": "H", "uint32": "I", "int32": "i", "float": "f"}
_REMEDY = (
    "Set endpoints in the [drive] table to the flat_endpoints.json of the drive's firmware, or remove it."
)


class _Listed(BaseModel):
    id: int
    type: str


class _File(BaseModel):
    fw_version: str
    hw_version: str
    endpoints: dict[str, _Listed]


class Endpoint(NamedTuple):
    number: int
    layout: str

    def encode_read(self) -> bytes:
        return _HEADER.pack(_READ, self.number)

    def encode_write(self, value: float) -> bytes:
        typed = value if self.layout == "f" else round(value)
        return _HEADER.pack(_WRITE, self.number) + struct.pack("<" + self.layout, typed)

    def decode(self, reply: bytes) -> float | None:
        """None if the reply is about another endpoint."""
        if len(reply) < _HEADER.size + struct.calcsize(self.layout) or reply[1:3] != self.encode_read()[1:3]:
            return None
        return float(struct.unpack_from("<" + self.layout, reply, _HEADER.size)[0])


def load_endpoints(path: str, hardware: str, firmware: str) -> dict[str, Endpoint]:
    """Refuses the file of another version, whose numbers would reach other parameters."""
    try:
        file = _File.model_validate(json.loads(Path(path).expanduser().read_bytes()))
    except OSError as error:
        raise DriverError(f"Cannot read {path}: {error.strerror}. {_REMEDY}") from error
    except (ValidationError, ValueError) as error:
        raise DriverError(f"{path} is no list of an ODrive's endpoints. {_REMEDY}") from error
    if (file.hw_version, file.fw_version) != (hardware, firmware):
        raise DriverError(
            f"{path} is for firmware {file.fw_version} on hardware {file.hw_version}, "
            f"but the ODrive has firmware {firmware} on hardware {hardware}. {_REMEDY}"
        )
    return {
        name: Endpoint(listed.id, _TYPES[listed.type])
        for name, listed in file.endpoints.items()
        if listed.type in _TYPES and 0 <= listed.id <= 0xFFFF
    }
