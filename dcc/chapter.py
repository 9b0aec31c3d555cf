r"""What the book's notebooks share: one style, and ways to put results on the page.

A notebook is read in the book, in JupyterLab and on GitHub, so it holds plain Markdown and no MyST.
Call `use_style` once, after the imports.

A sentence with computed numbers is the output of a cell tagged ``remove-input``. Round them, since
the tests compare outputs. Text that comes from a user goes through `literal`::

    say(rf'''
    The rule for {literal(name)} releases $x_1 = {first:.3f}$ and earns {profit:.2f}, by (7.1).
    ''')

A figure comes from a cell tagged ``hide-input``, with no ``plt.show()``::

    # Figure 7.1
    fig, ax = plt.subplots()
    ax.plot(inflows, releases)
    density_under(ax, law)
    show_figure(
        "c07_rule",
        fig,
        number="7.1",
        caption=f"The second release $x_2$ against the first inflow. It earns {profit:.2f}.",
        alt="The release is zero at low inflows and then rises along a straight line.",
    )

JupyterLab folds such cells if their metadata has ``"jupyter": {"source_hidden": true}``, and then
shows only their first line.

A table::

    show_table(["policy", "profit"], [["dynamic", f"{profit:z.3f}"]])

A number for one of the book's other pages, which are MyST. The role must end with a format
(``s`` for text)::

    keep("c07_profit", round(profit, 4))

    {glue:text}`../notebooks/07_two_stages.ipynb::c07_profit:.2f`

:ref:`contributing` has the forms for equations, theorems, exercises and citations.
"""

from __future__ import annotations

import base64
import html
import inspect
import io
import os
import re
import string
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from dcc._extras import require

require("book", "dcc.chapter", "matplotlib", "IPython")

import matplotlib.pyplot as plt  # noqa: E402
from cycler import cycler  # noqa: E402
from IPython.display import display  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402
from matplotlib.patches import Polygon  # noqa: E402
from PIL import Image  # noqa: E402

__all__ = [
    "COLOURS",
    "density_under",
    "keep",
    "literal",
    "roughly",
    "say",
    "show_figure",
    "show_table",
    "use_style",
]

#: Okabe and Ito's palette for colour-blind readers (blue, vermilion, green, orange, purple,
#: sky blue, black).
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000"]

# MyST-NB reads outputs with this prefix as glue, and Jupyter does not show them.
_HIDDEN = "application/papermill.record/"
_PIXELS_AN_INCH = 144
_SHOWN_AN_INCH = 100
_BLANK_PIXEL = "data:image/gif;base64,R0lGODlhAQABAIAAAAAAAAAAACH5BAEAAAAALAAAAAABAAEAAAIBRAA7"
_DENSITY_HEIGHT = 0.18  # of the axes
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)? ?%?|[-–—]?")


def use_style() -> None:
    """Set the book's Matplotlib style: figures 6.4 by 3.6 inches, with constrained layout.

    It also turns off the solver's progress line, unless ``DCC_PROGRESS`` is set, since that line
    would make a notebook's outputs depend on the speed of the machine.
    """
    os.environ.setdefault("DCC_PROGRESS", "0")
    plt.rcParams.update(
        {
            "axes.axisbelow": True,
            "axes.grid": True,
            "axes.prop_cycle": cycler(color=COLOURS),
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": "medium",
            "figure.constrained_layout.use": True,
            "figure.facecolor": "white",
            "figure.figsize": (6.4, 3.6),
            "font.size": 11,
            "grid.color": "0.92",
            "legend.fontsize": "small",
            "legend.frameon": False,
            "lines.linewidth": 1.8,
        }
    )


def say(text: str) -> None:
    """Show Markdown as prose. It may hold mathematics and links, and may be indented.

    Pass any text that comes from a user through `literal` first.
    """
    display({"text/markdown": inspect.cleandoc(text)}, raw=True)


def literal(text: object) -> str:
    """Return Markdown that shows `text` as it is, on one line, for `say` or a caption.

    Nothing in it is read as Markdown, HTML, mathematics, an address or a reference. Use it in
    running text, not between backticks or dollar signs.
    """
    # The book leaves alone whatever stands in <bdi>, HTML's element for text from elsewhere.
    return f"<bdi>{''.join(map(_inert, ' '.join(str(text).split())))}</bdi>"


def roughly(probability: float, decimals: int = 0) -> str:
    """Return `probability` as a percentage, with more `decimals` where fewer would hide a risk.

    Only a probability of 1 reads "100%".
    """
    if probability >= 0.99995:
        return "100%" if probability >= 1 else "over 99.99%"
    needed = 2 if probability >= 0.9995 else 1 if probability > 0.99 else 0
    return f"{probability:z.{max(decimals, needed)}%}"


def keep(name: str, value: float | str | np.generic) -> None:
    """Keep a number or a text under `name` for a test or another page, and show nothing.

    A float is cut to six significant digits, or to a whole number from a million on. That hides
    most rounding noise, but not noise around zero: round such a value first.
    """
    plain = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(plain, float):
        plain = float(format(plain, "z.6g" if abs(plain) < 1e6 else "z.0f"))
    elif not isinstance(plain, int | str):
        raise ValueError(f"keep({name!r}, ...) takes a number or a text, not {value!r}")
    metadata = {"scrapbook": {"name": name, "mime_prefix": _HIDDEN}}
    display({_HIDDEN + "text/plain": repr(plain)}, raw=True, metadata=metadata)


def show_figure(
    name: str, fig: Figure, *, number: str = "", caption: str = "", alt: str = ""
) -> None:
    """Show `fig` with its caption, and close it.

    Parameters
    ----------
    name
        The key under which another page of the book can paste the picture.
    fig
        The figure.
    number
        Such as ``"7.1"``. The book makes a link of every "Figure 7.1" in its text.
    caption
        One paragraph of Markdown, as for `say`.
    alt
        What the picture shows, in plain text, for a reader who cannot see it.
    """
    data = {"image/png": base64.b64encode(_small_png(fig)).decode(), "text/plain": f"<{name}>"}
    plt.close(fig)
    alt = " ".join(alt.split())
    picture: dict[str, object] = {"width": round(fig.get_figwidth() * _SHOWN_AN_INCH)}
    if alt:
        picture["alt"] = alt
    metadata = {"image/png": picture, "scrapbook": {"name": name, "mime_prefix": ""}}
    display(data, raw=True, metadata=metadata)
    if number or caption or alt:
        # JupyterLab gives an output's picture no alt text, so a blank pixel beside it carries it.
        # The book knows a caption by this pixel, and moves the text to the picture.
        described = re.sub(r"[$`\\]", lambda sign: _entity(sign[0]), html.escape(alt))
        pixel = f'<img class="dcc-caption" alt="{described}" src="{_BLANK_PIXEL}">'
        label = f"**Figure {number}.**" if number else ""
        say(pixel + " ".join(f"{label} {caption}".split()))


def density_under(ax: Axes, law: Any, *, label: str | None = "inflow density") -> None:
    """Shade the density of `law` along the bottom of `ax`, whose x axis is the inflow.

    `law` is a frozen SciPy distribution. The shade has no vertical scale and leaves the limits of
    the axes as they are. Call this before ``ax.legend()``, or pass ``label=None``.
    """
    inflows = law.ppf(ndtr(np.linspace(-4.5, 4.5, 600)))  # close together where the law is
    density = law.pdf(inflows)
    # A density may be unbounded at an end, so the peak is sought in the bulk.
    peak = law.pdf(law.ppf(np.linspace(0.1, 0.9, 81))).max()
    heights = _DENSITY_HEIGHT * np.minimum(density / peak, 1.25)
    outline = [(inflows[0], 0), *zip(inflows, heights, strict=True), (inflows[-1], 0)]
    shade = Polygon(outline, facecolor="0.5", alpha=0.25, linewidth=0, zorder=0.6, label=label)
    shade.set_transform(ax.get_xaxis_transform())
    shade.set_in_layout(False)
    ax.add_artist(shade)


def show_table(
    header: Sequence[object], rows: Iterable[Sequence[object]], *, math: bool = False
) -> None:
    """Show a table whose entries stay text. Columns of numbers are aligned to the right.

    Parameters
    ----------
    header, rows
        The column names, and one entry a column in each row. Format numbers first; a bare
        float gets four significant digits.
    math
        Typeset ``$...$`` in the entries. Leave it off for text that comes from a user.
    """
    lines = [
        [f"{entry:z.4g}" if isinstance(entry, float) else str(entry) for entry in row]
        for row in (header, *rows)
    ]
    if any(len(line) != len(header) for line in lines):
        raise ValueError(f"each row needs {len(header)} entries, one for each name in the header")
    sides = [_side(column[1:]) for column in zip(*lines, strict=True)]

    def markup(line: list[str], tag: str) -> str:
        entries = (
            f'<{tag} style="text-align:{side}">{_escape(text, math)}</{tag}>'
            for text, side in zip(line, sides, strict=True)
        )
        return f"<tr>{''.join(entries)}</tr>\n"

    classes = "dcc-table" if math else "dcc-table tex2jax_ignore mathjax_ignore"
    table = (
        f'<div class="{classes}"><table>\n<thead>{markup(lines[0], "th")}</thead><tbody>\n'
        f"{''.join(markup(line, 'td') for line in lines[1:])}</tbody></table></div>"
    )
    text = "\n".join(" | ".join(line) for line in lines)
    display({"text/html": table, "text/plain": text}, raw=True)


def _small_png(fig: Figure) -> bytes:
    """Return the figure in 256 colours, which takes a third of the space."""
    full, small = io.BytesIO(), io.BytesIO()
    fig.savefig(full, format="png", dpi=_PIXELS_AN_INCH, pil_kwargs={"compress_level": 0})
    picture = Image.open(full).convert("RGB")
    # Pillow's other methods turn white to grey, or shift the colours of thin lines.
    reduced = picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1)
    reduced.save(small, format="png", optimize=True)
    return small.getvalue()


def _inert(sign: str) -> str:
    """Return HTML for one character, in which no Markdown reader sees markup."""
    if sign in "$\\@":
        # Formulas and mail addresses are sought in the finished page, but not across elements.
        return f"<span>{_entity(sign)}</span>"
    return _entity(sign) if sign in string.punctuation else sign


def _entity(sign: str) -> str:
    return f"&#{ord(sign)};"


def _side(column: Sequence[str]) -> str:
    numbers = sum(bool(_NUMBER.fullmatch(text)) for text in column)
    return "right" if 2 * numbers > len(column) else "left"


def _escape(text: str, math: bool) -> str:
    escaped = html.escape(text)
    if math:
        return re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', escaped)
    # Jupyter typesets between two dollar signs unless an element separates them.
    return escaped.replace("$", "<span>$</span>")
