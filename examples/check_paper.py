"""Judge the constants that the paper prints for the scaled parabola, in its Table 1."""

import geonest as gn

PRINTED = {3: "-1.1609", 6: "-1.8478", 12: "-2.5315", 24: "-3.2188", 48: "-3.2188", 96: "-4.6002"}

for n, constant in PRINTED.items():
    problem = gn.Congestion(gn.curves.scaled_parabola(n, digits=40))
    report = gn.check(problem, constant=constant, tol=1e-4)
    verdict = "right" if report.ok else f"WRONG: C = {gn.certify(problem, digits=10).constant}"
    print(f"N = {n:2}  printed {constant}  error {report.errors['constant']:.0e}  {verdict}")
