"""A study's part of a job's spec, in a form that holds none of the user's own characters.

A spec is an argument of the job's command. Packing keeps file names and parameters away from the
shell, and keeps a long list of files within the length that an argument may have.
"""

import base64
import json
import zlib
from typing import Any


def packed(fields: dict[str, Any]) -> str:
    """Return the fields as letters, digits and the signs + / =."""
    return base64.b64encode(zlib.compress(json.dumps(fields).encode())).decode()


def unpacked(spec: dict[str, Any]) -> dict[str, Any]:
    """Return the fields that a spec holds under "study"."""
    return json.loads(zlib.decompress(base64.b64decode(spec["study"])))
