"""Load a problem whose inputs lie in files, and hear what the reader says."""

import warnings

import numpy as np

import geonest as gn

PAIR = "sites = [[0.25, 0.5], [0.75, 0.5]]\n"


def loaded(folder, keys, files=(), kind="transport"):
    """The problem, and the text of its warnings."""
    for name, content in dict(files).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    (folder / "problem.toml").write_text(f'problem = "{kind}"\n{keys}')
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        problem = gn.load(folder / "problem.toml")
    assert all(warning.category is gn.InputWarning for warning in said)
    return problem, "\n".join(str(warning.message) for warning in said)


def halves(density, domain=(0, 0, 1, 1)):
    """The shares of the people in the left and the right half."""
    left, bottom, right, _ = domain
    masses = gn.power_diagram([[left, bottom], [right, bottom]], domain=domain).masses(density)
    return (masses / np.sum(masses)).tolist()
