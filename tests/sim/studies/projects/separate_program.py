"""One island's sizing as a linear program written out by hand, with nothing of Pelagrid's."""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def least_cost(load, sun, wind, yearly, fuel, shed_cost, most, efficiency=(1, 1), renewable=None):
    """The cost a year, and the sizes of diesel, solar, wind and a one-hour battery, at yearly prices."""
    hours, (into, out) = len(load), efficiency
    one, ones = sparse.eye_array(hours), np.ones(hours)
    rise = one - sparse.eye_array(hours, k=-1) - sparse.eye_array(hours, k=hours - 1)

    def rows(sizes, **blocks):
        by_size = sparse.csr_array(np.column_stack([sizes.get(each, 0 * ones) for each in range(4)]))
        names = "diesel", "charge", "discharge", "stored", "shed", "dump"
        return sparse.hstack([by_size, *(blocks.get(name, 0 * one) for name in names)])

    equal = [
        rows({1: sun, 2: wind}, diesel=one, charge=-one, discharge=one, shed=one, dump=-one),
        rows({}, stored=rise, charge=-into * one, discharge=one / out),
    ]
    below = [
        rows({0: -ones}, diesel=one),
        *(rows({3: -ones}, **{k: one}) for k in ("charge", "discharge", "stored")),
    ]
    limits = np.zeros(4 * hours)
    if renewable is not None:
        below.append(sparse.csr_array(ones[None]) @ rows({}, diesel=one, shed=one))
        limits = np.r_[limits, (1 - renewable) * load.sum()]
    cost = np.r_[yearly, 8760 / hours * np.repeat([fuel, 0, 0, 0, shed_cost, 0], hours)]
    bounds = [(0, each) for each in most] + [(0, None)] * (6 * hours)
    found = linprog(cost, sparse.vstack(below), limits, sparse.vstack(equal), np.r_[load, 0 * ones], bounds)
    return found.fun, found.x[:4]
