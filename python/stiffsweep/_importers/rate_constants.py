"""The forward rate constant of a Cantera reaction, as a formula."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .formula import ZERO, Formula, call, choose, grouped, name, number, product, relate, total
from .ode_text import OdeText
from .thermo import INVERSE_T, LN_T, T

# Keeps a logarithm finite. Unlike max, adding it makes no switch for the solver to locate.
FLOOR = 1e-300
LN_PRESSURE = name("ln_pressure")
_LARGEST_POWER_AS_PRODUCT = 4
_LN_10 = math.log(10)
# Mechanisms switch a term of Troe's formula off or on with temperatures such as 1e-30 and 1e30.
_TROE_OFF, _TROE_ON = 1e-3, 1e21


class Arrhenius(NamedTuple):
    """factor T^power exp(-activation/T)"""

    factor: float
    power: float
    activation: float

    def exponent(self) -> Formula:
        return total([product(self.power, LN_T), product(-self.activation, INVERSE_T)])


class RateConstants:
    def __init__(self, text: OdeText, gas_constant: float, pressure: Formula) -> None:
        self._text = text
        self._gas_constant = gas_constant
        self._pressure = pressure

    def arrhenius(self, rate: Any) -> Arrhenius:
        activation = rate.activation_energy / self._gas_constant
        return Arrhenius(rate.pre_exponential_factor, rate.temperature_exponent, activation)

    def forward(self, index: int, rate: Any, multiplier: Formula, colliders: Formula) -> Formula:
        """`colliders` is the concentration of third bodies, or 1."""
        if rate.type == "falloff":
            return self._falloff(index, rate, multiplier, colliders)
        if rate.type == "Arrhenius":
            return product(self._scaled(self.arrhenius(rate), multiplier), colliders)
        return product(multiplier, self._plog(index, rate), colliders)

    def _scaled(self, rate: Arrhenius, multiplier: Formula) -> Formula:
        return product(grouped(product(multiplier, rate.factor)), self._dependence(rate))

    def _dependence(self, rate: Arrhenius) -> Formula:
        count = abs(rate.power)
        if rate.activation == 0 and count.is_integer() and count <= _LARGEST_POWER_AS_PRODUCT:
            return product(*[T if rate.power > 0 else INVERSE_T] * int(count))
        return self._text.share("arrhenius", call("exp", rate.exponent()))

    def _falloff(self, index: int, rate: Any, multiplier: Formula, colliders: Formula) -> Formula:
        low, high = self.arrhenius(rate.low_rate), self.arrhenius(rate.high_rate)
        if low.factor == 0 or high.factor == 0:
            return ZERO
        ratio = Arrhenius(
            low.factor / high.factor, low.power - high.power, low.activation - high.activation
        )
        reduced_pressure = product(ratio.factor, self._dependence(ratio), colliders)
        lindemann = self._scaled(low, multiplier) * colliders / (1 + reduced_pressure)
        if rate.sub_type == "Lindemann":
            return lindemann
        return lindemann * self._troe(index, rate.falloff_coeffs, ratio, colliders)

    def _troe(
        self, index: int, coefficients: Sequence[float], ratio: Arrhenius, colliders: Formula
    ) -> Formula:
        """In natural logarithms, and over a common denominator that has no zero."""
        text = self._text
        ln_centre = text.share("ln_Fcent", _ln_troe_centre(*coefficients))
        # Squared, since error can take a rare collider below 0.
        ln_square = text.share("ln_M_squared", call("ln", colliders * colliders + FLOOR))
        offset = math.log(ratio.factor) - 0.4 * _LN_10
        x = total([offset, ratio.exponent(), 0.5 * ln_square]) - 0.67 * ln_centre
        x = text.define(f"troe_x{index}", x)
        d = text.define(f"troe_d{index}", 0.75 * _LN_10 - 1.27 * ln_centre - 0.14 * x)
        return call("exp", ln_centre * (d * d) / (d * d + x * x))

    def _plog(self, index: int, rate: Any) -> Formula:
        """Chooses the coefficients at the two pressures around the present one."""
        rates_at: dict[float, list[Arrhenius]] = {}
        for pressure, each in sorted(rate.rates, key=lambda entry: entry[0]):
            rates_at.setdefault(pressure, []).append(self.arrhenius(each))
        pressures = list(rates_at)
        below = [relate(self._pressure, "<", pressure) for pressure in pressures]
        # Beyond the table, the rate is that at its end.
        lower, upper = [pressures[0], *pressures], [*pressures, pressures[-1]]
        slopes = np.array([0, *(1 / np.diff(np.log(pressures))), 0])

        if all(len(rates) == 1 and rates[0].factor > 0 for rates in rates_at.values()):
            # Then ln k is linear in 1, ln T and 1/T, and their coefficients are interpolated.
            terms = {p: [math.log(a), b, -e] for p, [(a, b, e)] in rates_at.items()}
            start, end = (np.array([terms[p] for p in side]).T for side in (lower, upper))
            gradients = (end - start) * slopes
            constant, by_ln, by_inverse = (
                total([choose(below, list(at_0)), product(choose(below, list(rise)), LN_PRESSURE)])
                for at_0, rise in zip(start - gradients * np.log(lower), gradients, strict=True)
            )
            exponent = [constant, product(by_ln, LN_T), product(by_inverse, INVERSE_T)]
            return call("exp", total(exponent))

        def ln_rate(side: Sequence[float]) -> Formula:
            return call("ln", total([*_chosen_rates(below, [rates_at[p] for p in side]), FLOOR]))

        ln_start = self._text.define(f"ln_k_lower{index}", ln_rate(lower))
        share = choose(below, list(slopes)) * (LN_PRESSURE - choose(below, list(np.log(lower))))
        return call("exp", ln_start + share * (ln_rate(upper) - ln_start))


def _chosen_rates(below: list[Formula], sums: list[list[Arrhenius]]) -> Iterator[Formula]:
    for rates in itertools.zip_longest(*sums, fillvalue=Arrhenius(0, 0, 0)):
        factor, power, activation = (choose(below, each) for each in zip(*rates, strict=True))
        yield product(factor, call("exp", product(power, LN_T) - product(activation, INVERSE_T)))


def _ln_troe_centre(a: float, t3: float, t1: float, t2: float = 0) -> Formula:
    temperatures = np.geomspace(100, 10_000, 200)
    terms, values = [], np.zeros_like(temperatures)
    with np.errstate(over="ignore", invalid="ignore"):
        for weight, scale in ((1 - a, t3), (a, t1)):
            if weight != 0 and not 0 <= scale < _TROE_OFF:
                decay = number(1) if abs(scale) > _TROE_ON else call("exp", -1 / scale * T)
                terms.append(product(weight, decay))
                values += weight * np.exp(-temperatures / scale)
        if t2 != 0:
            terms.append(call("exp", -t2 * INVERSE_T))
            values += np.exp(-t2 / temperatures)
    # Some fits turn negative outside their range. Only those pay for a switch.
    return call("ln", total(terms) if (values > FLOOR).all() else call("max", total(terms), FLOOR))
