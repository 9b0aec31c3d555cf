"""What `dcc.chapter` hands to Jupyter."""

import base64
import io
import string

import numpy as np
import pytest
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

from dcc import chapter


@pytest.fixture
def shown(monkeypatch):
    outputs = []
    monkeypatch.setattr(chapter, "display", lambda data, **options: outputs.append(data))
    return outputs


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.float64(0.1) + 0.2, "0.3"),
        (-0.0, "0.0"),
        (np.int64(7), "7"),
        (11_833_210_987.654, "11833210988.0"),
        ("a 'word'", "\"a 'word'\""),
    ],
)
def test_a_kept_value_is_plain_and_free_of_noise(shown, value, text):
    chapter.keep("name", value)
    assert list(shown[0].values()) == [text]


def test_only_numbers_and_text_are_kept():
    with pytest.raises(ValueError, match="number or a text"):
        chapter.keep("name", [1, 2])


def test_table_entries_stay_text(shown):
    chapter.show_table(["<b>", "profit"], [["$x$ & <script>", 1.23456]])
    table = BeautifulSoup(shown[0]["text/html"], "html.parser")
    entries = [entry.text for entry in table.select("th, td")]
    assert entries == ["<b>", "profit", "$x$ & <script>", "1.235"]


def test_a_ragged_table_is_refused():
    with pytest.raises(ValueError, match="2 entries"):
        chapter.show_table(["a", "b"], [[1]])


def test_a_figure_keeps_its_colours(shown):
    fig = Figure()
    left, right = fig.subplots(1, 2)
    left.imshow(np.arange(10_000).reshape(100, 100))
    for power, colour in enumerate(chapter.COLOURS):
        right.plot(np.linspace(0, 1) ** power, color=colour)
    exact = io.BytesIO()
    fig.savefig(exact, dpi=144)
    chapter.show_figure("name", fig)
    small = io.BytesIO(base64.b64decode(shown[0]["image/png"]))
    before, after = (np.asarray(Image.open(png).convert("RGB"), int) for png in (exact, small))
    assert np.abs(after - before).max() <= 16  # of 255
    assert (after[0, 0] == 255).all()
    assert len(small.getvalue()) < len(exact.getvalue()) / 2


def test_an_indented_sentence_is_not_taken_for_code(shown):
    chapter.say("""
        One.

        > Two.
    """)
    assert shown[0]["text/markdown"].rstrip() == "One.\n\n> Two."


@pytest.mark.parametrize(
    "text", [string.punctuation, "# *a* [b](c) <i>d</i> `e` &amp;", "1. a", "</bdi><hr>", 1.5]
)
def test_literal_text_stays_text(text):
    page = BeautifulSoup(MarkdownIt().render(chapter.literal(text)), "html.parser")
    assert page.text.strip() == str(text)
    assert {element.name for element in page.find_all()} <= {"p", "bdi", "span"}


def test_literal_text_cannot_leave_its_paragraph():
    assert "\n" not in chapter.literal("a\n\n    b\r\nc")


def test_a_figure_alone_has_no_caption(shown):
    chapter.show_figure("name", Figure())
    assert len(shown) == 1


def test_a_caption_holds_the_number_and_the_alt_text(shown):
    alt = 'A "line" from $1 to <b>$2.'
    chapter.show_figure("name", Figure(), number="7.1", caption="A\n    *line*.", alt=alt)
    page = BeautifulSoup(MarkdownIt().render(shown[1]["text/markdown"]), "html.parser")
    assert page.text.strip() == "Figure 7.1. A line."
    assert page.img["alt"] == alt


@pytest.mark.parametrize("law", [stats.norm(1, 0.3), stats.lognorm(1), stats.gamma(0.5)])
def test_the_shade_is_the_density_and_leaves_the_axes_alone(law):
    ax = Figure().subplots()
    ax.plot([0.5, 2], [10, 20])
    limits = ax.axis()
    chapter.density_under(ax, law)
    ax.autoscale_view()
    assert ax.axis() == limits
    inflows, heights = ax.patches[0].get_xy()[1:-2].T
    scale = (heights / law.pdf(inflows))[inflows > law.ppf(0.1)]
    assert scale == pytest.approx(scale[0])
    assert 0.15 < heights.max() < 0.25  # of the axes


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ((0.954,), "95%"),
        ((0.954, 1), "95.4%"),
        ((0.996,), "99.6%"),
        ((0.9997, 1), "99.97%"),
        ((0.99995, 2), "over 99.99%"),
        ((1.0, 1), "100%"),
        ((-1e-17,), "0%"),
    ],
)
def test_only_certainty_reads_as_a_hundred_per_cent(arguments, text):
    assert chapter.roughly(*arguments) == text
