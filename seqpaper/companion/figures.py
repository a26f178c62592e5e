"""The book's figure style, and its one recurring figure: what is left over along a sweep."""

import io
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from cycler import cycler
from matplotlib import ticker
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from scipy.optimize import isotonic_regression

from seqpaper.companion import precision

# Okabe and Ito's colour-blind-safe palette. A test or a prior has the same look on every page.
VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY, GREY = (
    "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#666666",
)  # fmt: skip
LOOKS = {
    "MiLRT": (VERMILION, "o"),
    "WGLRT": (BLUE, "^"),
    "SPRT": (GREEN, "s"),
    "GLRT": (PURPLE, "P"),
    "formula": (GREY, "."),
    "optimum": ("black", "x"),
    "MiLRT with q = p": (GREY, "D"),
    "MiLRT with p ∝ I": (PURPLE, "D"),
    "MiLRT, wrong ratio": (PURPLE, "v"),
    "SPRT tuned low": (GREEN, "s"),
    "SPRT tuned high": (GREY, "x"),
    "kl": ("black", "o"),
    "lorden": (SKY, "s"),
    "minimax": (PURPLE, "D"),
    "uniform": (ORANGE, "v"),
}
SPARE_LOOKS = [(GREY, "x"), (PURPLE, "D"), (ORANGE, "v"), (SKY, "P"), ("black", "*")]
DASHES = ["-", "--", ":", "-."]
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.prop_cycle": cycler(color=[GREY, PURPLE, ORANGE, SKY, "black"]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.dpi": 130,
    "figure.facecolor": "white",
    "font.size": 11,
    "grid.alpha": 0.25,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
}


def use_style() -> None:
    plt.rcParams.update(STYLE)


def look(name: str) -> dict[str, Any]:
    """The colour, marker and label of a test or a prior, for `ax.plot`."""
    colour, marker = LOOKS[name]
    return {"color": colour, "marker": marker, "fillstyle": "none", "label": name}


def single(xlabel: str, ylabel: str, *, height: float = 3.2, **settings: Any) -> Any:
    """The Axes of a figure with one panel. `settings` go to `ax.set`."""
    ax = plt.subplots(figsize=(6.4, height))[1]
    ax.set(xlabel=xlabel, ylabel=ylabel, **settings)
    return ax


def label_ends(ax: Any) -> None:
    """Write each curve's label at its right end, in place of a legend. Set scales and limits first."""
    ax.figure.draw_without_rendering()
    box, points = ax.get_window_extent().padded(1), 72 / ax.figure.dpi
    ends = []
    for handle, text in zip(*ax.get_legend_handles_labels(), strict=True):
        line = handle.lines[0] if isinstance(handle, ErrorbarContainer) else handle
        if not isinstance(line, Line2D):
            continue
        path = line.get_transform().transform(line.get_xydata())
        shown = [xy for xy in path if box.contains(*xy)]
        if not shown:
            raise ValueError(f"the curve {text} has no point inside the axes to label")
        ends.append((max(reversed(shown), key=lambda xy: xy[0]), text, line.get_color()))
        handle.set_label(f"_{text}")
    ends.sort(key=lambda end: end[0][1])
    # The heights nearest to the curves' ends that are a line of text apart.
    heights, apart = np.array([end[0][1] * points for end in ends]), 13 * np.arange(len(ends))
    shifts = isotonic_regression(heights - apart).x + apart - heights if ends else []
    for (xy, text, colour), shift in zip(ends, shifts, strict=True):
        end = ax.transData.inverted().transform(xy)
        beside = {"xytext": (6, shift), "textcoords": "offset points", "va": "center"}
        ax.annotate(text, end, color=colour, annotation_clip=False, **beside)


def panels(
    table: pd.DataFrame, by: str | list[str], *, across: int = 2, **shared: Any
) -> Iterator[tuple[Any, Any]]:
    """A titled Axes for each group of rows."""
    groups = list(table.groupby([by] if isinstance(by, str) else by, sort=False))
    across = min(across, len(groups))
    rows = math.ceil(len(groups) / across)
    size = 7.2, 0.9 + 2.2 * rows
    grid = plt.subplots(rows, across, figsize=size, squeeze=False, **shared)[1].ravel()
    for unused in grid[len(groups) :]:
        unused.remove()
    for ax, (key, group) in zip(grid, groups, strict=False):
        ax.set_title(", ".join(map(str, key)))
        yield ax, group


def side_by_side(*titles: str, **shared: Any) -> list[Any]:
    """A row of titled Axes."""
    table = pd.DataFrame({"title": titles})
    return [ax for ax, _ in panels(table, "title", across=len(titles), **shared)]


def log_axis(ax: Any, values: Iterable[float]) -> None:
    """A logarithmic x axis, with at most seven of these values as its ticks."""
    ticks = sorted(set(values))
    ticks = ticks[:: math.ceil(len(ticks) / 7)]
    ax.set_xscale("log")
    ax.set_xticks(ticks, labels=[f"{x:.0f}" if x > 3 else f"{x:.2g}" for x in ticks])
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def series(
    ax: Any, table: pd.DataFrame, x: str, by: Sequence[str], less: str | None = None, **style: Any
) -> None:
    """Values with bars of two standard errors. The first key of `by` sets the colour, the rest the dashes."""
    spare, variants = vars(ax.figure).setdefault("looks", ({}, {}))  # the same in every panel
    for key, rows in table.groupby(list(by), sort=False):
        unused = SPARE_LOOKS[len(spare) % len(SPARE_LOOKS)]
        colour, marker = LOOKS.get(key[0]) or spare.setdefault(key[0], unused)
        dashes = variants.setdefault(key[1:], DASHES[len(variants) % len(DASHES)])
        drawn = {"color": colour, "marker": marker, "linestyle": dashes, "fillstyle": "none"}
        drawn |= {"label": ", ".join(map(str, key))} | style
        y = rows["value"] - (rows[less] if less else 0)
        ax.errorbar(rows[x], y, 2 * precision.errors(rows), **drawn)


def finish(xlabel: str, ylabel: str, *, columns: int = 4) -> None:
    """`label` the current figure, and show it with no caption."""
    label(xlabel, ylabel, columns=columns)
    plt.show()


def take_png() -> bytes:
    """The current figure as an image. The figure is closed, so that a notebook shows it only once."""
    if not plt.get_fignums():
        raise ValueError("there is no figure: draw it in this cell, and do not show it")
    image, figure = io.BytesIO(), plt.gcf()
    # Left to itself, savefig would draw the figure once more to lay it out, and pyplot once again after.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine("none")
    box = figure.get_tightbbox().padded(0.1)
    figure.savefig(image, format="png", bbox_inches=box, metadata={"Software": None})
    plt.close()
    return image.getvalue()


def label(xlabel: str, ylabel: str, *, columns: int = 4) -> None:
    """Label the axes that the current figure's panels share, and give it one legend."""
    figure = plt.gcf()
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= zip(labels, handles, strict=True)
        if legend := ax.get_legend():
            legend.remove()
    figure.supxlabel(xlabel, fontsize=11)
    figure.supylabel(ylabel, fontsize=11)
    if entries:
        layout: Any = {"loc": "outside upper center", "ncols": columns, "handlelength": 3}
        figure.legend(entries.values(), entries.keys(), **layout)


def sweep(
    table: pd.DataFrame,
    x: str,
    panel: str | list[str],
    by: Sequence[str],
    *,
    less: str | None = None,
    level: float | None = 0,
    zoom: float | None = None,
    across: int = 2,
) -> None:
    """Panels of `series` against a logarithmic x, with a line at `level`.

    `zoom` makes the vertical axis linear within that distance of 0 and logarithmic beyond.
    """
    for ax, rows in panels(table, panel, across=across):
        if level is not None:
            ax.axhline(level, color="black", linewidth=0.8)
        series(ax, rows, x, by, less=less)
        if rows[x].max() < 1:  # an error probability: let it shrink to the right
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(ticker.LogLocator(numticks=5))
            ax.xaxis.set_minor_locator(ticker.NullLocator())
            ax.invert_xaxis()
        else:
            log_axis(ax, rows[x])
        if zoom:
            ax.set_yscale("symlog", linthresh=zoom)
            ax.yaxis.set_major_formatter("{x:g}")
            low, high = ax.get_ylim()
            ax.set_ylim(min(low * 1.3, -zoom), max(high * 1.2, zoom))
