"""A message to the page: the length of a header, that header as JSON, and then its arrays."""

import json
import math
import struct
from typing import Any

import numpy as np

Message = dict[str, Any]

_ALIGNMENT = 8


def pack(message: Message) -> bytes:
    """An array becomes flat floats, and `{"$": [bytes per float, offset, count]}` in the header.

    A number that is not finite becomes null, unless it is in an array.
    """
    body = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            floats = np.ascontiguousarray(value, "<f4" if value.dtype == np.float32 else "<f8")
            place = {"$": [floats.itemsize, len(body), floats.size]}
            body.extend(floats.tobytes() + bytes(-floats.nbytes % _ALIGNMENT))
            return place
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, (list, tuple)):
            return [plain(each) for each in value]
        value = value.item() if isinstance(value, np.generic) else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    header = json.dumps(plain(message)).encode()
    header += b" " * (-(4 + len(header)) % _ALIGNMENT)
    return struct.pack("<I", len(header)) + header + body
