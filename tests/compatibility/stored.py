"""The samples on disk: a folder for each format, and gzipped JSON in it."""

import gzip
import json
from functools import cache
from pathlib import Path

SAMPLES = Path(__file__).parent / "samples"


def paths(pattern):
    """The files that match, of every format."""
    found = sorted(SAMPLES.glob(f"format-*/{pattern}"))
    assert found, f"no sample matches {pattern}"
    return found


def label(path):
    return f"{path.parent.name}/{path.name.partition('.')[0]}"


def write(path, sample):
    text = json.dumps(sample, default=_encode_bytes, separators=(",", ":"), allow_nan=False)
    with path.open("xb") as file:
        file.write(gzip.compress(text.encode(), mtime=0))


@cache
def read(path):
    return json.loads(gzip.decompress(path.read_bytes()), object_hook=_decode_bytes)


# Hexadecimal keeps bytes aligned, so gzip still finds what repeats in them.
def _encode_bytes(data):
    return {"$hex": data.hex()}


def _decode_bytes(fields):
    return bytes.fromhex(fields["$hex"]) if "$hex" in fields else fields
