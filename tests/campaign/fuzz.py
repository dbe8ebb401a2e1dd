"""Mutated text for the parsers that are geonest's own: each gives a result or a GeonestError."""

import random
import re
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np

import geonest as gn
from geonest._io.tables import read_table

PAIR = [[0.25, 0.5], [0.75, 0.5]]
WORDS = ["null", "true", "[]", "{}", '""', "-1", "0", "1e400", "1e-400", "1/0", "nan", "9" * 20]
SPLINTERS = [*"()[]{}\"',;:=.#%!/*^+-|\\ \t\n\r\0e01sxy\u2212\xb2\u0661", *WORDS, "log(", "Total"]
FORMULAS = [
    "4*x1*x2 + (x - 1/2)^2",
    "s*log(s) + s^2/2",
    "exp(s) - sqrt(s)",
    "(1-s)**1.5",
    "1/(1+s)",
]
TABLES = [
    'id,name,x,y,mass\n1,"a, b",0.1,0.25,3\n2,#c,-0.5,1e-3,4\n3,Total,0,0,7\n',
    "sep=;\nRun 1\nx;y;v;C\n0,1;1.500;0;2\n2;3;1,5;2\n",
    "# y x\n0.25 0.1\n1.0D-3 -0.5 % far\n",
    "0\n1.5\n-2\n",
    "[1] 0 0.25\n[3] 1\n",
    '{"x": {"0": 0.1, "1": 2}, "y": {"0": 1, "1": 2}, "v": [[0], [1]], "name": ["a", "b"]}',
    '{"type": "FeatureCollection", "features": [{"type": "Feature", "properties": {"mass": 1}, '
    '"geometry": {"type": "Point", "coordinates": [0, 1]}}]}',
]
PROBLEMS = [
    'problem = "congestion"\nsites = { curve = "line", n = 3 }\nenergy = "entropy(0.5)"\n',
    'problem = "transport"\nsites = "s.csv"\nmasses = "s.csv"\ncolumns = { x = "x" }\n'
    "invert = true\ndensity = { array = [[1, 2], [0, 3]], extent = [0, 0, 2, 1] }\ndimension = 2\n",
    'problem = "hedonic"\nsites = [[0, 0], [1, 0.5]]\ndensities = ["x", 1]\ncost = ["bilinear", '
    '"quadratic"]\ndomain = "POLYGON ((0 0, 2 0, 1 1, 0 2, 0 0))"\nnames = ["a", "b"]\n',
    '{"problem": "transport", "sites": [[0, 0]], "density": {"points": [[0, 0], [1, 0], [0, 1]], '
    '"triangles": [[0, 1, 2]], "values": [2]}, "domain": {"type": "GeometryCollection", '
    '"geometries": [{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}, '
    '{"type": "Polygon", "coordinates": [[[1, 1], [1, 0], [0, 1], [1, 1]]]}]}}',
]


@cache
def _folder():
    folder = tempfile.TemporaryDirectory()
    Path(folder.name, "s.csv").write_text("x,y,mass\n0.2,0.3,1\n0.7,0.6,3\n")
    return folder


@cache
def _saved():
    corner = gn.Transport([[0, 1], [1, 0]], density=gn.Pixels(np.eye(2)), names=["a", "b"])
    problems = [corner, gn.Congestion(PAIR, energy="s^2"), gn.Hedonic(PAIR, [1, "x"])]
    texts = []
    for result in (*map(gn.solve, problems), *(gn.certify(problem, 3) for problem in problems)):
        gn.save(result, path := Path(_folder().name, "saved.json"))
        texts.append(path.read_text())
    return texts


def mutated(seed, texts):
    """Half of the changes swap whole tokens, so that many get past the syntax."""
    rng = random.Random(seed)
    text = rng.choice(texts)
    for _ in range(rng.choice([1, 1, 2, 4])):
        tokens = list(re.finditer(r'"[^"]*"|\[[^][]*\]|[\w.]+', text))
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 5])
        filling = rng.choice([*SPLINTERS, "", text[start:stop] * rng.choice([2, 50])])
        if tokens and rng.random() < 0.5:
            start, stop = rng.choice(tokens).span()
            filling = rng.choice([rng.choice(tokens)[0], rng.choice(WORDS)])
        text = text[:start] + filling + text[stop:]
    return text


def _survived(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", gn.InputWarning)
        try:
            read()
        except gn.GeonestError:
            return {"read": False}
    return {"read": True}


def _written(text):
    (path := Path(_folder().name, "input.txt")).write_text(text, encoding="utf-8")
    return path


def formula(seed):
    text = mutated(seed, FORMULAS)
    return _survived(lambda: gn.Congestion(PAIR, **{"density" if "x1" in text else "energy": text}))


def table(seed):
    path = _written(mutated(seed, TABLES))
    return _survived(lambda: read_table(path, ["sites", "masses", "potentials"][seed % 3], sites=2))


def problem_file(seed):
    return _survived(lambda: gn.load(_written(mutated(seed, PROBLEMS))))


def saved_file(seed):
    return _survived(lambda: gn.load(_written(mutated(seed, _saved()))))
