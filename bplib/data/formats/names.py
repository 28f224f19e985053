"""What people call their channels and columns, and the units they give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

from bplib.data.recording import Channel, Recording
from bplib.errors import InputError

_LEADS = ["iii", "i", "avf", "mcl1", "mcl", "v", "v5", "v1", "v2", "v3", "v4", "v6", "avl", "avr"]

# Each list is in order of preference, and is compared with the result of `plain`.
ROLE_ALIASES = {
    "ecg": [
        *(prefix + "ii" for prefix in ("", "ecg", "ekg", "lead", "ecglead", "ml")),
        *("ecg", "ekg", "electrocardiogram", "ecg2", "ecg1", "lead2"),
        *(prefix + lead for lead in _LEADS for prefix in ("", "ecg", "ekg", "lead", "ecglead")),
    ],
    "ppg": ["pleth", "ppg", "plethysmogram", "photoplethysmogram", "bvp", "ppg1", "pleth1"],
    "abp": [
        *("abp", "art", "ibp", "arterialbloodpressure", "arterialpressure", "arterial"),
        *("abp1", "art1", "ibp1", "bp", "bloodpressure"),
    ],
}
_MMHG_PER_UNIT = {
    "": 1.0,
    "mmhg": 1.0,
    "torr": 1.0,
    "cmhg": 10.0,
    "kpa": 7.50062,
    "hpa": 0.750062,
    "mbar": 0.750062,
    "pa": 0.00750062,
    "cmh2o": 0.735559,
    "psi": 51.7149,
}
_UNIT_ENDINGS = "mmhg|kpa|cmh2o|mv|uv|bpm|ms|s|sec|seconds|min|minutes|h|hours"


def plain(name: object) -> str:
    """A name without case, spaces or punctuation, for comparing."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def split_unit(label: str) -> tuple[str, str]:
    """``"ABP [kPa]"``, ``"ABP (kPa)"`` and ``"ABP_kPa"`` all give ``("ABP", "kPa")``."""
    match = re.fullmatch(r"(.*\S) ?[(\[]([^()\[\]]*)[)\]]", label) or re.fullmatch(
        rf"(.*[^\W_])[ _/,]{{1,3}}({_UNIT_ENDINGS})", label, re.IGNORECASE
    )
    return (match[1], match[2].strip()) if match else (label, "")


def distinct(names: Iterable[str]) -> list[str]:
    """The names with repeats numbered: ``II``, ``II #2``."""
    seen: Counter[str] = Counter()
    result = []
    for name in names:
        seen[name] += 1
        while seen[name] > 1 and f"{name} #{seen[name]}" in seen:
            seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
        seen[result[-1]] = max(seen[result[-1]], 1)
    return result


def by_alias(names: Iterable[str], aliases: Iterable[str]) -> str | None:
    """The name that matches the earliest alias, with or without a unit after it."""
    known: dict[str, str] = {}
    for name in names:
        known.setdefault(plain(name), name)
        known.setdefault(plain(split_unit(name)[0]), name)
    return next((known[alias] for alias in aliases if alias in known), None)


def look_up(names: Iterable[str], wanted: str, source: object, kind: str) -> str:
    """The name that the user means, forgiving case, spaces and a unit left off."""
    names = list(names)
    for matches in (
        [name for name in names if name == wanted],
        [name for name in names if plain(name) == plain(wanted)],
        [name for name in names if plain(split_unit(name)[0]) == plain(wanted)],
    ):
        if len(matches) > 1:
            raise InputError(f"{source}: {wanted!r} could be any of {listed(matches)}")
        if matches:
            return matches[0]
    raise InputError(f"{source}: no {kind} {wanted!r} (it has {listed(names)})")


def listed(names: Iterable[str]) -> str:
    """Names for a one-line message."""
    shown = [name[:40] for name in names]
    return ", ".join(shown[:40] + ["..."] * (len(shown) > 40)) or "none"


def choose_roles(
    names: Iterable[str], asked: Mapping[str, str | None], source: object
) -> dict[str, str]:
    """The channel for each role: the one asked for, else the first by alias, else none."""
    names = list(names)
    roles = {
        role: look_up(names, name, source, "channel")
        for role, name in asked.items()
        if name and name.lower() != "none"
    }
    for role, aliases in ROLE_ALIASES.items():
        free = [name for name in names if name not in roles.values()]
        if not asked.get(role) and (name := by_alias(free, aliases)):
            roles[role] = name
    return roles


def mmhg_per(unit: str, what: str) -> float:
    """The factor that turns a pressure in ``unit`` into mmHg. No unit means mmHg."""
    if plain(unit) not in _MMHG_PER_UNIT:
        raise InputError(f"{what} is in {unit}, which is not a known unit of pressure")
    return _MMHG_PER_UNIT[plain(unit)]


def assemble(
    name: str, channels: Mapping[str, Channel], roles: Mapping[str, str], source: object
) -> Recording:
    """A recording whose arterial pressure is in mmHg."""
    channels = dict(channels)
    if label := roles.get("abp"):
        abp = channels[label]
        factor = mmhg_per(abp.unit, f"{source}: {label}")
        values = abp.values if factor == 1 else abp.values * factor
        channels[label] = replace(abp, values=values, unit="mmHg")
    return Recording(name, channels, dict(roles))
