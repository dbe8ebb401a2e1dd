"""Solve a Laplacian system in balls, whatever the range of its weights."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

from flint import arb


def solve_in_balls(
    edges: Iterable[tuple[int, int, arb]], ground: list[arb], b: list[arb]
) -> list[arb]:
    """Elimination by least degree, which never subtracts. An ungrounded part gets 0 at one node."""
    rows: list[dict[int, arb]] = [defaultdict(arb) for _ in b]
    for i, j, weight in edges:
        rows[i][j] = rows[j][i] = rows[i][j] + weight.mid()
    ground, b = [x.mid() for x in ground], [x.mid() for x in b]
    waiting = sorted((len(row), i) for i, row in enumerate(rows))
    pivots: dict[int, arb] = {}
    while waiting:
        degree, i = heapq.heappop(waiting)
        if i in pivots or degree != len(rows[i]):
            continue
        pivot = pivots[i] = sum(rows[i].values(), ground[i])
        for j, weight in rows[i].items():
            share = weight / pivot
            del rows[j][i]
            for k, other in rows[i].items():
                if k != j:
                    rows[j][k] += share * other
            ground[j] += share * ground[i]
            b[j] += share * b[i]
            heapq.heappush(waiting, (len(rows[j]), j))
    x = [arb(0)] * len(b)
    for i, pivot in reversed(pivots.items()):
        if pivot > 0:
            x[i] = (sum((weight * x[j] for j, weight in rows[i].items()), b[i]) / pivot).mid()
    return x
