"""Stores every case, with what it shows once loaded, as the geomq on the path writes and reads it.

    cd /some/other/folder && PYTHONPATH=/a/checkout python /this/checkout/tests/released/make.py /a/checkout NAME

writes NAME.tar.xz beside this file. An archive is made once, by the version that it stands for, and never again.
"""

import contextlib
import io
import itertools
import json
import pickle
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import geomq as gq

HERE = Path(__file__).resolve().parent
PROTOCOLS = 0, 2, 4, 5


def contents():
    from tests.released import cases
    from tests.released.showing import show

    files, shown = {}, {}
    # Showing an object fills its caches and settles its verdicts, so all are pickled first.
    # Dask comes last, since importing it changes how every exception is pickled.
    for group in (cases.objects, cases.references, cases.in_dask):
        for (name, value), protocol in itertools.product(group().items(), PROTOCOLS):
            if name in cases.NOT_OURS and hasattr(gq, "restore"):
                continue  # only the release's private names are kept
            with contextlib.suppress(*[TypeError] * (protocol < 2)):  # which takes no class with slots
                files[f"{name}.{protocol}.pickle"] = pickle.dumps(value, protocol)
    for file, data in files.items():
        shown[file] = show(pickle.loads(data))
    with tempfile.TemporaryDirectory() as folder:
        for name, shape in cases.shapes().items():
            gq.save(shape, path := Path(folder, f"{name}.json"))
            files[path.name], shown[path.name] = path.read_bytes(), show(gq.load(path))
    files |= {f"{file}.shown": json.dumps(view).encode() for file, view in shown.items()}
    return files | {"versions": json.dumps({name: version(name) for name in ("dask", "numpy", "scipy")}).encode()}


def main(checkout, name):
    assert Path(gq.__file__).resolve().parent.parent == Path(checkout).resolve(), gq.__file__
    sys.path.insert(0, str(HERE.parent.parent))
    files = contents()
    with tarfile.open(HERE / f"{name}.tar.xz", "x:xz") as archive:
        for file, data in sorted(files.items()):
            entry = tarfile.TarInfo(file)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))


if __name__ == "__main__":
    main(*sys.argv[1:])
