"""Every example runs, and every session in the docs and docstrings prints what it shows."""

import doctest
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import geonest as gn
from geonest._io.cli import main

ROOT = Path(__file__).parents[2]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
@pytest.mark.slow
def test_example(script, tmp_path):
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda path: path.name
)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    assert "```python" not in text, "write sessions as pycon, so that they are run"
    test = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=FLAGS).run(test).failed == 0


def test_the_commands_and_files_in_the_manual(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/files.md").read_text(encoding="utf-8")
    commands = re.findall(r"^geonest (.*)", text, re.MULTILINE)
    assert commands and all(main(command.split()) == 0 for command in commands)
    Path("examples/manual.toml").write_text(re.search(r"```toml(.*?)```", text, re.DOTALL)[1])
    for problem in Path("examples").glob("*.toml"):
        assert main(["solve", str(problem), "--plot", "cells.png"]) == 0


def test_the_manual_names_the_whole_api_and_has_no_dead_links():
    api = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    names = {*gn.__all__, *gn.nestedness.__all__, *gn.curves.__all__} - {"__version__"}
    assert names <= set(re.findall(r"\w+", api))
    for page in (*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name} links to {link}"


def test_docstrings():
    public = {name: getattr(gn, name) for name in gn.__all__}
    finder, runner = doctest.DocTestFinder(), doctest.DocTestRunner(optionflags=FLAGS)
    for name, value in public.items():
        for test in finder.find(
            value, name, module=False if callable(value) else None, globs=public
        ):
            runner.run(test)
    sources = (path.read_text(encoding="utf-8") for path in Path(gn.__file__).parent.rglob("*.py"))
    assert runner.tries == sum(text.count(">>> ") for text in sources)
    assert runner.failures == 0
