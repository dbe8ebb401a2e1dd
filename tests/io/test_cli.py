import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import geonest as gn
from geonest._io.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)

    def run(line):
        code = main(line.split())
        out, err = capsys.readouterr()
        return code, out, "".join(x for x in err.splitlines(True) if "compiling" not in x)

    return run


def test_version_and_usage_errors():
    def geonest(*arguments):
        return subprocess.run(
            [sys.executable, "-m", "geonest", *arguments], capture_output=True, text=True
        )

    assert geonest("--version").stdout == f"geonest {gn.__version__}\n"
    refused = geonest("solve")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_example_files(run, name):
    code, out, _ = run(f"solve {name} --plot cells.png")
    assert (code, "solution" in out) == (0, True)
    assert Path("cells.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["transport", "congestion", "hedonic"])
@pytest.mark.parametrize("suffix", ["json", "csv", "mat"])
def test_what_solve_writes_check_accepts(run, name, suffix):
    assert run(f"solve {name}.toml --out answer.{suffix}")[0] == 0
    code, out, _ = run(f"check {name}.toml answer.{suffix} --tol 1e-12 --json")
    assert code == 0
    assert len(json.loads(out)["errors"]) == 2 + (name == "congestion") + (suffix != "csv")


def test_disagreement_is_exit_code_1(run):
    potentials = json.loads(run("solve transport.toml --json")[1])["potentials"]
    Path("answer.txt").write_text(" ".join(str(-v) for v in potentials))
    code, out, _ = run("check transport.toml answer.txt")
    assert (code, "opposite sign" in out) == (1, True)
    code, _, err = run("solve transport.toml --method nested_newton --out answer.txt.json")
    assert (code, "not nested" in err, Path("answer.txt.json").exists()) == (1, True, False)


def test_certify_and_verify(run):
    code, out, _ = run("solve congestion.toml --digits 40 --out proof.json")
    assert (code, "-5.48835266935074329532829975239446546928" in out) == (0, True)
    assert run("verify proof.json")[0] == 0
    path = Path("proof.json")
    path.write_text(path.read_text().replace('"nested": true', '"nested": false'))
    code, out, _ = run("verify proof.json --json")
    assert (code, json.loads(out)["ok"]) == (1, False)


HEAD = 'problem = "congestion"\nsites = [[0, 0], [1, 1]]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + 'density = "x - 1"', "p.toml:3: density is negative"),
        (HEAD + "\ndensty = 1", "p.toml:4: densty is not a key"),
        (HEAD + "density = ", "p.toml:3: not valid TOML"),
        (HEAD + "energy = {entropy = -1}", "p.toml:3: energy weight"),
        (HEAD + "domain = [0, 0, 1, nan]", "p.toml:3: domain[3]"),
        (HEAD + "density = 2020-01-01", "p.toml:3: density"),
        ('problem = "congestion"', "p.toml:1: sites is missing"),
        ('problem = "other"', "p.toml:1: problem must"),
        ('problem = "transport"\nsites = "none.csv"', "p.toml:2: there is no file"),
        ('problem = "transport"\nsites = {curve = "spiral", n = 3}', "p.toml:2: sites.curve"),
        ('problem = "transport"\nsites = "twice.csv"', "twice.csv:5: sites[0] and sites[2]"),
        ('{"problem": "transport",\n"sites": [[0, 0],]}', "p.toml:2: not valid JSON"),
    ],
)
def test_bad_input_is_one_line_with_its_place(run, text, message):
    Path("p.toml").write_text(text)
    Path("twice.csv").write_text("x,y\n0,0\n\n1,0\n0,0\n")
    code, out, err = run("solve p.toml")
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


@pytest.mark.parametrize(
    "line",
    [
        "solve none.toml",
        "solve transport.toml --out a.xlsx",
        "solve transport.toml --out none/a.csv",
        "solve transport.toml --digits 0",
        "check hedonic.toml depots.csv",
        "check transport.toml depots.csv --tol x",
        "verify transport.toml",
    ],
)
def test_bad_commands(run, line):
    code, _, err = run(line)
    assert (code, err.count("\n")) == (2, 1)
