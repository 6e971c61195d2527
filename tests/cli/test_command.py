import json
import re
import shlex
import shutil
import subprocess
import sys
from fractions import Fraction

import pytest

import geomq as gq
from geomq.cli.main import main
from tests.conftest import ROOT

SPHERE = '{"type": "Sphere", "center": [5, 0], "radius": 1}'
PROGRAM = "NAME P\nROWS\n N COST\n G R1\nCOLUMNS\n X\x1b[2J COST 1 R1 3\n Y COST 9 R1 1\nRHS\n RHS R1 1\nENDATA\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("*.py*"))
    (tmp_path / "square.wkt").write_text("POLYGON ((-1 -1, 1 -1, 1 1, -1 1, -1 -1))")
    (tmp_path / "P.CSV").write_text(
        "Survey\r\nname;x;y\r\na;-2,0;0\r\nb;2,0;0\r\nc;0;1\r\nd;0;-1\r\ne;0,5;0\r\n", "utf-16"
    )
    (tmp_path / "q.xyz").write_text("5 1\n5 -1\n9 0\n")
    (tmp_path / "doubt.tsv").write_text("1,500\t0\n2,500\t0\n")
    (tmp_path / "lp.mps").write_text(PROGRAM)


@pytest.fixture
def run(capsys):
    def invoke(line, code=0):
        outcome = main(shlex.split(line))
        out, err = capsys.readouterr()
        assert outcome == code, err
        assert not err or code not in (0, 3)
        return json.loads(out, parse_constant=pytest.fail) if "--json" in line else out + err

    return invoke


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (f"query square.wkt '{SPHERE}'", {"distance": 3, "point_a": [1, 0], "intersects": False, "solver": "wolfe"}),
        ("query q.xyz square.wkt --exact --solver lemke", {"squared_distance": "16", "solver": "lemke"}),
        (f"query square.wkt '{SPHERE}' --kind intersection --margin 3", {"intersects": True, "certain": True}),
        (f"query '{SPHERE}' '{SPHERE}' --kind penetration", {"distance": pytest.approx(-2)}),
        ("query square.wkt q.xyz --kind containment", {"contains": False}),
        (f"query '{SPHERE}' '{SPHERE.replace('5', '9')}' --kind impact --velocity 1,0", {"time": "inf"}),
        ("ball P.CSV", {"center": [0, 0], "radius": 2, "support": [0, 1]}),
        ("ball P.CSV --columns y --exact", {"squared_radius": "1"}),
        ("annulus q.xyz", {"inner_radius": pytest.approx(2.125), "outer_radius": pytest.approx(2.125)}),
        ("ball doubt.tsv --decimal ,", {"radius": 0.5}),
        ("extreme P.CSV", {"indices": [0, 1, 2, 3]}),
        ("distance P.CSV q.xyz", {"distance": 3, "support_a": [1], "support_b": [0, 1]}),
        ("solve lp.mps --exact", {"status": "optimal", "objective": "1/3", "x": ["1/3", "0"], "verified": True}),
        (
            "roots '-x^2 + 4' 'y = x' 'x >= 0' --bounds -9:9",
            {"variables": ["x", "y"], "roots": [[2, 2]], "unique": [True]},
        ),
    ],
)
def test_answers(run, line, expected):
    found = run(f"{line} --json")
    assert {name: found[name] for name in expected} == expected
    assert run(line).strip()


def test_the_fraction_is_printed_and_names_stay_text(run):
    text = run("solve lp.mps --exact")
    assert re.search(r"objective +1/3 \(about 0.333", text) and "X\\x1b[2J" in text and "\x1b" not in text


def test_a_fraction_of_any_length_is_printed():
    from geomq.cli.report import _text

    assert _text(Fraction(10**5000 + 1, 10**5000)).startswith("1" + "0" * 4999 + "1/1")


@pytest.mark.parametrize(
    "line",
    [
        "query square.wkt q.xyz",
        "ball P.CSV",
        "annulus P.CSV",
        "extreme examples/ring.obj",
        "distance P.CSV q.xyz",
        "roots x^2=2 --bounds -2:2",
    ],
)
def test_pictures(run, line, tmp_path):
    run(f"{line} --plot out.png")
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_limit_has_its_own_exit_code(run):
    assert run("roots x^2+y^2=1 --bounds -2:2 --max-boxes 9 --json", 3)["complete"] is False
    assert "limit" in run("solve lp.mps --solver simplex --time-limit 0", 3)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fly", "No such command"),
        ("query square.wkt", "Missing argument"),
        ("query absent.stl square.wkt", "absent.stl"),
        ("query . square.wkt", r"Error: .*\."),
        ("query '{' square.wkt", "is not JSON"),
        ("""query '{"type": "Bx"}' square.wkt""", "Bx"),
        ("query square.wkt examples/box.json", "dimension"),
        ("query square.wkt lp.mps", "geomq solve"),
        ("query square.wkt q.xyz --kind far", "far"),
        ("query square.wkt q.xyz --solver best", "choose from"),
        ("query square.wkt q.xyz --kind impact", "needs --velocity"),
        ("query square.wkt q.xyz --margin 1", "margin"),
        ("query square.wkt q.xyz --tolerance nan", "tolerance"),
        ("ball doubt.tsv", "line 1: .* --decimal ',' or"),
        ("ball square.wkt --columns x", "no argument is one"),
        ("ball P.CSV --workers 0", "workers"),
        ("ball P.CSV --columns depth", "depth"),
        ("ball P.CSV --plot absent/out.png", "no folder"),
        ("ball P.CSV --plot out.docx", "docx"),
        (f"ball '{SPHERE}'", "Sphere"),
        ("solve q.xyz", "line 1"),
        ("roots x*y=1 --bounds x=0:1", "y must have bounds"),
        ("roots x --bounds 1:0", "reversed"),
        ("roots x --bounds 0:inf", "not a finite number"),
        ("roots x --bound 0:1", "No such option"),
        ("warmup oven", "no part is named"),
    ],
)
def test_mistakes(run, line, message):
    assert re.search(message, run(line, 2))


@pytest.mark.parametrize(
    ("error", "code", "message"), [(KeyError("k"), 1, "GEOMQ_TRACEBACK"), (KeyboardInterrupt, 130, "Interrupted")]
)
def test_faults_and_interrupts(run, plug, error, code, message):
    def fail(*_):
        raise error

    plug(queries=[gq.Query("failing", gq.Shape, gq.Shape, fail)])
    assert message in run("query square.wkt q.xyz --kind failing", code)


def test_plugins_shows_what_failed(tmp_path):
    record = tmp_path / "broken-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[geomq]\nbroken = no_such_module\n")
    text = subprocess.run([sys.executable, "-m", "geomq", "plugins"], capture_output=True, text=True, check=True).stdout
    assert re.search(r"broken, from broken.*FAILED\n  error: .*no_such_module", text) and "solvers: wolfe" in text


def test_warmup_leaves_nothing_to_compile(run):
    from geomq.solvers.contact import assembly as frames
    from geomq.solvers.contact import island, path

    assert run("warmup contact").startswith("7 kernels")
    assert all(kernel._ready for kernel in (frames.factor, island.residual, path._walk))


def test_help_and_version_import_nothing_heavy():
    code = "import sys; from geomq.cli.main import main; main(['--help']), main(['--version']); print(*sys.modules)"
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert f"geomq {gq.__version__}\n" in text and "warmup" in text
    assert not {"numpy", "gmpy2", "rich", "pluggy"} & set(text.split())


@pytest.mark.parametrize("page", ["README.md", "docs/command.md"])
def test_the_docs_show_what_is_printed(run, page):
    sessions = "".join(re.findall(r"```console\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL))
    shown = re.findall(r"^\$ geomq (.*)\n((?:(?!\$).*\n)*)", sessions, re.MULTILINE)
    assert shown
    for line, output in shown:
        assert re.fullmatch(re.escape(output).replace("…", ".*"), run(line))


def test_a_posed_shape_is_read_from_its_file(run):
    gq.save(gq.Polygon([[0, 0], [1, 0], [0, 1]]).at([[0, -1, 2], [1, 0, 0], [0, 0, 1]]), "posed.json")
    assert run(f"query posed.json '{SPHERE}' --json")["distance"] == 2
    assert run("ball posed.json --json")["center"] == [1.5, 0.5]
    assert run("extreme posed.json --json --plot posed.png")["count"] == 3


def test_an_open_mesh_says_that_it_is_a_surface_and_can_be_a_solid(run, tmp_path):
    ring = (tmp_path / "examples" / "ring.obj").read_text()
    count = ring.count("\nv ") + ring.startswith("v ")
    (tmp_path / "decal.obj").write_text(f"{ring}\nv 5 0 0\nv 6 0 0\nv 5 1 0\nf {count + 1} {count + 2} {count + 3}\n")
    asked = """'{"type": "Point", "position": [1, 0, 0]}' --kind containment"""
    assert re.search(r"contains +no.*a surface.*3 boundary edges; --solid", run(f"query decal.obj {asked}"), re.DOTALL)
    solid = run(f"query decal.obj {asked} --solid --json")
    assert solid["contains"] and "winding number" in solid["assumptions"][0]
    surface = run(f"query examples/ring.obj {asked} --surface --json")
    assert not surface["contains"] and not surface["assumptions"] and not run("ball decal.obj --json")["assumptions"]
    assert "--solid is for files of meshes" in run(f"query square.wkt {asked} --solid", 2)
    with pytest.raises(gq.InvalidValueError, match="solid is for files of meshes"):
        gq.load("square.wkt", solid=True)
