"""Figures that move: by a widget in a live notebook, and by frames drawn ahead in the book."""

import itertools
import json
import os
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from IPython.display import HTML, display
from IPython.utils.capture import capture_output

from bplib.labels import label

_MOST_FRAMES = 60
_Draw = Callable[..., None]


def explore(draw: _Draw, **sliders: tuple[Any, Sequence[Any]]) -> None:
    """Call ``draw`` with ``sliders``, one an argument, given as ``name=(start, choices)``.

    The rendered book has no kernel, so there ``draw`` is called for every combination, and the
    sliders choose among its figures and tables. With over 60, only the start is drawn.
    """
    start = {name: value for name, (value, _) in sliders.items()}
    choices = {name: list(values) for name, (_, values) in sliders.items()}
    show = _drawn_ahead if os.environ.get("BPLIB_BUILDING") else _live
    show(draw, start, choices)


def _live(draw: _Draw, start: dict[str, Any], choices: dict[str, list[Any]]) -> None:
    """Not ``interact``: papermill and nbconvert can stall for ever on its ``Output`` widget."""
    import ipywidgets

    style = {"continuous_update": False, "style": {"description_width": "initial"}}
    sliders = {
        name: ipywidgets.SelectionSlider(
            options=values, value=start[name], description=label(name), **style
        )
        for name, values in choices.items()
    }
    display(ipywidgets.VBox(list(sliders.values())))
    # The picture is an ordinary output, so a saved notebook still shows it without its widgets.
    picture = display(HTML(_frame(draw, start)), display_id=True)

    def redraw(_: Any) -> None:
        chosen = {name: slider.value for name, slider in sliders.items()}
        picture.update(HTML(_frame(draw, chosen)))

    for slider in sliders.values():
        slider.layout.width = "30em"
        slider.observe(redraw, "value")


def _drawn_ahead(draw: _Draw, start: dict[str, Any], choices: dict[str, list[Any]]) -> None:
    every = list(itertools.product(*(enumerate(values) for values in choices.values())))
    if len(every) > _MOST_FRAMES:
        draw(**start)
        return
    frames = []
    for chosen in every:
        places, values = zip(*chosen, strict=True)
        arguments = dict(zip(choices, values, strict=True))
        name, hidden = ",".join(map(str, places)), " hidden" * (arguments != start)
        frames.append(f'<div data-frame="{name}"{hidden}>{_frame(draw, arguments)}</div>')
    controls = "".join(_slider(name, values, start[name]) for name, values in choices.items())
    controls = f'<div class="bp-sliders" hidden>{controls}</div>'
    display(HTML(f'<div class="bp-explore">{controls}{"".join(frames)}</div>'))


def _frame(draw: _Draw, arguments: dict[str, Any]) -> str:
    with capture_output(stdout=False, stderr=False) as captured:
        draw(**arguments)
    return "".join(map(_as_html, captured.outputs))


def _as_html(output: Any) -> str:
    if png := output.data.get("image/png"):
        alt = escape(output.metadata.get("image/png", {}).get("alt", "A frame of the figure"))
        return f'<img alt="{alt}" style="max-width: 100%" src="data:image/png;base64,{png}">'
    text = output.data.get("text/markdown") or output.data.get("text/plain", "")
    return output.data.get("text/html") or f"<p>{escape(text)}</p>"


def _slider(name: str, values: list[Any], start: Any) -> str:
    words = escape(json.dumps([str(value) for value in values]))
    return (
        f'<label>{escape(label(name))} <input type="range" min="0" max="{len(values) - 1}" '
        f'value="{values.index(start)}" data-choices="{words}"><output></output></label>'
    )
