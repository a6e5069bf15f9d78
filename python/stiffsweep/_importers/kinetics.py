"""The rates of progress of a mechanism's reactions, and what they make of each species."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs import Floats
from .formula import ONE, Formula, call, product, total
from .ode_text import OdeText
from .rate_constants import RateConstants
from .thermo import Thermo

# At none of these temperatures may a part of an equilibrium constant pass exp(_LARGEST_EXPONENT).
# That leaves room for the other factors, and for the derivatives.
_TEMPERATURES = np.array([200.0, 300.0, 1000.0, 2500.0, 4000.0])
_LARGEST_EXPONENT = 600
_LARGEST_ORDER_AS_PRODUCT = 6
# In kmol/m^3. Below it a fractional power turns linear, so that its slope stays finite.
_TRACE_CONCENTRATION = 1e-20


@dataclass
class Species:
    label: str
    thermo: Thermo
    concentration: Formula
    # The same, but never below 0.
    clipped_concentration: Formula


def _is_small_whole(order: float) -> bool:
    return float(order).is_integer() and 0 <= order <= _LARGEST_ORDER_AS_PRODUCT


def _net_coefficients(reaction: Any) -> dict[str, float]:
    made, used = reaction.products, reaction.reactants
    net = {species: made.get(species, 0) - used.get(species, 0) for species in [*used, *made]}
    return {species: count for species, count in net.items() if count != 0}


class Kinetics:
    def __init__(
        self,
        text: OdeText,
        species: Mapping[str, Species],
        constants: RateConstants,
        total_concentration: Formula,
    ) -> None:
        self._text = text
        self._species = species
        self._constants = constants
        self._total_concentration = total_concentration
        self._defined: dict[tuple[str, str], Formula] = {}
        self._potentials = {key: s.thermo.potential_at(_TEMPERATURES) for key, s in species.items()}
        self.production: dict[str, list[Formula]] = {key: [] for key in species}

    def add(self, index: int, reaction: Any, multiplier: Formula) -> None:
        self._text.heading(reaction.equation)
        net = _net_coefficients(reaction)
        colliders = self._colliders(reaction.third_body)
        forward = self._mass_action(reaction.reactants | reaction.orders)
        constant = self._constants.forward(index, reaction.rate, multiplier, colliders)
        if not reaction.reversible:
            rate = product(constant, forward)
        else:
            backward = self._mass_action(reaction.products)
            if factors := self._inverse_equilibrium_factors(net):
                rate = product(constant, forward - product(*factors, backward))
            elif reaction.rate.type == "Arrhenius":
                # The forward constant is then tiny, and the reverse one is in range.
                plain = self._constants.arrhenius(reaction.rate)
                reverse = call("exp", total([plain.exponent(), self._potential_change(net)]))
                reverse = product(multiplier * plain.factor, reverse, colliders, backward)
                rate = product(constant, forward) - reverse
            else:
                inverse = call("exp", self._potential_change(net))
                rate = product(constant, forward - inverse * backward)
        progress = self._text.define(f"q{index}", rate)
        for species, count in net.items():
            self.production[species].append(product(count, progress))

    def _of_species(self, kind: str, species: str) -> Formula:
        """g, exp_g or inv_exp_g, which are written only for the species that need them."""
        if (kind, species) not in self._defined:
            if kind == "g":
                value = self._species[species].thermo.potential()
            elif kind == "exp_g":
                value = call("exp", self._of_species("g", species))
            else:
                value = 1 / self._of_species("exp_g", species)
            label = self._species[species].label
            self._defined[kind, species] = self._text.define(f"{kind}_{label}", value)
        return self._defined[kind, species]

    def _potential_change(self, net: Mapping[str, float]) -> Formula:
        return total(product(count, self._of_species("g", key)) for key, count in net.items())

    def _inverse_equilibrium_factors(self, net: Mapping[str, float]) -> list[Formula] | None:
        """In the order that keeps their product nearest to 1, or None if that leaves the range."""
        if not all(_is_small_whole(abs(count)) for count in net.values()):
            return None
        left = [(key, np.sign(count)) for key, count in net.items() for _ in range(int(abs(count)))]
        exponent: Floats = np.zeros_like(_TEMPERATURES)
        ordered = []
        while left:
            sizes = [abs(exponent + sign * self._potentials[key]).max() for key, sign in left]
            key, sign = left.pop(int(np.argmin(sizes)))
            if max(min(sizes), abs(self._potentials[key]).max()) > _LARGEST_EXPONENT:
                return None
            exponent = exponent + sign * self._potentials[key]
            ordered.append(("exp_g" if sign > 0 else "inv_exp_g", key))
        return [self._of_species(kind, key) for kind, key in ordered]

    def _colliders(self, third_body: Any) -> Formula:
        if third_body is None:
            return ONE
        usual = third_body.default_efficiency
        differences = (
            product(efficiency - usual, self._species[key].concentration)
            for key, efficiency in sorted(third_body.efficiencies.items())
            if key in self._species
        )
        return self._text.share(
            "M", total([product(usual, self._total_concentration), *differences])
        )

    def _mass_action(self, orders: Mapping[str, float]) -> Formula:
        factors = []
        for key, order in orders.items():
            species = self._species[key]
            if _is_small_whole(order):
                factors += [species.concentration] * int(order)
            else:
                clipped = species.clipped_concentration
                rest = call("exp", (order - 1) * call("ln", clipped + _TRACE_CONCENTRATION))
                factors.append(self._text.share(f"power_{species.label}", clipped * rest))
        return product(*factors)
