"""Any number of marginals on the same sites: a barycentre (Agueh and Carlier, 2011).

    minimise over nu:   sum_k w_k T_k(mu_k, nu) + fees . nu.

The dual has potentials v_k for each marginal, with sum_k w_k v_k + fees = 0 at every site. It is
concave, and at its maximum all marginals have the same masses. `problem` states it; `newton`
maximises it as the default method does, with `coordinate` ascent and a `linear` solve of its own.
"""
