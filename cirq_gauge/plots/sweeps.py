"""Pictures of a sweep's results."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cirq_gauge import bounds
from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.progress import track
from cirq_gauge.lattice import Lattice
from cirq_gauge.plots.axes import check_axes
from cirq_gauge.plots.thresholds import plot_threshold
from cirq_gauge.sweeps import SweepPoint, SweepResults, read_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"med": ("MED bound", "--"), "kl": ("local KL estimate", ":")}


def plot_fidelities(
    ax: Axes,
    points: Iterable[SweepPoint] | str | os.PathLike[str],
    *,
    with_bounds: bool = True,
    infidelity: bool = False,
) -> None:
    """Draws restored and gauge-fixed fidelity against eps, with standard errors.

    Args:
        ax: The axes to draw on. Call `ax.legend()` afterwards.
        points: A sweep's results, some of their points, or its file.
        with_bounds: Whether to add the paper's bounds for each hypercubic lattice and fraction.
        infidelity: Whether to draw 1 - F instead, on logarithmic axes.
    """
    check_axes(ax)
    points = sorted((p for p in _points(points) if p.eps or not infidelity), key=lambda p: p.eps)
    if not points:
        raise ValueError("There is nothing to plot: the sweep holds no finished point.")
    fields = ["group", "lattice", "state", "decoder", "fraction"]
    varying = [name for name in fields if len({getattr(point, name) for point in points}) > 1]

    def drawn(estimate: Estimate) -> Estimate:
        return estimate.infidelity if infidelity else estimate

    def lines(*names: str) -> dict[str, list[SweepPoint]]:
        found: dict[str, list[SweepPoint]] = {}
        for point in sorted(points, key=lambda point: [str(getattr(point, n)) for n in names]):
            # The guarantee of gauge fixing depends on the lattice alone.
            shown = (
                names if point.state or "decoder" in names or "state" not in names else ["lattice"]
            )
            found.setdefault(_describe(point, [n for n in shown if n in varying]), []).append(point)
        return found

    for name, line in lines(*fields).items():
        kind = "restored" if line[0].state else "guaranteed"
        _errorbar(ax, {p.eps: drawn(p.restored) for p in line}, _join(kind, name), fmt="o-")
    for index, (name, line) in enumerate(lines("group", "lattice", "state", "fraction").items()):
        style = {"color": "black", "fmt": "sD^v<>"[index % 6] + "-", "fillstyle": "none"}
        _errorbar(ax, {p.eps: drawn(p.fixed) for p in line}, _join("gauge-fixed", name), **style)
    for index, (name, line) in enumerate(
        lines("lattice", "fraction").items() if with_bounds else ()
    ):
        if lattice := _hypercubic(line[0].lattice):
            spaced = np.geomspace if infidelity else np.linspace
            rates = spaced(line[0].eps, line[-1].eps, 25 if lattice.num_links < 300 else 6)
            limits = []
            with track(f"Bounds on {lattice}", len(rates), "rates") as progress:
                for eps in rates:
                    limits.append(bounds.fidelity_bounds(lattice, eps, eps * line[0].fraction))
                    progress.update()
            for condition, (title, dashes) in _STYLES.items():
                values = [drawn(getattr(limit, condition)).value for limit in limits]
                grey = str(0.3 + 0.15 * (index % 4))
                ax.plot(rates, values, dashes, color=grey, label=_join(title, name))
    shared = _describe(points[0], [name for name in fields if name not in varying])
    ax.set(xlabel=r"$\epsilon$", ylabel="1 - fidelity" if infidelity else "fidelity", title=shared)
    if infidelity:
        ax.set(xscale="log", yscale="log")


def plot_crossover(
    ax: Axes, results: SweepResults | str | os.PathLike[str], *, with_bounds: bool = True
) -> None:
    """Draws the measured crossovers. To their right, restoration wins.

    Args:
        ax: The axes to draw on: eps_c / eps across and eps up. Call `ax.legend()` afterwards.
        results: A sweep over two fractions or more, or its file.
        with_bounds: Whether to add the paper's threshold lines for each hypercubic lattice.
    """
    check_axes(ax)
    if isinstance(results, str | os.PathLike):
        results = read_sweep(results)
    if not isinstance(results, SweepResults):
        raise TypeError(
            "A crossover needs the shots behind the points, so pass all that sweep or read_sweep "
            f"returned, or the sweep's file; got {type(results).__name__}."
        )
    crossovers = results.crossovers()
    found = [(eps, x) for line in crossovers.values() for eps, x in line.items()]
    if all(math.isnan(x.value) for _, x in found):
        why = f"at eps = {found[0][0]:g}, {found[0][1].note}" if found else "it is empty"
        raise ValueError(f"This sweep shows no crossover: {why}.")
    for key, line in crossovers.items():
        name = _text(", ".join(filter(None, key)))
        if missing := [f"{eps:g}" for eps, x in line.items() if math.isnan(x.value)]:
            name += f" (none found at {', '.join(missing)})"
        values, errors = _columns(list(line.values()))
        ax.errorbar(values, list(line), xerr=errors, fmt="o-", markersize=4, capsize=2, label=name)
    for name in dict.fromkeys(key[1] for key in crossovers) if with_bounds else ():
        if lattice := _hypercubic(name):
            for condition, (title, dashes) in _STYLES.items():
                label = f"{title}, {name}"
                plot_threshold(ax, lattice, condition, linestyle=dashes, color="0.3", label=label)
    top = 1.25 * max(eps for eps, _ in found)
    ax.set(xlabel=r"$\epsilon_c / \epsilon$", ylabel=r"$\epsilon$", ylim=(0, top))
    ax.set_title("Restoration wins to the right of each line")


def _points(given: object) -> list[SweepPoint]:
    if isinstance(given, str | os.PathLike):
        given = read_sweep(given)
    points: list[Any] = list(given) if isinstance(given, Iterable) else [given]
    for point in points:
        if not isinstance(point, SweepPoint):
            raise TypeError(
                "Expected a sweep's results, some of their points, or its file; got "
                f"{type(point).__name__}."
            )
    return points


def _errorbar(ax: Axes, by_rate: dict[float, Estimate], label: str, **style: Any) -> None:
    values, errors = _columns(list(by_rate.values()))
    ax.errorbar(list(by_rate), values, errors, markersize=4, capsize=2, label=label, **style)


def _columns(estimates: Sequence[Estimate]) -> tuple[list[float], list[float]]:
    return [x.value for x in estimates], [x.stderr for x in estimates]


def _hypercubic(name: str) -> Lattice | None:
    """The lattice of this name, unless it is a user's own, which the file does not define."""
    with contextlib.suppress(ValueError):
        return Lattice.from_text(name)
    return None


def _describe(point: SweepPoint, fields: Iterable[str]) -> str:
    return ", ".join(
        rf"$\epsilon_c/\epsilon$ = {point.fraction:g}"
        if name == "fraction"
        else _text(getattr(point, name) or "any state")
        for name in fields
    )


def _join(kind: str, name: str) -> str:
    return f"{kind}: {name}" if name else kind


def _text(name: str) -> str:
    """A user's name, which matplotlib must not read as mathematics or hide from the legend."""
    return " " * name.startswith("_") + name.replace("$", r"\$")
