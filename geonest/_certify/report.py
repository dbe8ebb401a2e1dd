"""What `check` returns."""

from dataclasses import dataclass

from .._util import listed, printable, public, table


@public
@dataclass(frozen=True, repr=False)
class Report:
    """What `check` found. It is true if the answer is `ok`.

    Attributes
    ----------
    ok : bool
        Whether the residual and every error are at most `tol`. Potentials are measured against
        the range of the costs, and C against that of f' if it is smaller.
    residual : float or None
        The largest mass error of the given potentials, from their exact cells: against their
        targets, or the true mass where its price does not fix one.
    errors : dict
        For each quantity given, an upper bound on its largest error.
    digits : dict
        For each, the number of correct decimal places.
    worst_site : int or None
        Where the largest error is.
    hint : str or None
        Another convention that a wrong answer fits, or another cause.
    not_unique : tuple of int
        The sites whose potentials are proved not to be unique. They are judged by the optimality
        conditions alone.
    undecided : tuple of int
        Likewise, but for want of a proof.
    unjudged : tuple of str
        The parts of the answer that `ok` says nothing about.
    proved : bool
        Whether the answer was compared with a certified solution. If not, it was judged in floats.
    """

    ok: bool
    tol: float
    residual: float | None
    errors: dict[str, float]
    digits: dict[str, int]
    worst_site: int | None
    hint: str | None
    not_unique: tuple[int, ...]
    undecided: tuple[int, ...] = ()
    unjudged: tuple[str, ...] = ()
    proved: bool = True

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        rows = [[name, f"{e:.1e}", str(self.digits[name])] for name, e in self.errors.items()]
        loose = listed(self.not_unique)
        lines = [
            f"The answer {'agrees' if self.ok else 'DISAGREES'} at tol = {self.tol:g}.",
            table(["quantity", "largest error", "correct digits"], rows),
            None if self.proved else "judged in floats, without a proof",
            None
            if self.residual is None
            else f"{'exact ' * self.proved}residual: {self.residual:.1e}",
            None if self.worst_site is None else f"worst site: {self.worst_site}",
            f"not unique, so judged by the residual alone: the potentials of sites {loose}"
            if loose
            else None,
            f"undecided, so judged by the residual alone: sites {listed(self.undecided)}"
            if self.undecided
            else None,
            f"not judged: {printable(', '.join(self.unjudged))}" if self.unjudged else None,
            self.hint and f"hint: {self.hint}",
        ]
        return "\n".join(filter(None, lines))
