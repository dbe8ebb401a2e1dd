import csv

import pytest

import geonest as gn
from geonest._io.cli import main
from geonest._io.reproduce import Entry, published


def test_reproduce(tmp_path, capsys):
    assert main(["reproduce", "--out", str(tmp_path)]) == 0
    found = [line for line in capsys.readouterr().out.splitlines() if line.startswith("- Table")]
    assert [line.split(":")[0] for line in found] == [
        "- Table 1, scaled_parabola, N = 48",
        "- Table 2, parabola, N = 192",
        "- Table 3, scaled_parabola, N = 96",
    ]
    tables = [(tmp_path / f"table{k}.csv").read_text().splitlines() for k in (1, 2, 3)]
    rows = [row for lines in tables for row in csv.DictReader(lines)]
    assert len(rows) == 3 * 3 * 7 * 4
    for row in rows:
        assert bool(row["failure"]) != bool(row["iterations"])
        if row["method"].startswith("nested"):
            assert not row["failure"]
        elif row["published_counts"][0].isdigit():
            published = row["published_counts"].split(", ")
            assert [row["iterations"], row["halvings"]][: len(published)] == published
    assert len(list(tmp_path.glob("*.png"))) == 7
    assert "FAILED" in (tmp_path / "table2.md").read_text()


@pytest.mark.slow
def test_the_figures_can_be_pdf(tmp_path):
    assert main(["reproduce", "--out", str(tmp_path), "--format", "pdf"]) == 0
    assert [path.read_bytes()[:5] for path in tmp_path.glob("*.pdf")] == [b"%PDF-"] * 7
    assert not list(tmp_path.glob("*.png"))


def test_disagreements_come_from_comparing():
    paper = published()[0]
    solution = gn.solve(paper.problem())
    assert not Entry(paper, solution, []).disagreements()
    assert (
        len(Entry(paper._replace(constant=-1.1534, nested=False), solution, []).disagreements())
        == 2
    )
