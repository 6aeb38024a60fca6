"""The look that all figures share. Importing this module applies it."""

import importlib
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from cycler import cycler
from fontTools import subset
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colors import is_color_like
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterMathtext, LogLocator, MaxNLocator, NullFormatter

from stagewise.arrays import FloatArray, IntArray
from stagewise.files.atomic import PathLike, atomic_file
from stagewise.fit.declaration import FigureInfo, Options
from stagewise.messages import InputError, suggestion

# -- Embedding a font in a PDF, which otherwise takes longer than drawing most figures

# Kerning, ligatures and the like. In a PDF every glyph has already been chosen and placed.
_LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH", "kern")


@contextmanager
def lean_fonts() -> Iterator[None]:
    """Within this block, Matplotlib embeds fonts without first unpacking their layout tables."""
    usual = subset.load_font

    def load_font(*arguments: Any, **options: Any) -> Any:
        font = usual(*arguments, **options)
        for table in _LAYOUT_TABLES:
            if table in font:
                del font[table]
        return font

    subset.load_font = load_font
    try:
        yield
    finally:
        subset.load_font = usual


# -- The look

# The Okabe-Ito colours, which stay apart under the common forms of colour blindness.
PALETTE = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#F0E442")
UP, DOWN, UNCALLED = "#D55E00", "#0072B2", "#A6A6A6"
GUIDE: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
"""How a reference line is drawn."""

_LETTERS_PER_INCH, _FONT_SIZE, _MOST_MESH_CELLS = 11, 9, 30_000
# The setting `figures.colours`, while `draw` is at work.
_COLOURS: ContextVar[Mapping[str, str]] = ContextVar("colours")

# Journals ask for 300 dots an inch in the parts of a PDF that are not vectors.
_SAVING: dict[str, dict[str, Any]] = {
    "pdf": {"metadata": {"CreationDate": None}, "dpi": 300},
    "svg": {"metadata": {"Date": None}, "dpi": 300},
    "png": {"pil_kwargs": {"compress_level": 3}},
}

matplotlib.rcParams.update(
    {
        "axes.prop_cycle": cycler(linestyle=["-", "-.", ":"]) * cycler(color=PALETTE[:7]),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlesize": 10,
        # A title at a fixed height need not measure the ticks at every drawing.
        "axes.titley": 1.0,
        "figure.labelsize": 9,
        "font.size": _FONT_SIZE,
        "image.interpolation_stage": "rgba",
        "legend.fontsize": 8,
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "savefig.dpi": 200,
        # Text in an SVG stays text, and the same figure gives the same file.
        "svg.fonttype": "none",
        "svg.hashsalt": "stagewise",
        # Level names and IDs come from the user: a dollar sign in one is not mathematics.
        "text.parse_math": False,
    }
)


def panels(
    titles: Sequence[str], xlabel: str = "", ylabel: str = "", columns: int = 3, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel for each title, and one label for each axis."""
    columns = min(2 if len(titles) == 4 and columns == 3 else columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(max(3.1 * columns, 5.0), 2.6 * rows + 0.7), layout="constrained")
    grid = list(figure.subplots(rows, columns, squeeze=False, **sharing).flat)
    for axes, title in zip(grid, titles, strict=False):
        _wrap(axes.set_title(title), figure.get_figwidth() / columns)
    for index in range(len(titles), len(grid)):
        grid[index].remove()
        grid[index - columns].tick_params(labelbottom=True)
    # A lone panel's labels are centred on it, and not on the figure.
    for label, of_axes, of_figure in (
        (xlabel, grid[0].set_xlabel, figure.supxlabel),
        (ylabel, grid[0].set_ylabel, figure.supylabel),
    ):
        if label:
            (of_axes if len(titles) == 1 else of_figure)(label)
    return figure, grid[: len(titles)]


def points(axes: Axes, x: FloatArray, y: FloatArray, color: str, label: str | None = None) -> None:
    """A cloud of points that is quick to draw, and stays small in a PDF."""
    style: dict[str, Any] = {"marker": "o", "markersize": 2.2, "markeredgewidth": 0}
    axes.plot(x, y, linestyle="none", color=color, label=label, rasterized=True, **style)


def cells(axes: Axes, values: FloatArray, **colouring: Any) -> ScalarMappable:
    """A matrix as coloured cells, its first row on top. Few cells are quicker as a mesh."""
    if values.size > _MOST_MESH_CELLS:
        return axes.imshow(values, aspect="auto", **colouring)
    y, x = (np.arange(count + 1) - 0.5 for count in values.shape)
    mesh = axes.pcolormesh(x, y, values, rasterized=True, **colouring)
    axes.set(xlim=(x[0], x[-1]), ylim=(y[-1], y[0]))
    return mesh


def points_by_call(
    axes: Axes, x: FloatArray, y: FloatArray, call: IntArray, signed: bool = True
) -> None:
    """Points coloured by their call, with a legend that counts them. An F test is not `signed`."""
    called = [(call == -1, DOWN, "down"), (call == 1, UP, "up")]
    kinds = called if signed else [(call != 0, PALETTE[2], "changed")]
    tested = ~np.isnan(x) & ~np.isnan(y)
    for chosen, color, name in ((tested & (call == 0), UNCALLED, "not called"), *kinds):
        points(axes, x[chosen], y[chosen], color, f"{name} ({chosen.sum():,})")
    axes.legend(loc="upper center", markerscale=2, handletextpad=0, borderaxespad=0)


def message(text: str) -> Figure:
    """A figure that says why there is nothing to draw. Its PNG holds the text, for the page."""
    figure = Figure(figsize=(5.0, 1.0))
    figure.set_label(text)
    _wrap(figure.text(0.5, 0.5, text, ha="center", va="center"), figure.get_figwidth())
    return figure


def _wrap(text: Text, inches: float) -> None:
    """Break long lines. Matplotlib measures any with two dollar signs as mathematics, and fails."""
    if text.get_text().count("$") < 2:
        text.set_wrap(True)
    else:
        lines = text.get_text().split("\n")
        letters = int(_LETTERS_PER_INCH * inches)
        text.set_text("\n".join(textwrap.fill(line, letters) for line in lines))


def legend_of_all(figure: Figure, grid: Iterable[Axes], **look: Any) -> Figure:
    """The figure, with one legend above it that has each label of these panels once."""
    keys = {key.get_label(): key for axes in grid for key in axes.get_legend_handles_labels()[0]}
    figure.legend(handles=list(keys.values()), loc="outside upper center", ncols=4, **look)
    return figure


def in_legend(name: str) -> str:
    """A user's name as a label. Matplotlib leaves out those that start with an underscore."""
    return f" {name}" if name.startswith("_") else name


def draw(info: FigureInfo, *arguments: Any, look: Options | None = None) -> Figure:
    """Call the function that `info` names. `look` is the config's block `figures`."""
    look = look or {}
    check_look(look)
    module, function = info.draw.split(":")
    found = importlib.import_module(module if "." in module else f"stagewise.figures.{module}")
    before = _COLOURS.set(look.get("colours") or {})
    try:
        figure: Figure = getattr(found, function)(*arguments)
    finally:
        _COLOURS.reset(before)
    # A log axis labels itself in mathematics, which is switched off above.
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                plain_ticks(axis)
    factor = look.get("font_size", _FONT_SIZE) / _FONT_SIZE
    if look.get("font") or factor != 1:
        # Ticks that are made later copy the first.
        for text in set(figure.findobj(Text)):
            text.set(
                fontsize=factor * float(text.get_fontsize()),
                family=look.get("font") or text.get_fontfamily(),
            )
    # Larger letters need a larger figure, unless its size is given.
    width, height = figure.get_size_inches() * max(factor, 1)
    figure.set_size_inches(look.get("width") or width, look.get("height") or height)
    return figure


def check_look(look: Options) -> None:
    """Refuse a colour or a font that Matplotlib does not know."""
    problems = [
        f'config: figures.colours gives "{level}" the colour "{colour}", which is not known. Write '
        'a name such as "navy", or a code such as "#0072B2".'
        for level, colour in (look.get("colours") or {}).items()
        if not is_color_like(colour)
    ]
    fonts = {*fontManager.get_font_names(), "serif", "sans-serif", "monospace"}
    if (font := look.get("font")) and font.casefold() not in map(str.casefold, fonts):
        problems.append(
            f'config: figures.font is "{font}", which is not installed.'
            + (suggestion(font, fonts, 0.7) or ' "DejaVu Sans" and "DejaVu Serif" always are.')
        )
    if problems:
        raise InputError(*problems)


def save_figure(figure: Figure, paths: Iterable[PathLike]) -> None:
    """Write the figure atomically in the format of each path, without a date in it."""
    # With a layout engine in place, even an idle one, each format would draw the figure twice.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    for path in paths:
        suffix = Path(path).suffix[1:]
        options = _SAVING.get(suffix, {})
        if suffix == "png" and figure.get_label():
            options = options | {"metadata": {"Description": figure.get_label()}}
        with atomic_file(path) as handle, lean_fonts():
            figure.savefig(handle, format=suffix, **options)


def category_style(index: int, name: str = "") -> dict[str, Any]:
    """A colour and a marker for the points of one category, distinct for up to 56 categories."""
    color = chosen_colour(name, PALETTE[index % 7])
    return {"color": color, "marker": "os^DvPX<"[index % 8], "linestyle": "none"}


def chosen_colour(name: str, usual: Any) -> Any:
    """The colour that the settings give to the level of this name, or else the usual one."""
    return _COLOURS.get({}).get(name, usual)


def shortened(text: str, most: int = 28) -> str:
    """A label that leaves room for the plot."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def label_ticks(axes: Axes, positions: Any, labels: Sequence[str], room: int = 24) -> None:
    """Name positions on the x axis, at a slant when the names exceed `room` letters in all."""
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    crowded = max(map(len, labels)) * len(labels) > room
    axes.set_xticks(positions, [shortened(label) for label in labels], **(slant if crowded else {}))


def plain_ticks(axis: Axis) -> None:
    """A few ticks in plain digits, on a log or a linear axis."""
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log" and high > 4 * low:
        axis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 2, 5), numticks=6))
    else:
        axis.set_major_locator(MaxNLocator(4))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


def save_figures(
    infos: Iterable[FigureInfo],
    paths: Sequence[PathLike],
    *arguments: Any,
    look: Options | None = None,
) -> None:
    """Draw from `arguments` each figure whose name some of `paths` bear, and write it to those."""
    for info in infos:
        if own := [path for path in paths if Path(path).stem == info.name]:
            save_figure(draw(info, *arguments, look=look), own)
