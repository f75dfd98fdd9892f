"""Sliders on a figure: live in Jupyter, and as frames drawn beforehand in the HTML book."""

import base64
import io
import itertools
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from .outputs import show
from .settings import building_html

_DPI = 110

# The frames lie in the order of itertools.product, so the sliders are the digits of an index.
_ON_INPUT = (
    "let k=0;"
    "for(const s of this.querySelectorAll('input')){"
    "k=k*(+s.max+1)+ +s.value;"
    "const t=JSON.parse(s.dataset.texts)[s.value];"
    "s.setAttribute('aria-valuetext',t);s.nextElementSibling.textContent=t}"
    "this.querySelectorAll('img').forEach((m,i)=>m.hidden=i!==k)"
)


@dataclass(frozen=True)
class _Control:
    label: str
    values: list[Any]
    texts: list[str]
    start: int


def slider(
    draw: Callable[..., Figure],
    *values: Iterable[Any],
    label: str | Sequence[str],
    alt: str,
    start: Any = None,
    fmt: str | Sequence[str] = "g",
) -> None:
    """Show a figure with a slider for each of its parameters.

    In Jupyter, and so under nbval, one frame is drawn, and another whenever a slider moves. For
    the HTML book every frame is drawn now.

    Parameters
    ----------
    draw
        Takes one value for each slider, and returns a new figure.
    *values
        For each slider, the numbers or strings at which it stops.
    label
        The name of the parameter, in plain text.
    alt
        What the figure shows, for readers who cannot see it.
    start
        The value to show first, or the nearest to it. By default the first.
    fmt
        The format of the number beside the slider.

    Notes
    -----
    With several sliders, `label` is a tuple with an entry for each, as `start` and `fmt` may be.
    """
    if not alt.strip():
        raise ValueError("alt must say what the figure shows.")
    labels = [label] if isinstance(label, str) else list(label)
    if not values or len(labels) != len(values):
        raise ValueError(f"Give one label for each slider; got {len(labels)} for {len(values)}.")
    starts, formats = (
        option if isinstance(option, tuple | list) else [option] * len(values)
        for option in (start, fmt)
    )
    settings: Iterable[Any] = zip(labels, values, starts, formats, strict=True)
    controls = [_control(*each) for each in settings]

    rich: dict[str, Any]
    if building_html():
        rich = {"text/html": _frames(draw, controls, alt)}
    else:
        view = {"model_id": _live(draw, controls).model_id, "version_major": 2, "version_minor": 0}
        rich = {"application/vnd.jupyter.widget-view+json": view}
    show("slider", f"Run this cell for a slider ({'; '.join(labels)}). {alt}", rich)


def _control(label: str, values: Iterable[Any], start: Any, fmt: str) -> _Control:
    stops = [value.item() if hasattr(value, "item") else value for value in values]
    texts = [value if isinstance(value, str) else format(value, fmt) for value in stops]
    if not label.strip():
        raise ValueError("label must name the parameter.")
    if len(stops) < 2 or len(set(texts)) < len(texts):
        raise ValueError(f"{label} needs two or more values that fmt tells apart; got {texts}.")
    if start is None:
        first = 0
    elif isinstance(start, str):
        first = stops.index(start)
    else:
        first = int(np.argmin(np.abs(np.subtract(stops, start))))
    return _Control(label, stops, texts, first)


def _picture(
    draw: Callable[..., Figure], controls: list[_Control], stops: Sequence[int], **saving: Any
) -> bytes:
    figure = draw(*(control.values[stop] for control, stop in zip(controls, stops, strict=True)))
    if not isinstance(figure, Figure):
        raise TypeError(f"draw must return its figure; got {figure!r}.")
    plt.close(figure)  # or the notebook would show it as well
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=_DPI, **saving)
    return buffer.getvalue()


def _live(draw: Callable[..., Figure], controls: list[_Control]) -> ipywidgets.VBox:
    sliders = [
        ipywidgets.SelectionSlider(
            options=control.texts,
            index=control.start,
            description=control.label,
            continuous_update=False,
            style={"description_width": "initial"},
            layout={"width": "95%", "max_width": "45em"},
        )
        for control in controls
    ]
    image = ipywidgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})

    def redraw(_change: object = None) -> None:
        image.value = _picture(draw, controls, [each.index for each in sliders], format="png")

    redraw()
    for each in sliders:
        each.observe(redraw, "index")
    return ipywidgets.VBox([*sliders, image])


def _frames(draw: Callable[..., Figure], controls: list[_Control], alt: str) -> str:
    parts = [_range_input(control) for control in controls]
    first = tuple(control.start for control in controls)
    for stops in itertools.product(*(range(len(control.values)) for control in controls)):
        webp = _picture(draw, controls, stops, format="webp", pil_kwargs={"lossless": True})
        setting = "; ".join(
            f"{c.label}: {c.texts[k]}" for c, k in zip(controls, stops, strict=True)
        )
        parts.append(
            f'<img alt="{escape(f"{alt} ({setting})")}"{"" if stops == first else " hidden"} '
            f'src="data:image/webp;base64,{base64.b64encode(webp).decode()}">'
        )
    return f'<div class="book-slider" oninput="{_ON_INPUT}">{"".join(parts)}</div>'


def _range_input(control: _Control) -> str:
    label, text = escape(control.label), escape(control.texts[control.start])
    return (
        f'<label><span>{label}</span><input type="range" min="0" max="{len(control.values) - 1}" '
        f'value="{control.start}" autocomplete="off" aria-label="{label}" aria-valuetext="{text}" '
        f'data-texts="{escape(json.dumps(control.texts))}"><output>{text}</output></label>'
    )
