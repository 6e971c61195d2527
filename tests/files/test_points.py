import gzip
import io

import numpy as np
import pytest

import geomq as gq
from geomq.files import load

POINTS = [[1.5, -2, 3], [4, 5.25, 6], [-7, 8, 900]]
CLEAN = "1.5,-2,3\n4,5.25,6\n-7,8,900\n"
SPACED = CLEAN.replace(",", " ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def rows(template, text=CLEAN):
    return "".join(template.format(*line.split(","), n=n) + "\n" for n, line in enumerate(text.split(), 1))


SAVED = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": rows("  {}   {}\t{} "),
    "bars": CLEAN.replace(",", " | "),
    "comma and space": CLEAN.replace(",", ", "),
    "decimal commas": GERMAN,
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": '"1,5",-2,3\n4,"5,25",6\n-7,8,900',
    "declared separator": "sep=;\nX;Y;Z\n" + GERMAN,
    "trailing separators": "x,y,z,,\n" + rows("{},{},{},,") + ",,,,\n",
    "titles": "Survey 2024, north field\nExported,2024\n\nx,y,z\n" + CLEAN,
    "title without header": "Survey of 2024\n" + SPACED,
    "padded title": "Survey;;\n;;\nx;y;z\n" + GERMAN,
    "units row": "y,x,z\nmm,mm,mm\n" + rows("{1},{0},{2}"),
    "blank units": "x,y,z\n-,-,-\n" + CLEAN,
    "fenced": f"```csv\n{CLEAN}```\n",
    "units in names": "Y (m) X (m) Z (m)\n" + rows("{1} {0} {2}"),
    "prefixed names": "t,pos_z,pos_x,pos_y\n" + rows("0.1,{2},{0},{1}"),
    "commented header": "# z x y\n" + rows("{2} {0} {1}"),
    "comments": "# one\n1.5,-2,3 # two\n\n// three\n4,5.25,6\n% four\n-7,8,900",
    "quoted": '"x","y","z"\n' + rows('"{}","{}","{}"'),
    "labels": rows("Point {n},{},{},{}"),
    "labels with tabs": rows("Point {n}\t{}\t{}\t{}"),
    "labels with separators": rows('"a, ""b""\n{n}",{},{},{}'),
    "dates": rows("2024-01-0{n},{},{},{}"),
    "identifier": "ID,a,b,c\n" + rows("{n}7,{},{},{}"),
    "hash for identifier": "#,a,b,c\n" + rows("{n},{},{},{}"),
    "data frame": ",0,1,2\n" + rows("{n},{},{},{}"),
    "sparse notes": "x,y,z,note,weight\n1.5,-2,3,,\n4,5.25,6,moved,2\n-7,8,900,,\n",
    "blank notes": "x,y,z,note\n" + rows("{},{},{},"),
    "count": "3\n" + SPACED,
    "molecule": "3\nstep 1 -4.5\n" + rows("C {} {} {}"),
    "typeset": "+1.5,−2,3.\n4,\xa05.25,6\n−7,8,9D2\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(read, name):
    points = read("a.csv", SAVED[name])
    assert points.dtype == np.float64
    assert points.tolist() == POINTS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_encodings_and_line_ends(read, encoding, end):
    text = "Maße\nName;X;Y;Z\n" + "".join(f"Süd;{line}\n" for line in GERMAN.split())
    assert read("A.CSV", text.replace("\n", end).encode(encoding)).tolist() == POINTS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1,2", [[1, 2]]),
        ("1\n2\n3\n", [[1], [2], [3]]),
        ("0,0,0\n1,0,0\n2,1,0\n", [[0, 0, 0], [1, 0, 0], [2, 1, 0]]),
        ("1,234;5,678\n", [[1.234, 5.678]]),
        ("1.234,5;2\n1.000;3\n", [[1234.5, 2], [1000, 3]]),
        ('"1,234.5",2\n"1,000",3\n', [[1234.5, 2], [1000, 3]]),
        ("1\xa0234,5;2\n", [[1234.5, 2]]),
        ("a,b,c,d\n1,2,3,4\n", [[1, 2, 3, 4]]),
        ("x,y,weight\n1,2,3\n", [[1, 2]]),
    ],
)
def test_small_tables(read, text, expected):
    assert read("a.txt", text).tolist() == expected


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "holds no points"),
        ("x,y\n", "line 1: expected numbers"),
        ("1,2\n3\n4,5\n", "line 2: expected 2 cells"),
        ("1,2\n3,4\n5,6,7\n", "line 3: expected 2 cells"),
        ("1 2 3\n4,5,6\n7,8,9\n", "line 1: expected 3 cells"),
        ("1,2x,3\n4,5,6\n7,8,9\n", "line 1: '2x' in column 1"),
        ("1.5x,2.5y\n4,5\n7,8\n", "line 1: '1.5x'"),
        ("NA,NA\n4,5\n7,8\n", "line 1: 'NA'"),
        ("x,y\n1,2\n\n,4\n", "line 4: column 'x' is empty"),
        ("1,2\n#N/A,4\n5,6\n", "line 2: '#N/A'"),
        ("1,2\nnan,4\n", "line 2: 'nan'"),
        ("1,2\n1_0,4\n", "line 2: '1_0'"),
        ("1,2\n3,1e999\n", "line 2: .* beyond the range"),
        ("1,2,3m\n4,5,6m\n", "line 1: '3m'"),
        ("x,y\n1,2\nTotal,2\n", "line 3: 'Total'"),
        ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4: 'Total' looks like a summary"),
        ("x,y,z\nlost,lost,3\n4,5,6\n7,8,9\n", "line 2: 'lost'"),
        ("1,5;2\n3.5;4\n", "line 2: .* decimal mark"),
        ("1,234\t2\n", "line 1: .*decimal="),
        ("1.234;2\n", "line 1: .*decimal="),
        ("x,y\n1,5,2,5\n", "line 1: the header has 2 names, but the rows have 4"),
        ("x,y,x\n1,2,3\n", "line 1: both .*columns="),
        ("x,y,height\n1,2,3\n", "line 1: 'height' may or may not be z"),
        ("1,0.5,2\n2,0.7,3\n3,0.1,1\n", "line 1: column 0 may number the points.*columns="),
        ("0,1\n0.5,0.7\n0.1,0.2\n", "line 1: .* may be a header"),
        ("3\n1 2 3\n4 5 6\n", "line 1: 3 looks like the number of points, but 2 follow"),
        ('"a,1,2\nb,3,4\n', "line 1: a quote"),
        pytest.param("1,2\n" + "3" * 2**21, "line 2: .* limit", id="long line"),
    ],
)
def test_doubtful_tables_are_refused(read, text, complaint):
    with pytest.raises(gq.InvalidValueError, match=rf"a\.csv.*{complaint}"):
        read("a.csv", text)


def test_options_settle_doubts(read):
    text = "No,East (m),North (m)\n1,0.5,2\n2,0.7,3\n"
    assert read("a.csv", text, columns=["north", 1]).tolist() == [[2, 0.5], [3, 0.7]]
    assert read("a.tsv", "1,234\t2\n", decimal=",").tolist() == [[1.234, 2]]
    assert read("a.tsv", "1,234\t2\n", decimal=".").tolist() == [[1234, 2]]
    assert read("a.csv", 'x,y\n"1",5,6\n', columns=np.array([1, 2])).tolist() == [[5, 6]]
    for columns, complaint in [(["up"], "the header has"), ([3], "0 to 2"), ([1, 1], "twice"), ("xy", "a list")]:
        with pytest.raises(gq.GeomqError, match=complaint):
            read("a.csv", text, columns=columns)


def test_xyz_files_leave_out_colours(read):
    assert read("a.xyz", rows("{} {} {} 255 0 0")).tolist() == POINTS
    assert read("a.XYZ.GZ", gzip.compress(SPACED.encode())).tolist() == POINTS
    with pytest.raises(gq.InvalidValueError, match="columns="):
        read("a.xyz", "10 0.5 1.5 2.5\n20 1.5 0.5 3.5\n")


def test_long_tables_keep_every_digit_and_their_line_numbers(read):
    points = np.random.default_rng(0).normal(size=(2000, 3))
    text = "".join(f"{x!r};{y!r};{z!r}\n" for x, y, z in points.tolist()).replace(".", ",")
    assert np.array_equal(read("a.csv", text), points)
    with pytest.raises(gq.InvalidValueError, match="line 2001: 'x'"):
        read("a.csv", text + "1;x;3\n" + text)


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_npy(read):
    assert read("a.npy", npy(np.asfortranarray(POINTS, ">f4"))).tolist() == POINTS
    assert read("a.npy", npy(np.array([[1, 2, 3]])), columns=[2, 0]).tolist() == [[3, 1]]
    assert read("a.npy", npy(np.array([(7, 2, 1)], [("id", int), ("y", float), ("x", float)]))).tolist() == [[1, 2]]
    for content, complaint in [
        (npy(np.array([[1, None]])), "pickled"),
        (npy(np.zeros(3)), r"\(n, d\)"),
        (npy(np.array([[1j]])), "real numbers"),
        (npy(np.array([[1, np.nan]])), r"points\[0, 1\] is not finite"),
        (npy(np.zeros((2, 2)))[:-1], "promises 32 bytes"),
        (b"1,2", "not an NPY file"),
    ]:
        with pytest.raises(gq.InvalidValueError, match=complaint):
            read("a.npy", content)


def test_paths(read, tmp_path):
    for name in "absent.csv", "absent.stl", "absent":
        with pytest.raises(gq.MissingFileError):
            load(tmp_path / name)
    with pytest.raises(gq.InvalidValueError, match="folder"):
        load(tmp_path)
    with pytest.raises(gq.InvalidValueError, match=r"choose from .*\.csv"):
        read("a.xlsx", "")
    with pytest.raises(gq.InvalidValueError, match="columns is for files of points"):
        read("a.wkt", "POINT (1 2)", columns=[0])
