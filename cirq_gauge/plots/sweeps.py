"""Pictures of a sweep's results."""

from __future__ import annotations

import collections
import contextlib
import math
import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cirq_gauge import bounds
from cirq_gauge._common.estimate import Estimate
from cirq_gauge._common.progress import track
from cirq_gauge.fidelity.many_rounds.compare_rounds import error_rate
from cirq_gauge.lattice import Lattice
from cirq_gauge.plots.axes import EPS_LABEL, FRACTION_LABEL, check_axes, in_label
from cirq_gauge.plots.thresholds import plot_threshold
from cirq_gauge.sweeps import SweepPoint, SweepResults, grid, read_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"med": ("MED bound", "--"), "kl": ("local KL estimate", ":")}
_SWEPT = ("group", "lattice", "state", "decoder")


def plot_fidelities(
    ax: Axes,
    points: Iterable[SweepPoint] | str | os.PathLike[str],
    *,
    with_bounds: bool = True,
    infidelity: bool = False,
    per_round: bool = False,
    rounds: Iterable[int] | int | None = None,
    readout: Iterable[float] | float | None = None,
) -> None:
    """Draws restored and gauge-fixed fidelity against eps, with standard errors.

    Args:
        ax: The axes to draw on. Call `ax.legend()` afterwards.
        points: A sweep's results, some of their points, or its file.
        with_bounds: Whether to add the paper's bounds for each hypercubic lattice and fraction.
            They are for one round, so they go beside many only if those are drawn per round.
        infidelity: Whether to draw 1 - F instead, on logarithmic axes.
        per_round: Whether to take F^(1 / rounds) for F. With `infidelity`, that gives the failure
            per round.
        rounds: Draw only the points with these numbers of rounds.
        readout: Draw only the points with these chances of a wrong reading.
    """
    check_axes(ax)
    points = _chosen(_points(points), rounds, readout)
    if infidelity:
        points = [point for point in points if point.eps]  # A logarithmic axis has no 0.
    if not points:
        raise ValueError("There is nothing to plot: the sweep holds no finished point.")
    points.sort(key=lambda point: point.eps)
    fields = [*_SWEPT, "fraction"]
    has_rounds = any(point.rounds > 1 or point.readout for point in points)
    if has_rounds:
        fields += ["rounds", "readout"]
    varying = [name for name in fields if len({getattr(point, name) for point in points}) > 1]

    def drawn(estimate: Estimate, rounds: int = 1) -> Estimate:
        if per_round and rounds > 1:
            failure = error_rate(estimate, rounds)
            return failure if infidelity else failure.infidelity
        return estimate.infidelity if infidelity else estimate

    for name, curve in _curves(points, lambda _: fields, varying):
        label = _join("restored" if curve[0].state else "guaranteed", name)
        _errorbar(ax, {p.eps: drawn(p.restored, p.rounds) for p in curve}, label, fmt="o-")
    for index, (name, curve) in enumerate(_curves(points, _fixed_depends_on, varying)):
        style = {"color": "black", "fmt": "sD^v<>"[index % 6] + "-", "fillstyle": "none"}
        label = _join("gauge-fixed", name)
        _errorbar(ax, {p.eps: drawn(p.fixed, p.rounds) for p in curve}, label, **style)

    bounded = [point for point in points if with_bounds and (per_round or point.rounds == 1)]
    scope = " for one perfect round" if has_rounds else ""
    for index, (name, curve) in enumerate(_curves(bounded, _bounds_depend_on, varying)):
        if lattice := _hypercubic(curve[0].lattice):
            rates, limits = _bounds_along(curve, lattice, is_logarithmic=infidelity)
            grey = str(0.3 + 0.15 * (index % 4))
            for condition, (title, dashes) in _STYLES.items():
                values = [drawn(getattr(limit, condition)).value for limit in limits]
                ax.plot(rates, values, dashes, color=grey, label=_join(title + scope, name))

    shared = _describe({name: getattr(points[0], name) for name in fields if name not in varying})
    if per_round:
        ylabel = "failure per round" if infidelity else "fidelity per round"
    else:
        ylabel = "1 - fidelity" if infidelity else "fidelity"
    ax.set(xlabel=EPS_LABEL, ylabel=ylabel, title=shared)
    if infidelity:
        ax.set(xscale="log", yscale="log")


def _curves(
    points: list[SweepPoint], depends_on: Callable[[SweepPoint], list[str]], varying: list[str]
) -> list[tuple[str, list[SweepPoint]]]:
    """Groups points by the fields that a quantity depends on, and names each by those that vary."""

    def settings(point: SweepPoint) -> list[tuple[str, Any]]:
        return [(name, _value(point, name)) for name in depends_on(point)]

    curves = collections.defaultdict(list)
    for point in sorted(points, key=settings):
        shown = {name: value for name, value in settings(point) if name in varying}
        curves[_describe(shown)].append(point)
    return list(curves.items())


def _bounds_along(
    curve: list[SweepPoint], lattice: Lattice, *, is_logarithmic: bool
) -> tuple[np.ndarray, list[bounds.FidelityBounds]]:
    """Returns rates that span a curve, and the paper's bounds at each."""
    spaced = np.geomspace if is_logarithmic else np.linspace
    rates = spaced(curve[0].eps, curve[-1].eps, 25 if lattice.num_links < 300 else 6)
    limits = []
    with track(f"Bounds on {lattice}", len(rates), "rates") as progress:
        for eps in rates:
            limits.append(bounds.fidelity_bounds(lattice, eps, eps * curve[0].fraction))
            progress.update()
    return rates, limits


def plot_crossover(
    ax: Axes,
    results: SweepResults | str | os.PathLike[str],
    *,
    with_bounds: bool = True,
    against: Literal["eps", "readout"] = "eps",
    rounds: Iterable[int] | int | None = None,
    readout: Iterable[float] | float | None = None,
) -> None:
    """Draws the measured crossovers. To their right, restoration wins.

    Args:
        ax: The axes to draw on, with eps_c / eps across. Call `ax.legend()` afterwards.
        results: A sweep over two fractions or more, or its file.
        with_bounds: Whether to add the paper's threshold curves for each hypercubic lattice.
            Against `readout` it adds N_T / N_L, where those curves start.
        against: What goes up: `eps` or `readout`.
        rounds: Draw only the points with these numbers of rounds.
        readout: Draw only the points with these chances of a wrong reading.
    """
    check_axes(ax)
    if against not in ("eps", "readout"):
        raise ValueError(f"against is 'eps' or 'readout', got {against!r}.")
    if isinstance(results, str | os.PathLike):
        results = read_sweep(results)
    if not isinstance(results, SweepResults):
        raise TypeError(
            "A crossover needs the shots behind the points, so pass all that sweep or read_sweep "
            f"returned, or the sweep's file; got {type(results).__name__}."
        )
    points = _chosen(list(results), rounds, readout)
    curves = _crossover_curves(results, {(p.rounds, p.readout) for p in points}, against)
    crossovers = [pair for curve in curves.values() for pair in curve.items()]
    if not crossovers:
        raise ValueError("This sweep shows no crossover: it is empty.")
    if all(math.isnan(crossover.value) for _, crossover in crossovers):
        rate, first = crossovers[0]
        raise ValueError(f"This sweep shows no crossover: at {against} = {rate:g}, {first.note}.")
    for name, curve in curves.items():
        if missing := [f"{rate:g}" for rate, x in curve.items() if math.isnan(x.value)]:
            name += f" (none found at {', '.join(missing)})"
        values, errors = _columns(list(curve.values()))
        ax.errorbar(values, list(curve), xerr=errors, fmt="o-", markersize=4, capsize=2, label=name)
    if with_bounds:
        for name in dict.fromkeys(point.lattice for point in points):
            _draw_thresholds(ax, name, against)
    ax.set(xlabel=FRACTION_LABEL, title="Restoration wins to the right of each line")
    if against == "eps":
        ax.set(ylabel=EPS_LABEL, ylim=(0, 1.25 * max(eps for eps, _ in crossovers)))
    else:
        ax.set(ylabel="readout")


def _draw_thresholds(ax: Axes, lattice_name: str, against: str) -> None:
    lattice = _hypercubic(lattice_name)
    if lattice is None:
        return
    name = in_label(lattice_name)
    if against == "readout":
        least = bounds.minimum_fraction(lattice)
        ax.axvline(least, linestyle="-.", color="0.3", label=f"$N_T / N_L$, {name}")
        return
    for condition, (title, dashes) in _STYLES.items():
        plot_threshold(
            ax, lattice, condition, linestyle=dashes, color="0.3", label=f"{title}, {name}"
        )


def _crossover_curves(
    results: SweepResults, chosen: set[tuple[int, float]], against: str
) -> dict[str, dict[float, Estimate]]:
    """Returns each curve by its label, as its crossovers at rising eps or readout."""
    curves: dict[str, dict[float, Estimate]] = collections.defaultdict(dict)
    for key, by_eps in results.crossovers().items():
        rounds, readout = key[len(_SWEPT) :] or (1, 0.0)
        if (rounds, readout) not in chosen:
            continue
        swept = {name: value for name, value in zip(_SWEPT, key, strict=False) if value}
        for eps, crossover in by_eps.items():
            if against == "readout":
                curves[_describe(swept | {"rounds": rounds, "eps": eps})][readout] = crossover
            elif chosen == {(1, 0.0)}:
                curves[_describe(swept)][eps] = crossover
            else:
                curves[_describe(swept | {"rounds": rounds, "readout": readout})][eps] = crossover
    return {name: dict(sorted(curve.items())) for name, curve in curves.items()}


def _chosen(
    points: list[SweepPoint],
    rounds: Iterable[int] | int | None,
    readout: Iterable[float] | float | None,
) -> list[SweepPoint]:
    """Returns the points that have these values, each of which must occur."""
    wanted: dict[str, Sequence[float] | None] = {
        "rounds": None if rounds is None else grid.rounds_axis(rounds),
        "readout": None if readout is None else grid.rate_axis("readout", readout),
    }
    among = "The sweep"
    for name, values in wanted.items():
        if values is None or not points:
            continue
        held = {getattr(point, name) for point in points}
        if absent := set(values) - held:
            others = ", ".join(f"{value:.12g}" for value in sorted(held))
            raise ValueError(f"{among} has no point with {name} {min(absent)}, only with {others}.")
        points = [point for point in points if getattr(point, name) in values]
        among = "For these rounds, the sweep"
    return points


def _bounds_depend_on(point: SweepPoint) -> list[str]:
    return ["lattice", "fraction"]


def _fixed_depends_on(point: SweepPoint) -> list[str]:
    if point.state:
        return ["group", "lattice", "state", "fraction"]
    # Errors cancel only over many rounds, and then the group and the fraction say how often.
    return ["group", "lattice", "fraction", "rounds"] if point.rounds > 1 else ["lattice", "rounds"]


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
    rates = sorted(by_rate)
    values, errors = _columns([by_rate[rate] for rate in rates])
    ax.errorbar(rates, values, errors, markersize=4, capsize=2, label=label, **style)


def _columns(estimates: Sequence[Estimate]) -> tuple[list[float], list[float]]:
    return [x.value for x in estimates], [x.stderr for x in estimates]


def _hypercubic(name: str) -> Lattice | None:
    """Returns the lattice of this name, or None for a user's own, which no file defines."""
    with contextlib.suppress(ValueError):
        return Lattice.from_text(name)
    return None


def _value(point: SweepPoint, name: str) -> Any:
    return (point.state or "") if name == "state" else getattr(point, name)


def _describe(fields: dict[str, Any]) -> str:
    """Returns a label with every digit that the file keeps, so that no two curves share one."""
    forms = {
        "eps": r"$\epsilon$ = {:.12g}",
        "fraction": r"$\epsilon_c/\epsilon$ = {:.12g}",
        "rounds": "{} round" if fields.get("rounds") == 1 else "{} rounds",
        "readout": "readout {:.12g}",
    }
    return ", ".join(
        forms[name].format(value) if name in forms else in_label(value or "any state")
        for name, value in fields.items()
    )


def _join(kind: str, name: str) -> str:
    return f"{kind}: {name}" if name else kind
