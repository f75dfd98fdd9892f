import ipywidgets
import pytest
from matplotlib.figure import Figure

from support import slider


@pytest.fixture
def draw():
    def draw(*values):
        draw.calls.append(values)
        figure = Figure(figsize=(1, 0.3))
        figure.text(0, 0, str(values))
        return figure

    draw.calls = []
    return draw


def test_a_live_slider_draws_one_frame_and_another_when_moved(draw, shown, monkeypatch):
    boxes, make_box = [], ipywidgets.VBox
    monkeypatch.setattr(ipywidgets, "VBox", lambda parts: boxes.append(parts) or make_box(parts))
    slider(draw, [1, 2, 3], ["a", "b"], label=("x", "y"), start=(2.1, "b"), alt="A plot.")
    assert draw.calls == [(2, "b")]

    first, _, image = boxes[0]
    before = image.value
    first.index = 2
    assert draw.calls == [(2, "b"), (3, "b")]
    assert image.value != before


def test_the_html_has_every_frame_and_the_same_compared_text(draw, shown, monkeypatch):
    options = {"label": ("<x>", "y"), "start": (2, "b"), "alt": 'A "plot".'}
    slider(draw, [1, 2, 3], ["a", "b"], **options)
    monkeypatch.setenv("EPIMODELS_BOOK", "1")
    slider(draw, [1, 2, 3], ["a", "b"], **options)
    live, built = (output["data"] for output in shown)
    assert built["text/plain"] == live["text/plain"]

    frames = built["text/html"].split("<img")[1:]
    assert [" hidden " in frame for frame in frames] == [True, True, True, False, True, True]
    assert 'alt="A &quot;plot&quot;. (&lt;x&gt;: 2; y: b)"' in frames[3]
    assert "<x>" not in built["text/html"]


@pytest.mark.parametrize(
    "values, options, named",
    [
        ([1, 2], {"alt": ""}, "alt"),
        ([1, 2], {"label": ("x", "y")}, "label"),
        ([1], {}, "two or more"),
        ([0.11, 0.12], {"fmt": ".1f"}, "fmt"),
    ],
)
def test_a_slider_that_would_not_read_well_is_refused(draw, values, options, named):
    with pytest.raises(ValueError, match=named):
        slider(draw, values, **{"label": "x", "alt": "A plot.", **options})
