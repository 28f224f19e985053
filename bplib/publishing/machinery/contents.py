"""Fitting the table of contents, and links between pages, to the chapters that were built."""

import fnmatch
import re
from collections.abc import Collection
from typing import Any

_LISTS = ("parts", "chapters", "sections")
_STATUS = "book/status"
_LINK = re.compile(
    r"\[(?P<text>[^\[\]]*)\]\((?P<target>[^()\s]+)\)"
    r"|\{doc\}`(?:(?P<title>[^`<]*?)\s*<)?(?P<document>[^`<>]+)>?`"
)


def fitted_toc(toc: dict[str, Any], pages: list[str]) -> dict[str, Any]:
    """The contents with only these notebook pages. Unlisted ones and the status page go last."""
    unlisted = dict.fromkeys([*pages, _STATUS])

    def fit(entry: dict[str, Any]) -> list[dict[str, Any]]:
        kept = {name: value for name, value in entry.items() if name not in _LISTS}
        for name in _LISTS:
            if below := [fitted for child in entry.get(name) or [] for fitted in fit(child)]:
                kept[name] = below
        pattern = re.sub(r"\.(py|ipynb|md)$", "", entry.get("file") or entry.get("glob") or "")
        matches = fnmatch.filter(unlisted, pattern)
        for page in matches:
            del unlisted[page]
        if not pattern.startswith("notebooks/"):
            return [] if "chapters" in entry and not {"chapters", "root"} & kept.keys() else [kept]
        if "file" in entry and matches:
            return [{**kept, "file": matches[0]}]
        return [{"file": page} for page in matches] + kept.get("sections", [])

    (fitted,) = fit(toc)
    if more := [{"file": page} for page in unlisted]:
        if "parts" in fitted:
            fitted["parts"].append({"caption": "More", "chapters": more})
        else:
            fitted.setdefault("chapters", []).extend(more)
    return fitted


def without_links(markdown: str, built: Collection[str], *, in_notebook: bool) -> str:
    """The text with its links to chapters other than ``built`` turned into plain words."""
    above = r"(?:(?:\.\./)*|/)notebooks/" + (r"|\.\./" if in_notebook else "")

    def plain(link: re.Match[str]) -> str:
        found = re.match(rf"(?:{above})(\w[^/]*)/[^/]+$", link["target"] or link["document"])
        if not found or found[1] in built:
            return link[0]
        return link["text"] or link["title"] or found[1]

    return _LINK.sub(plain, markdown)
