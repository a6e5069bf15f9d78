"""Loads a Cantera mechanism, refuses what has no translation, and works out its mixtures."""

import os
import re
from typing import Any, NamedTuple

from .._errors import InputError, import_extra
from .._inputs import Floats

_NITROGEN_PER_OXYGEN = 3.76
_THERMO_MODELS = ("NASA7", "NASA9")
_RATE_TYPES = ("Arrhenius", "pressure-dependent-Arrhenius")
_FALLOFF_TYPES = ("Lindemann", "Troe")


class Blend(NamedTuple):
    """Mass fractions, and the mass of oxidizer that burns a unit mass of fuel."""

    fuel: Floats
    oxidizer: Floats
    stoichiometric_ratio: float


def _cause(error: Exception) -> str:
    """Cantera's message without its frame."""
    lines = [line for line in str(error).splitlines() if line.strip("* ")]
    return "\n".join(line for line in lines if not re.match(r"\w+ thrown by ", line))


def _ideal_phase_in(path: str) -> Any:
    cantera = import_extra("cantera", "cantera")
    # Cantera opens a phase by name, but does not list the names.
    yaml = import_extra("ruamel.yaml", "cantera")
    places = (os.path.join(folder, path) for folder in ["", *cantera.get_data_directories()])
    with open(next(filter(os.path.isfile, places), path), "rb") as file:
        text = file.read().decode("utf-8-sig", errors="replace")
    # The reactions of a large mechanism would take many seconds to parse.
    section = re.search(r"^phases:.*?(?=^[A-Za-z]|\Z)", text, re.MULTILINE | re.DOTALL)
    try:
        phases = yaml.YAML(typ="safe").load(section[0] if section else text)["phases"]
        ideal = [phase["name"] for phase in phases if phase["thermo"] == "ideal-gas"]
    except (yaml.YAMLError, KeyError, TypeError):
        ideal = []  # Cantera will say what is wrong, or take the first phase.
    return ideal[0] if ideal else ""


def load(source: Any, phase: str | None) -> Any:
    """`source` is a Solution or a path."""
    cantera = import_extra("cantera", "cantera")
    if isinstance(source, cantera.Solution):
        if phase not in (None, source.name):
            raise InputError(f"the Solution is the phase '{source.name}', not '{phase}'")
        gas = source
    elif isinstance(source, (str, os.PathLike)):
        path = os.path.expanduser(source)
        if not path.lower().endswith((".yaml", ".yml")):
            raise InputError(
                "a mechanism must be a .yaml file; Cantera's ck2yaml, cti2yaml and ctml2yaml "
                "convert the other formats"
            )
        try:
            gas = cantera.Solution(path, phase or _ideal_phase_in(path), transport_model=None)
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}") from None
        except (cantera.CanteraError, UnicodeError) as error:
            raise InputError(_cause(error)) from None
    else:
        raise TypeError(f"expected a cantera.Solution or a path, not {type(source).__name__}")
    _refuse_unsupported(gas)
    return gas


def reactions_of(gas: Any) -> list[Any]:
    return [] if gas.kinetics_model == "none" else list(gas.reactions())


def _unsupported_kind(rate: Any) -> str | None:
    if rate.type == "falloff":
        return None if rate.sub_type in _FALLOFF_TYPES else f"{rate.sub_type} falloff"
    return None if rate.type in _RATE_TYPES else str(rate.type)


def _refuse_unsupported(gas: Any) -> None:
    if gas.thermo_model != "ideal-gas":
        raise InputError(
            f"the phase '{gas.name}' is {gas.thermo_model}; only ideal-gas is supported"
        )
    for species in gas.species():
        if (model := species.thermo.input_data.get("model")) not in _THERMO_MODELS:
            raise InputError(
                f"the species {species.name} has {model} thermodynamics; only NASA7 and NASA9 "
                "are supported"
            )
    for index, reaction in enumerate(reactions_of(gas)):
        if kind := _unsupported_kind(reaction.rate):
            raise InputError(
                f"reaction {index}, {reaction.equation}, is of the type {kind}; only Arrhenius, "
                "three-body, Lindemann, Troe and PLOG reactions are supported"
            )


def _air(gas: Any) -> dict[str, float]:
    air = {}
    for element, moles in (("O", 1.0), ("N", _NITROGEN_PER_OXYGEN)):
        found = [each.name for each in gas.species() if each.composition == {element: 2}]
        if not found:
            raise InputError(f"there is no {element}2 to make air of; give an oxidizer")
        # Excited states have the same atoms, and longer names.
        air[min(found, key=len)] = moles
    return air


def blend(gas: Any, fuel: Any, oxidizer: Any) -> Blend:
    cantera = import_extra("cantera", "cantera")
    oxidizer = _air(gas) if oxidizer is None else oxidizer
    state = gas.state
    try:
        ratio = gas.stoich_air_fuel_ratio(fuel, oxidizer)
        gas.set_mixture_fraction(1, fuel, oxidizer)
        pure_fuel = gas.Y
        gas.set_mixture_fraction(0, fuel, oxidizer)
        pure_oxidizer = gas.Y
    except (cantera.CanteraError, ValueError) as error:
        raise InputError(f"cannot mix {fuel!r} with {oxidizer!r}: {_cause(error)}") from None
    finally:
        gas.state = state
    if not 0 < ratio < float("inf"):
        raise InputError(f"{fuel!r} does not burn in {oxidizer!r}, so phi has no meaning")
    return Blend(pure_fuel, pure_oxidizer, ratio)
