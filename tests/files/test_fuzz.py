"""Damaged files are read or refused, and no other error comes out."""

import random
import re
from pathlib import Path

import pytest

import geomq as gq

SAMPLES = sorted((Path(__file__).parent / "samples").iterdir())
PIECES = [
    *(bytes([byte]) for byte in b"\n\r\t ,;|\"'#%/\\()[]{}:.-+e0\0\xff"),
    *(b"", b"1e999", b"1e308", b"1e-320", b"-1", b"nan", b"null", b"true", b"[]", b"{}", b'"1/3"', b"9" * 30),
    *(b"x", b"sep=", b"EMPTY", b"[[1]]", b'{"type": "Point", "position": [0, 0]}', "²٣\xa0".encode()),
]


def mutated(content, rng):
    tokens = re.findall(rb"[\w.-]+|.", content, re.DOTALL)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(len(tokens) + 1)
        piece = rng.choice(PIECES if rng.random() < 0.7 or not tokens else tokens)
        tokens[at : at + rng.choice([0, 1, 1, 1, 3, 20])] = [piece]
    return b"".join(tokens)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_damaged_files_are_read_or_refused_by_name(read, path):
    rng, content = random.Random(path.name), path.read_bytes()
    refusals = []
    for _ in range(25 if path.suffix == ".json" else 80):
        try:
            read(path.name, mutated(content, rng))
        except gq.GeomqError as error:
            refusals.append(str(error))
    assert refusals
    assert all(path.name in refusal for refusal in refusals)
