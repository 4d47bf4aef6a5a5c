"""A resource's overshoot prices as a table."""

import numpy as np

from cpsched.instance import Resource
from cpsched.support.arrays import Floats, Steps


def overshoot_prices(resource: Resource) -> tuple[Floats, Steps]:
    """The exponents of a resource's overshoot cost, and over time a row with their coefficients."""
    pieces = list(resource.flex_overshoot_costs)
    if not pieces or pieces[0][0] > 0:
        pieces.insert(0, (0, ()))
    polynomials = [resource.overshoot_costs, *(terms for _, terms in pieces)]
    exponents = sorted({exponent for terms in polynomials for coefficient, exponent in terms if coefficient})
    column = {exponent: k for k, exponent in enumerate(exponents)}
    table = np.zeros((len(polynomials), len(exponents)))
    for row, terms in enumerate(polynomials):
        for coefficient, exponent in terms:
            if coefficient:
                table[row, column[exponent]] += coefficient
    return np.array(exponents, np.float64), Steps(
        np.array([t for t, _ in pieces], np.int64), table[1:] + table[0]
    )
