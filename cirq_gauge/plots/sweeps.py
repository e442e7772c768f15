"""Pictures of a sweep's results."""

from __future__ import annotations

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
from cirq_gauge.plots.axes import check_axes
from cirq_gauge.plots.names import in_label
from cirq_gauge.plots.thresholds import plot_threshold
from cirq_gauge.sweeps import SweepPoint, SweepResults, grid, read_sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {"med": ("MED bound", "--"), "kl": ("local KL estimate", ":")}
_FRACTION = r"$\epsilon_c / \epsilon$"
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
    points = sorted((p for p in points if p.eps or not infidelity), key=lambda p: p.eps)
    if not points:
        raise ValueError("There is nothing to plot: the sweep holds no finished point.")
    fields = [*_SWEPT, "fraction"]
    fields += ["rounds", "readout"] * any(p.rounds > 1 or p.readout for p in points)
    varying = [name for name in fields if len({getattr(point, name) for point in points}) > 1]

    def drawn(estimate: Estimate, rounds: int = 1) -> Estimate:
        if per_round and rounds > 1:
            failure = error_rate(estimate, rounds)
            return failure if infidelity else failure.infidelity
        return estimate.infidelity if infidelity else estimate

    def lines(
        points: list[SweepPoint], depends_on: Callable[[SweepPoint], Sequence[str]]
    ) -> dict[str, list[SweepPoint]]:
        found: dict[str, list[SweepPoint]] = {}
        for point in sorted(points, key=lambda p: [(n, _value(p, n)) for n in depends_on(p)]):
            shown = {name: getattr(point, name) for name in depends_on(point) if name in varying}
            found.setdefault(_describe(shown), []).append(point)
        return found

    for name, line in lines(points, lambda _: fields).items():
        label = _join("restored" if line[0].state else "guaranteed", name)
        _errorbar(ax, {p.eps: drawn(p.restored, p.rounds) for p in line}, label, fmt="o-")
    for index, (name, line) in enumerate(lines(points, _fixed_depends_on).items()):
        style = {"color": "black", "fmt": "sD^v<>"[index % 6] + "-", "fillstyle": "none"}
        label = _join("gauge-fixed", name)
        _errorbar(ax, {p.eps: drawn(p.fixed, p.rounds) for p in line}, label, **style)
    bounded = [p for p in points if with_bounds and (per_round or p.rounds == 1)]
    for index, (name, line) in enumerate(lines(bounded, lambda _: ["lattice", "fraction"]).items()):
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
                title += " for one perfect round" * ("rounds" in fields)
                ax.plot(rates, values, dashes, color=grey, label=_join(title, name))
    shared = _describe({name: getattr(points[0], name) for name in fields if name not in varying})
    failure = "failure" if per_round else "1 - fidelity"
    ylabel = (failure if infidelity else "fidelity") + " per round" * per_round
    ax.set(xlabel=r"$\epsilon$", ylabel=ylabel, title=shared)
    if infidelity:
        ax.set(xscale="log", yscale="log")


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
        with_bounds: Whether to add the paper's threshold lines for each hypercubic lattice.
            Against `readout` it adds N_T / N_L, where those lines start.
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
    lines = _crossover_lines(results, {(p.rounds, p.readout) for p in points}, against)
    found = [(rate, x) for line in lines.values() for rate, x in line.items()]
    if all(math.isnan(x.value) for _, x in found):
        why = f"at {against} = {found[0][0]:g}, {found[0][1].note}" if found else "it is empty"
        raise ValueError(f"This sweep shows no crossover: {why}.")
    for name, line in lines.items():
        if missing := [f"{rate:g}" for rate, x in line.items() if math.isnan(x.value)]:
            name += f" (none found at {', '.join(missing)})"
        values, errors = _columns(list(line.values()))
        ax.errorbar(values, list(line), xerr=errors, fmt="o-", markersize=4, capsize=2, label=name)
    for name in dict.fromkeys(point.lattice for point in points) if with_bounds else ():
        if (lattice := _hypercubic(name)) and against == "readout":
            least = bounds.minimum_fraction(lattice)
            ax.axvline(least, linestyle="-.", color="0.3", label=f"$N_T / N_L$, {in_label(name)}")
        elif lattice:
            for condition, (title, dashes) in _STYLES.items():
                label = f"{title}, {in_label(name)}"
                plot_threshold(ax, lattice, condition, linestyle=dashes, color="0.3", label=label)
    ax.set(xlabel=_FRACTION, ylabel="readout", title="Restoration wins to the right of each line")
    if against == "eps":
        ax.set(ylabel=r"$\epsilon$", ylim=(0, 1.25 * max(eps for eps, _ in found)))


def _crossover_lines(
    results: SweepResults, chosen: set[tuple[int, float]], against: str
) -> dict[str, dict[float, Estimate]]:
    """By its label, each line's crossovers at rising eps or readout."""
    lines: dict[str, dict[float, Estimate]] = {}
    for key, line in results.crossovers().items():
        rounds, readout = key[len(_SWEPT) :] or (1, 0.0)
        for eps, crossover in line.items() if (rounds, readout) in chosen else ():
            where = {name: value for name, value in zip(_SWEPT, key, strict=False) if value}
            if against == "readout":
                where |= {"rounds": rounds, "eps": eps}
            elif chosen != {(1, 0.0)}:
                where |= {"rounds": rounds, "readout": readout}
            lines.setdefault(_describe(where), {})[eps if against == "eps" else readout] = crossover
    return {name: dict(sorted(line.items())) for name, line in lines.items()}


def _chosen(
    points: list[SweepPoint],
    rounds: Iterable[int] | int | None,
    readout: Iterable[float] | float | None,
) -> list[SweepPoint]:
    """The points that have these values, each of which must occur."""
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
    """The lattice of this name, unless it is a user's own, which the file does not define."""
    with contextlib.suppress(ValueError):
        return Lattice.from_text(name)
    return None


def _value(point: SweepPoint, name: str) -> Any:
    return (point.state or "") if name == "state" else getattr(point, name)


def _describe(fields: dict[str, Any]) -> str:
    """A label with every digit that the file keeps, so that no two lines share one."""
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
