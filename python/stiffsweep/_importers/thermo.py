"""A species' NASA polynomials, as formulas in the temperature."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._inputs import Floats
from .formula import Formula, choose, name, product, relate, total

T = name("T")
INVERSE_T = name("inv_T")
LN_T = name("ln_T")


def _horner(coefficients: Sequence[Formula]) -> Formula:
    first, *rest = coefficients
    return total([first, product(T, _horner(rest))]) if rest else first


class Thermo:
    """Each formula chooses its coefficients by range, which costs nothing between switches."""

    def __init__(self, fit: Any, gas_constant: float) -> None:
        values = fit.coeffs
        if fit.input_data["model"] == "NASA7":
            self._edges, self._comparison = values[:1], "<="
            # NASA9 has two more terms in front.
            ranges = np.pad([values[8:], values[1:8]], [(0, 0), (2, 0)])
        else:
            rows = values[1:].reshape(-1, 11)
            self._edges, self._comparison = rows[1:, 0], "<"
            ranges = rows[:, 2:]
        # By term, and then by range.
        self._a: Floats = ranges.T
        self._ln_volume_per_kelvin = math.log(gas_constant / fit.reference_pressure)

    def _chosen(self, *terms: Floats) -> list[Formula]:
        below = [relate(T, self._comparison, edge) for edge in self._edges]
        return [choose(below, list(by_range)) for by_range in terms]

    def heat_capacity(self, at_constant_volume: bool) -> Formula:
        """cp/R or cv/R."""
        a = self._a
        by_square, by_inverse, *powers = self._chosen(
            a[0], a[1], a[2] - at_constant_volume, *a[3:7]
        )
        inverse_terms = product(INVERSE_T, total([by_inverse, product(by_square, INVERSE_T)]))
        return total([_horner(powers), inverse_terms])

    def energy(self, at_constant_volume: bool) -> Formula:
        """h/R or u/R."""
        a = self._a
        higher = (a[2 + n] / (n + 1) for n in range(1, 5))
        by_inverse, by_ln, *powers = self._chosen(
            -a[0], a[1], a[7], a[2] - at_constant_volume, *higher
        )
        return total([_horner(powers), product(by_inverse, INVERSE_T), product(by_ln, LN_T)])

    def _potential_terms(self) -> list[Floats]:
        a = self._a
        higher = (-a[2 + n] / (n * (n + 1)) for n in range(1, 5))
        constant = a[2] - a[8] + self._ln_volume_per_kelvin
        return [-a[0] / 2, a[1], a[1] + a[7], 1 - a[2], constant, *higher]

    def potential(self) -> Formula:
        """g/RT at unit concentration, so that equilibrium constants need no further factor."""
        by_square, by_ln_inverse, by_inverse, by_ln, *powers = self._chosen(
            *self._potential_terms()
        )
        over_t = total([by_inverse, product(by_square, INVERSE_T), product(by_ln_inverse, LN_T)])
        return total([_horner(powers), product(over_t, INVERSE_T), product(by_ln, LN_T)])

    def potential_at(self, t: Floats) -> Floats:
        terms = np.array(self._potential_terms())[:, np.searchsorted(self._edges, t)]
        factors = [t**-2, np.log(t) / t, 1 / t, np.log(t), *(t**n for n in range(5))]
        values: Floats = (terms * factors).sum(axis=0)
        return values
