"""Loads a Cantera mechanism, refuses what has no translation, and works out its mixtures."""

import difflib
import numbers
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


def _phases_in(path: str) -> dict[str, str]:
    """The thermodynamic model of each. If that is unclear, Cantera will say what is wrong."""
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
        return {str(phase["name"]): str(phase["thermo"]) for phase in phases}
    except (yaml.YAMLError, KeyError, TypeError):
        if not text.strip():
            raise InputError("the file is empty") from None
        return {}


def _choose_phase(phases: dict[str, str], wanted: str | None) -> str:
    if wanted and phases and wanted not in phases:
        raise InputError(f"there is no phase '{wanted}', only {', '.join(phases)}")
    return wanted or next((each for each, kind in phases.items() if kind == "ideal-gas"), "")


def _omission(gas: Any, phases: dict[str, str]) -> str | None:
    """What a user would expect of the file, and will not get."""
    surfaces = [each for each, kind in phases.items() if kind.endswith("surface")]
    if surfaces:
        return f"only the gas '{gas.name}' reacts, and not the surface {', '.join(surfaces)}"
    return None if reactions_of(gas) else f"the phase '{gas.name}' has no reactions"


def load(source: Any, phase: str | None) -> tuple[Any, str | None]:
    """`source` is a Solution or a path. Returns the gas, and any warning of what it leaves out."""
    cantera = import_extra("cantera", "cantera")
    omission = None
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
            phases = _phases_in(path)
            gas = cantera.Solution(path, _choose_phase(phases, phase), transport_model=None)
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}") from None
        except UnicodeError:
            raise InputError("Cantera reads only UTF-8; save the file in that encoding") from None
        except cantera.CanteraError as error:
            raise InputError(_cause(error)) from None
        omission = _omission(gas, phases)
    else:
        raise TypeError(f"expected a cantera.Solution or a path, not {type(source).__name__}")
    _refuse_unsupported(gas)
    return gas, omission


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


def _moles_of(gas: Any, given: Any, role: str) -> Any:
    """Cantera's own words for these mistakes name neither the species nor the cause."""
    if isinstance(given, str) and ":" not in given:
        given = {given.strip(): 1}
    if not isinstance(given, dict):
        return given
    for species in map(str, given):
        if species in gas.species_names:
            continue
        by_letters = {each.lower(): each for each in gas.species_names}
        near = difflib.get_close_matches(species.lower(), by_letters, 1)
        hint = f"; did you mean '{by_letters[near[0]]}'?" if near else ""
        if species.lower() == "air":
            hint = "; air is the default oxidizer"
        raise InputError(f"the {role} '{species}' is none of the species{hint}")
    if any(isinstance(moles, numbers.Real) and moles < 0 for moles in given.values()):
        raise InputError(f"the {role} {given} has a negative amount")
    return given


def blend(gas: Any, fuel: Any, oxidizer: Any) -> Blend:
    cantera = import_extra("cantera", "cantera")
    oxidizer = _air(gas) if oxidizer is None else oxidizer
    mixed = _moles_of(gas, fuel, "fuel"), _moles_of(gas, oxidizer, "oxidizer")
    state = gas.state
    try:
        ratio = gas.stoich_air_fuel_ratio(*mixed)
        gas.set_mixture_fraction(1, *mixed)
        pure_fuel = gas.Y
        gas.set_mixture_fraction(0, *mixed)
        pure_oxidizer = gas.Y
    except (cantera.CanteraError, ValueError) as error:
        raise InputError(f"cannot mix {fuel!r} with {oxidizer!r}: {_cause(error)}") from None
    finally:
        gas.state = state
    if not 0 < ratio < float("inf"):
        raise InputError(f"{fuel!r} does not burn in {oxidizer!r}, so phi has no meaning")
    return Blend(pure_fuel, pure_oxidizer, ratio)
