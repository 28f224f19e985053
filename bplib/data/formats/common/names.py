"""What people call their channels and columns, and the units they give them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from bplib.errors import InputError

_UNIT_ENDINGS = "mmhg|kpa|cmh2o|mv|uv|bpm|ns|us|ms|s|sec|seconds|min|minutes|h|hours"


def plain(name: object) -> str:
    """A name without case, spaces or punctuation, for comparing."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", str(name)).casefold())


def words(name: str) -> list[str]:
    """``"obs1_radialSBP (mmHg)"`` gives ``obs``, ``1``, ``radial``, ``sbp`` and ``mmhg``."""
    name = re.sub(r"(mmHg|[SDM]BP|MAP)|(?<=[a-z])(?=[A-Z])|(?=[A-Z][a-z]{2})", r" \1 ", name)
    return re.findall(r"\d+|[^\W\d_]+", unicodedata.normalize("NFKC", name).casefold())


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
