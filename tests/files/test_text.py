import gzip
import lzma
import pickle
import random

import pytest

from geomq.errors import GeomqError, InvalidTypeError, InvalidValueError
from geomq.files.text import read_text

TEXT = "NAME  café €5\n 1.5\tx\n\nend\n"
ENCODINGS = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]


@pytest.fixture
def read(tmp_path):
    def through_a_file(data, **options):
        (tmp_path / "sample.txt").write_bytes(data)
        return read_text(tmp_path / "sample.txt", **options)

    return through_a_file


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_form_of_unicode_gives_the_same_text(read, encoding, mark, line_end):
    data = (mark + TEXT.replace("\n", line_end)).encode(encoding)
    assert read(data) == TEXT
    assert read(gzip.compress(data)) == TEXT


def test_legacy_files(read):
    assert read(TEXT.encode("cp1252")) == TEXT
    assert read(b"\xe9\x81") == "é\x81"
    assert read(b"end\r\n\x1a") == "end\n"


def test_an_empty_file_is_empty_text(read):
    assert read(b"") == read(gzip.compress(b"")) == ""


def test_gzip_is_known_by_content_and_may_have_several_members(read, tmp_path):
    assert read(gzip.compress(b"one\n") + gzip.compress(b"two\n")) == "one\ntwo\n"
    (tmp_path / "plain.gz").write_text("plain")
    assert read_text(str(tmp_path / "plain.gz")) == "plain"


def test_a_missing_file_is_both_kinds_of_error(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.txt") as caught:
        read_text(tmp_path / "absent.txt")
    error = pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, GeomqError)
    assert error.filename == str(tmp_path / "absent.txt")


def test_paths_that_are_no_file(tmp_path):
    with pytest.raises(InvalidValueError, match="is a folder"):
        read_text(tmp_path)
    for name in "a\0b", "a" * 5000:
        with pytest.raises(InvalidValueError, match="cannot be read"):
            read_text(tmp_path / name)
    for value in None, 0:
        with pytest.raises(InvalidTypeError, match="path must be"):
            read_text(value)


def test_gzip_cut_short_or_damaged(read):
    data = gzip.compress(TEXT.encode())
    for length in range(2, len(data)):
        with pytest.raises(InvalidValueError, match=r"sample\.txt is a truncated gzip"):
            read(data[:length])
    for k in 2, 10, len(data) - 6:  # the method, the stream, the checksum
        with pytest.raises(InvalidValueError, match=r"sample\.txt is a damaged gzip"):
            read(data[:k] + bytes([data[k] ^ 0x04]) + data[k + 1 :])


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (random.Random(0).randbytes(2000), "binary data"),
        (bytes(64), "binary data"),
        (b"\x01\x02\x03", "binary data"),
        (b"\x01\x00\x00\x00\x02\x00\x00\x00", "binary data"),
        (b"text\n" * 2000 + b"\0", "binary data"),
        (TEXT.encode("utf-16-le")[:-1], "damaged utf-16-le"),
        (TEXT.encode("utf-16")[:-1], "marked as utf-16"),
        (b"\xef\xbb\xbfab\xe9c", "marked as utf-8, but is damaged at byte 5"),
        (lzma.compress(b"text", preset=0), "archive in xz format"),
        (b"PK\x03\x04", "archive in zip format"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_not_text_is_refused(read, data, complaint):
    with pytest.raises(InvalidValueError, match=complaint):
        read(data)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_counts_unpacked_bytes(read, pack):
    data = pack(b"a" * 3_000_000)
    assert len(read(data, max_bytes=3_000_000)) == 3_000_000
    with pytest.raises(InvalidValueError, match="limit of 2,999,999 bytes"):
        read(data, max_bytes=2_999_999)
