"""Figures for matplotlib, drawn from results as the command gives them in JSON."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._quantities import QUANTITIES, Quantity, shown
from ._values import Caveat, Json

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"]
P_LABEL = "Elongation p = b/a"
BETA_LABEL = "Spin polar angle β (90° − latitude), degrees"
# The bands of more populations than this would hide their curves.
MAX_WITH_BANDS = 4


def literal(text: str) -> str:
    """Keeps matplotlib from taking a name for mathematics."""
    return text.replace("$", r"\$")


def axis_label(quantity: Quantity) -> str:
    return f"{quantity.title}, {quantity.unit_sign.replace('°', 'degrees')}".removesuffix(", ")


def new_figure(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, Any]:
    from matplotlib import pyplot

    return pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)


def captioned(figure: Figure, found: Json, shown: str, warnings: Sequence[Caveat]) -> Figure:
    """Writes under a figure what it shows, its warnings, and what made it."""
    method = "The likelihood method" if found["method"] == "likelihood" else "The paper's method, which is biased"
    data = f", data {found['data_version']}" if found["data_version"] else ""
    lines = [f"Warning: {warning.summary}" for warning in warnings]
    lines.append(f"{shown}. {method}. spinshape {found['spinshape_version']}{data}")
    figure.supxlabel(literal("\n".join(lines)), fontsize="x-small", color="0.3", x=0.01, ha="left")
    return figure


def marginals(populations: Sequence[Json], title: str, warnings: Sequence[Caveat]) -> Figure:
    has_beta = populations[0]["beta_polar_mean_deg"] is not None
    figure, (panels,) = new_figure(1, 2 if has_beta else 1, (9 if has_beta else 6, 3.8))
    for number, found in enumerate(populations):
        style = {"color": PALETTE[number % len(PALETTE)], "linestyle": "-" if number < len(PALETTE) else "--"}
        has_band = len(populations) <= MAX_WITH_BANDS
        panels[0].plot(found["p"], found["p_marginal"], label=literal(found["population"]), **style)
        if has_band:
            shade(panels[0], found["p"], found["p_bands"], style["color"])
        # Where the data cannot tell β, its curve would be the prior's.
        is_known = found["beta_constrained"] is not False
        if has_beta and is_known:
            panels[1].plot(found["beta_polar_deg"], found["beta_marginal"], **style)
        if has_beta and (has_band or not is_known):
            shade(panels[1], found["beta_polar_deg"], found["beta_bands"], style["color"])
    panels[0].set(xlabel=P_LABEL, ylabel="Share at each node", xlim=(0, 1))
    if len(populations) > 1:
        # Given the lines, matplotlib also lists a name that starts with an underscore.
        panels[0].legend(panels[0].lines, [line.get_label() for line in panels[0].lines], frameon=False)
    if has_beta:
        nodes = populations[0]["beta_polar_deg"]
        sines = [math.sin(math.radians(node)) for node in nodes]
        panels[1].plot(nodes, [sine / sum(sines) for sine in sines], ":", color="0.3", label="Isotropic")
        panels[1].set(xlabel=BETA_LABEL, xlim=(0, 90), xticks=range(0, 91, 15))
        panels[1].legend(frameon=False)
    figure.suptitle(literal(title))
    return captioned(figure, populations[0], "Shaded: 95% bands", warnings)


def shade(panel: Axes, nodes: list[float], bands: Json | None, colour: str) -> None:
    if bands is not None:
        ends = bands["marginal"]
        panel.fill_between(nodes, ends["low95"], ends["high95"], color=colour, alpha=0.2, linewidth=0)


def ranking(populations: Sequence[Json]) -> Figure:
    ranked = sorted(populations, key=lambda found: found["p_mean"]["value"], reverse=True)
    quantities = shown(ranked)
    figure, (panels,) = new_figure(1, len(quantities), (4.5 * len(quantities), 1.2 + 0.25 * len(ranked)))
    for panel, quantity in zip(panels, quantities, strict=True):
        for height, found in enumerate(ranked):
            mean = found[quantity.values[0]]
            if mean is not None and mean["low95"] is not None:
                panel.hlines(height, mean["low95"], mean["high95"], color=PALETTE[0])
            if mean is not None and quantity.is_known(found):
                panel.plot(mean["value"], height, "o", color=PALETTE[0])
        panel.set(xlabel=axis_label(quantity), yticks=[], ylim=(-0.7, len(ranked) - 0.3))
    panels[0].set_yticks(range(len(ranked)), [literal(found["population"]) for found in ranked])
    return captioned(figure, ranked[0], "Lines: 95% intervals. Without a dot, the data cannot tell β", [])


def trend(found: Json, warnings: Sequence[Caveat]) -> Figure:
    expressions = list(dict.fromkeys(slope["by"] for slope in found["slopes"]))
    fitted = [quantity for quantity in QUANTITIES if found["slopes"][0][quantity.slopes[0]] is not None]
    figure, panels = new_figure(len(fitted), len(expressions), (2.5 + 4 * len(expressions), 3 * len(fitted)))
    for column, by in enumerate(expressions):
        bins = [each for each in found["bins"] if each["by"] == by]
        slope = next(each for each in found["slopes"] if each["by"] == by)
        for row, quantity in enumerate(fitted):
            mean, change = quantity.values[0], quantity.slopes[0]
            panel = panels[row][column]
            if slope["category"] is None:
                places = [each["mean"] for each in bins]
                if bins:
                    ends = [bins[0]["min"], slope["mean"], bins[-1]["max"]]
                    draw_slope(panel, ends, found[mean]["value"], slope[change])
            else:
                places = list(range(len(bins)))
                panel.set_xticks(places, [literal(each["category"]) for each in bins])
                panel.margins(x=0.3)
            means = [each[mean] for each in bins]
            panel.vlines(places, [of["low95"] for of in means], [of["high95"] for of in means], color="black")
            panel.plot(places, [of["value"] for of in means], "o", color="black", markersize=4)
            panel.set(xlabel=literal(by), ylabel=axis_label(quantity))
    figure.suptitle(literal(f"{found['population']}: {found['asteroids']} asteroids"))
    return captioned(figure, found, "95% intervals, given the whole sample's mean", warnings)


def draw_slope(panel: Axes, places: list[float], mean: float, slope: Json) -> None:
    """Draws a line with its band through three places, of which the middle one is the sample's centre."""
    low, middle, high = (
        [mean + slope[end] * (place - places[1]) for place in places] for end in ("low95", "value", "high95")
    )
    panel.fill_between(places, low, high, color=PALETTE[0], alpha=0.2, linewidth=0)
    panel.plot(places, middle, color=PALETTE[0])
