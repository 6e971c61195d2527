import gzip
import json
import pickle
import random
import re
import warnings
from fractions import Fraction as F

import numpy as np
import pytest
from scipy.sparse import csc_array

from geomq.errors import GeomqError
from geomq.files.mps import read_mps
from geomq.optimize.programs import solve
from tests.conftest import DATA, needs_data

FREE = """\
NAME small
ROWS
 N cost
 L cap
 G need
 E mix
COLUMNS
 x cost 0.1 cap 1
 x need 2 mix 1
 y cost -2 cap 3
 y mix -1.5
RHS
 rhs cap 4 need 0.3
 rhs mix 1 cost -7
RANGES
 rng cap 2.5
BOUNDS
 UP bnd x 4
 MI bnd y
QUADOBJ
 x x 2
 x y 0.2
ENDATA
"""
FIXED = """\
NAME          small
ROWS
 N  cost
 L  cap 1
 G  need  2
  E m x
COLUMNS
    x 1       cost               0.1   cap 1               1.
    x 1       need  2             2.   m x                 1.
    y         cost               -2.   cap 1               3.
              m x               -1.5
RHS
              cap 1               4.   need  2             .3
              m x                 1.   cost               -7.
RANGES
    rng 1     cap 1     2.50000000000
BOUNDS
 UP bnd 1     x 1                 4.
 MI bnd 1     y
QUADOBJ
    x 1       x 1                 2.
    x 1       y                   .2
ENDATA
"""
NUMBERS = {
    "P": [{0: 2, 1: F(1, 5)}, {0: F(1, 5)}],
    "q": [F(1, 10), -2],
    "G": [{0: 1, 1: 3}, {0: -1, 1: -3}, {0: -2}],
    "h": [4, F(-3, 2), F(-3, 10)],
    "A": [{0: 1, 1: F(-3, 2)}],
    "b": [1],
    "lb": [0, None],
    "ub": [4, None],
    "constant": 7,
}


@pytest.fixture
def read(tmp_path):
    def through_a_file(text):
        (tmp_path / "sample.mps").write_bytes(text.encode())
        return read_mps(tmp_path / "sample.mps")

    return through_a_file


def numbers(program):
    return {name: part if name == "constant" else list(part) for name, part in program.exact._asdict().items()}


def edited(old, new, text=FREE):
    assert old in text
    return text.replace(old, new)


def one_row(kind="L", entry="1", rest=""):
    return f"ROWS\n N c\n {kind} r\nCOLUMNS\n x r {entry}\n{rest}\nENDATA"


def test_free_form_and_its_pickle(read):
    original = read(FREE)
    for program in original, pickle.loads(pickle.dumps(original)):
        assert numbers(program) == NUMBERS
        assert (program.name, program.maximize, program.variable_names) == ("small", False, ("x", "y"))
        assert (program.inequality_names, program.equality_names) == (("cap", "cap", "need"), ("mix",))
        assert program.G.toarray().tolist() == [[1, 3], [-1, -3], [-2, 0]]
        assert program.lb.tolist() == [0, -np.inf]


def test_fixed_form_with_spaces_in_names(read):
    program = read(FIXED)
    assert numbers(program) == NUMBERS
    assert (program.variable_names, program.inequality_names) == (("x 1", "y"), ("cap 1", "cap 1", "need  2"))


def test_a_fixed_file_that_would_also_parse_as_free_is_read_as_fixed(read):
    text = "ROWS\n L  r\n L  s\nCOLUMNS\n    x r 1     s                   2.\nENDATA"
    assert list(read(text).exact.G) == [{}, {0: 2}]
    assert read(text).variable_names == ("x r 1",)
    assert list(read(edited("    x", " x", text)).exact.G) == [{0: 1}, {0: 2}]


SAME = {
    "tabs": FREE.replace(" ", "\t"),
    "crlf and a mark": "\ufeff" + FREE.replace("\n", " \r\n"),
    "comments": "* title\n" + FREE.replace("\n", "\n*ROWS\n\n   \n"),
    "comments in fixed form": FIXED.replace("\n", "\n* note\n\n"),
    "trailing comment": edited("mix -1.5", "mix -1.5 $ cap 9"),
    "lower case": FREE.lower(),
    "upper case": FREE.upper(),
    "no indent": FREE.replace("\n ", "\n"),
    "keywords as names": FREE.replace("\n ", "\n").replace("\nx ", "\nNAME ").replace(" x ", " NAME "),
    "short indented lines": FREE.replace("\n ", "\n    "),
    "long names": FREE.replace("cap", "capacity[north,2031]"),
    "no set names": re.sub(" (rhs|rng|bnd)", "", FREE),
    "some set names": edited(" rhs cap", " cap", edited("MI bnd", "MI")),
    "ignored value": edited("MI bnd y", "MI y 0"),
    "later sets": edited("RANGES\n rng cap 2.5", " b cap 9\n mix 9\nRANGES\n rng cap 2.5\n r mix 1"),
    "later bounds": edited(" MI bnd", " UP other y 1\n MI bnd"),
    "extra N row": edited(" y mix -1.5", " y mix -1.5 spare 8", edited(" E mix", " E mix\n N spare")),
    "range on the objective": edited("cap 2.5", "cap 2.5 cost 1"),
    "OBJNAME below": edited("ROWS", "OBJNAME\n cost\nROWS\n N spare"),
    "OBJNAME beside": edited("ROWS", "OBJNAME cost\nROWS\n N spare"),
    "minimize": edited("ROWS", "OBJSENSE\n MIN\nROWS"),
    "scattered column": edited(" y mix -1.5", " y mix -1.5\n x need 2", edited("x need 2 mix", "x mix")),
    "explicit zeros": edited(" y mix -1.5", " y mix -1.5 need -0.0", edited(" x x 2", " x x 2\n y y 0")),
    "other triangle": edited(" x y 0.2", " y x 0.2"),
    "QMATRIX": edited("QUADOBJ", "QMATRIX\n y x 2e-1"),
    "QSECTION": edited("QUADOBJ", "QSECTION cost"),
    "notes at the end": FREE + "written by hand\n",
}


@pytest.mark.parametrize("case", SAME)
def test_other_spellings_of_the_same_program(read, case):
    assert numbers(read(SAME[case])) == NUMBERS


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax"])
def test_a_maximization_is_stored_negated(read, sense):
    program = read(edited("ROWS", sense + "\nROWS"))
    assert pickle.loads(pickle.dumps(program)).maximize
    negated = {"P": [{0: -2, 1: F(-1, 5)}, {0: F(-1, 5)}], "q": [F(-1, 10), 2], "constant": -7}
    assert numbers(program) == NUMBERS | negated


def test_the_objective_and_the_constraints_may_be_absent(read):
    assert read("ROWS\n E r\nCOLUMNS\n x r 1\nENDATA").q.tolist() == [0]
    program = read("ROWS\n N c\nCOLUMNS\n x c 3\nENDATA")
    assert (program.is_linear, program.q.tolist(), program.G.shape, program.A.shape) == (True, [3], (0, 1), (0, 1))


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("+.1", F(1, 10)),
        ("-010.", -10),
        ("1.5D-2", F(3, 200)),
        ("1d+02", 100),
        ("1E30", 10**30),
        ("1e-400", F(1, 10**400)),
        ("9007199254740993", 2**53 + 1),
        ("0.3333333333333333333333", F(10**22 // 3, 10**22)),
    ],
)
def test_decimals_are_exact(read, word, value):
    program = read(f"ROWS\n N c\n L r\nCOLUMNS\n x r {word} c {word}\nENDATA")
    assert program.exact.G[0][0] == program.exact.q[0] == value
    assert program.G[0, 0] == program.q[0] == float(value)


@pytest.mark.parametrize(
    ("kind", "width", "h", "b"),
    [
        ("L", "2", [5, -3], []),
        ("L", "-2", [5, -3], []),
        ("G", "2", [7, -5], []),
        ("G", "-2", [7, -5], []),
        ("E", "0.1", [F(51, 10), -5], []),
        ("E", "-2", [5, -3], []),
        *[(kind, "0", [], [5]) for kind in "LGE"],
        ("L", "1e30", [5], []),
        ("G", "-inf", [-5], []),
        ("E", "1e30", [-5], []),
        ("E", "-1e30", [5], []),
    ],
)
def test_ranges(read, kind, width, h, b):
    program = read(one_row(kind, rest=f"RHS\n r 5\nRANGES\n r {width}"))
    assert (list(program.exact.h), list(program.exact.b)) == (h, b)
    assert list(program.exact.G) == [{0: 1 if side > 0 else -1} for side in h]


@pytest.mark.parametrize(("kind", "side"), [("L", "1e30"), ("G", "-inf")])
def test_a_row_with_no_finite_side_is_dropped(read, kind, side):
    assert read(one_row(kind, rest=f"RHS\n r {side}")).inequality_names == ()


@pytest.mark.parametrize(
    ("lines", "lower", "upper"),
    [
        ("", 0, None),
        ("UP x 0.1", 0, F(1, 10)),
        ("UP x 0", 0, 0),
        ("UP x -1", None, -1),
        ("LO x 0;UP x -1", 0, -1),
        ("UP x -1;LO x -3", -3, -1),
        ("FX x -2", -2, -2),
        ("FR x", None, None),
        ("FR x;UP x 3", None, 3),
        ("MI x", None, None),
        ("UP x 2;MI x", None, 2),
        ("PL x", 0, None),
        ("LO x -1e30;UP x 1e400", None, None),
        ("LO x -Infinity;UP x +INF", None, None),
        ("UP x 9.9e19", 0, 99 * 10**18),
    ],
)
def test_bounds(read, lines, lower, upper):
    exact = read(one_row(rest="BOUNDS\n " + lines.replace(";", "\n "))).exact
    assert (exact.lb[0], exact.ub[0]) == (lower, upper)


@pytest.mark.parametrize("word", ["1e20", "1.0E+20", "99999999999999999999", "1d25", "9.9e29"])
@pytest.mark.parametrize(
    ("kind", "rest", "cost"),
    [
        ("G", "BOUNDS\n UP x {}", -1),
        ("L", "BOUNDS\n LO x -{}", 1),
        ("L", "RHS\n r {}", -1),
        ("G", "RHS\n r -{}\nBOUNDS\n FR x", 1),
        ("G", "RANGES\n r -{}", -1),
        ("L", "RANGES\n r {}\nBOUNDS\n FR x", 1),
        ("E", "RANGES\n r {}", -1),
        ("E", "RANGES\n r -{}\nBOUNDS\n FR x", 1),
    ],
)
def test_a_limit_from_1e20_is_none_unless_asked_for(tmp_path, word, kind, rest, cost):
    path = tmp_path / "huge.mps"
    path.write_text(one_row(kind, f"1 c {cost}", rest.format(word)))
    with pytest.warns(UserWarning, match="huge.mps: the .* of '[xr]' is .* read as infinite"):
        program = read_mps(path)
    assert solve(program).status == solve(program, exact=True).status == "unbounded"
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert numbers(read_mps(path, infinity=1e20)) == numbers(program)
        assert solve(read_mps(path, infinity=1e30), exact=True).objective == -F(word.replace("d", "e"))


@pytest.mark.parametrize(
    ("kind", "rest", "cost", "x"),
    [
        ("G", "BOUNDS\n FX x 1e20", 1, 10**20),
        ("G", "BOUNDS\n LO x 1e20\n UP x 3e20", -1, 3 * 10**20),
        ("L", "BOUNDS\n UP x -1e20", -1, -(10**20)),
        ("E", "RHS\n r 1e21", 1, 10**21),
        ("G", "RHS\n r 1e21", 1, 10**21),
        ("L", "RHS\n r 3e20\nRANGES\n r 1e20", 1, 2 * 10**20),
    ],
)
def test_a_huge_limit_stays_where_infinity_makes_no_sense(read, kind, rest, cost, x):
    with pytest.warns(UserWarning, match="kept finite"):
        program = read(one_row(kind, f"1 c {cost}", rest))
    assert solve(program, exact=True).x.tolist() == [x]


@pytest.mark.parametrize("infinity", [0, 1e31, np.inf, "1e20"])
def test_infinity_is_checked(infinity):
    with pytest.raises(GeomqError, match="infinity"):
        read_mps("any.mps", infinity=infinity)


REFUSED = [
    (edited("COLUMNS", "COLUMNS\n M1 'MARKER' 'INTORG'"), 8, "integer variables"),
    (edited("COLUMNS", "COLUMNS\n    MARKER                 'MARKER'  'INTORG'"), 8, "integer variables"),
    (edited("COLUMNS", "COLUMNS\n    M1        'MARKER'                 'INTORG'", FIXED), 8, "integer variables"),
    *[(edited("UP bnd", f"{kind} bnd"), 18, f"{kind} bound") for kind in ["BV", "LI", "UI", "SC"]],
    *[(edited("QUADOBJ", header), 20, "not supported") for header in ["SOS", "QCMATRIX cap", "INDICATORS"]],
    (edited("QUADOBJ", "QSECTION cap"), 20, "only the objective"),
    (edited("ENDATA", "QMATRIX\nENDATA"), 23, "one quadratic part"),
    (edited("ENDATA\n", ""), 22, "truncated"),
    (FREE + "NAME small\nQMATRIX\n y y 1\nENDATA", 24, "after ENDATA"),
    ("", 1, "empty"),
    ("Minimize\n x + y\nEnd", 1, "expected NAME or ROWS"),
    ("ROWS\n N c\nENDATA", 3, "no COLUMNS"),
    ("ROWS\n N c\nCOLUMNS\nENDATA", 3, "needs a variable"),
    (edited("RANGES", "RANGE"), 15, "'RANGE' is not a section"),
    (edited("RANGES", "RHS"), 15, "second RHS"),
    (edited("ROWS", "OBJSENSE\n BEST\nROWS"), 3, "MIN or MAX"),
    (edited("ROWS", "OBJNAME cap\nROWS"), 2, "not an N row"),
    (edited(" G need", " X need"), 5, "row type"),
    (edited("UP bnd", "XX bnd"), 18, "bound type"),
    (edited("x need 2", "x nede 2"), 9, "row 'nede' is not declared"),
    (edited("rhs mix", "rhs max"), 14, "row 'max' is not declared"),
    (edited("rng cap", "rng cup"), 16, "row 'cup' is not declared"),
    (edited("bnd x", "bnd z"), 18, "column 'z' is not declared"),
    (edited("UP bnd x", "UP z"), 18, "column 'z' is not declared"),
    (edited(" x y 0.2", " x z 0.2"), 22, "column 'z' is not declared"),
    (edited(" G need", " G cap"), 5, "declared twice"),
    (edited("need 2 mix", "need 2 need"), 9, "second entry"),
    (edited("need 2 mix", "need 2 cap"), 9, "second entry"),
    (edited("rhs mix", "rhs cap"), 14, "second entry"),
    (edited("MI bnd y", "FX bnd x 1"), 19, "second upper bound"),
    (edited("QUADOBJ", "QUADOBJ\n y x 0.2"), 23, "one triangle"),
    (edited("QUADOBJ", "QMATRIX"), 22, "not symmetric"),
    (edited("QUADOBJ", "QMATRIX\n y x 0.20000000000000001"), 21, "not symmetric"),
    (edited("mix -1.5", "mix"), 11, "expected a column"),
    (edited("bnd x 4", "bnd x"), 18, "expected a bound type"),
    (edited(" MI bnd 1", "  MI bnd 1", FIXED), 4, "fixed form, which line 19"),
    (edited("bnd x 4", "bnd x -inf"), 18, "cannot have -inf as its upper"),
    (edited("rhs mix 1", "rhs mix 1e30"), 14, "cannot have inf"),
    (edited("rhs cap 4", "rhs cap inf"), 16, "right-hand side is infinite"),
    (edited("cost -7", "cost inf"), 14, "is infinite"),
    (edited("bnd x 4", "bnd x NaN"), 18, "not a number"),
    *[(one_row(entry=word), 5, "not a number") for word in ["nan", ".", "-", "1e", "1/3", "1_0", "0x1", "١"]],
    (one_row(entry="1,5"), 5, "with a point"),
    (one_row(entry="1e309"), 5, "range of floats"),
    *[(one_row(entry=word), 5, "exponent past the limit") for word in ["1e999999999", "1e-999999999"]],
    *[(one_row(entry=start + "1" * 100_000), 5, "2000 digits") for start in ["", "0.", "1e"]],
]


@pytest.mark.parametrize(("text", "line", "complaint"), REFUSED, ids=[complaint for _, _, complaint in REFUSED])
def test_errors_name_the_file_and_the_line(read, text, line, complaint):
    with pytest.raises(GeomqError, match=rf"sample\.mps, line {line}: .*{re.escape(complaint)}") as caught:
        read(text)
    assert isinstance(caught.value, ValueError)


def mutated(text, rng):
    pieces = re.findall(rng.choice([r".|\n", r"\S+|\s+", r".*\n"]), text)
    strays = ["", " ", "\t", "\n", "*", " $ ", "-", "0", "1e30", "-inf", "nan", "1e308", "é", "\xa0", "\f", "FR", "N"]
    for _ in range(rng.randint(1, 3)):
        k = rng.randrange(len(pieces))
        pieces[k] = rng.choice(["", pieces[k]]) + rng.choice(rng.choice([pieces, strays]))
    return "".join(pieces)


def test_mutated_files_are_read_or_refused_by_line(read):
    rng = random.Random(0)
    samples = [FIXED] * 10 + list(SAME.values())
    refused = 0
    for _ in range(3000):
        try:
            program = read(mutated(rng.choice(samples), rng))
        except GeomqError as error:
            assert re.search(r"sample\.mps, line [1-9]", str(error))
            refused += 1
        else:
            assert program.G.shape == (len(program.inequality_names), len(program.variable_names))
    assert 1000 < refused < 2900


def collection(folder):
    index = DATA / folder / "expected.json"
    problems = json.loads(index.read_text())["problems"] if index.exists() else {}
    return [pytest.param(DATA / folder / facts["file"], facts, id=name) for name, facts in problems.items()]


@needs_data
@pytest.mark.parametrize(("path", "facts"), collection("netlib") + collection("maros_meszaros"))
def test_published_files_match_their_counts_and_highs(path, facts, tmp_path):
    program = read_mps(path)
    names = program.inequality_names + program.equality_names
    rows = dict(zip(names, [*program.exact.G, *program.exact.A], strict=True))
    assert (len(rows), len(program.q)) == (facts["rows"], facts["columns"])
    assert sum(map(len, rows.values())) == facts["nonzeros"]
    assert program.constant == facts["objective_constant"]
    assert sum(j <= i for i, row in enumerate(program.exact.P) for j in row) == facts.get("q_lower_nonzeros", 0)

    data = gzip.decompress(path.read_bytes())
    if path.name.startswith("DPKLO1"):  # HiGHS takes the RHS set "1" for the row of that name
        start, end = data.index(b"\nRHS"), data.index(b"\nBOUNDS")
        data = data[:start] + re.sub(rb"\n +1 ", b"\n rhs ", data[start:end]) + data[end:]
    (tmp_path / "plain.mps").write_bytes(data)
    assert_same_as_highs(program, tmp_path / "plain.mps")


def assert_same_as_highs(program, path):
    highs = pytest.importorskip("highspy").Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.readModel(str(path))
    lp = highs.getLp()
    assert list(program.variable_names) == lp.col_names_
    np.testing.assert_array_equal([program.q, program.lb, program.ub], [lp.col_cost_, lp.col_lower_, lp.col_upper_])

    entries = lp.a_matrix_
    matrix = csc_array((entries.value_, entries.index_, entries.start_), shape=(lp.num_row_, lp.num_col_)).toarray()
    inequalities, equalities = [], []
    for name, row, low, high in zip(lp.row_names_, matrix, lp.row_lower_, lp.row_upper_, strict=True):
        if low == high:
            equalities.append((name, row, high))
        else:
            inequalities += [side for side in [(name, row, high), (name, -row, -low)] if side[2] < np.inf]
    for theirs, names, rows, sides in [
        (inequalities, program.inequality_names, program.exact.G, program.h),
        (equalities, program.equality_names, program.exact.A, program.b),
    ]:
        assert list(names) == [name for name, _, _ in theirs]
        assert np.array_equal(rows.dense_floats(), np.reshape([row for _, row, _ in theirs], rows.shape))
        # HiGHS adds a range to its side in floating point.
        np.testing.assert_allclose(sides, [side for _, _, side in theirs], rtol=1e-14)

    if not program.is_linear:
        hessian = highs.getModel().hessian_
        triangle = csc_array((hessian.value_, hessian.index_, hessian.start_), shape=program.P.shape)
        assert np.array_equal(np.tril(program.P.toarray()), triangle.toarray())
