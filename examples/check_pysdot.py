"""Judge pysdot's potentials. Its weights follow the same convention as geonest's potentials."""

import importlib.util
import sys

import numpy as np

import geonest as gn

if importlib.util.find_spec("pysdot") is None:
    print("This example needs pysdot, which the extra 'bench' installs on Python 3.11.")
    sys.exit()

from benchmarks import peer

sites = np.random.default_rng(0).random((50, 2))
report = gn.check(gn.Transport(sites), potentials=peer.transport(sites, tol=1e-12))
print(report)
assert report.ok
