"""`read_group`: picks the multiplication table out of a file.

The other files here find the grids in a text, and `groups.grids` turns one into numbers. The group
axioms then tell a table from other grids, and whatever stays ambiguous is refused.
"""

from __future__ import annotations

import contextlib
import os
import pathlib
import re
from collections.abc import Iterator
from typing import NamedTuple

from cirq_gauge._common import textfiles
from cirq_gauge._common.limits import MAX_TABLE_BYTES, TooLargeError
from cirq_gauge._common.progress import track
from cirq_gauge.formats.group_tables import arrays, latex, objects, text_rows, tokens
from cirq_gauge.groups import grids
from cirq_gauge.groups.finite_group import FiniteGroup
from cirq_gauge.groups.grids import Grid, Row

_MOST_GRIDS = 50  # Only the largest in a file are tried.
# What may stand before a list: a name for generators, or any mention of them or of their group.
_NAMES_GENERATORS = re.compile(
    r"(?i:\b(?:gens?|generators?)\W*|PermutationGroup\W+)(?:[\w.]+\(\W*)?$"
)
_MENTIONS_GENERATORS = re.compile(r"(?i)\bgen(?:s?\b|erat)|group(?!\w*table)\w* ?[(<\[]|\\langle")
_PROMPT = re.compile(r"\s*(?:In ?\[\d+\]:|[\w:]*>+ |sage:)")
_ENDS_IN_A_WORD = re.compile(r"[\w',]\s[\s\[({]*$")
_ELEMENT_LIST = re.compile(r"\s*(?:[#%!]+|//|[^=]*=\s*[\[({])(.*)")  # A comment, or a named list.


class _Failure(NamedTuple):
    grid: Grid
    error: ValueError


def read_group(path: textfiles.FilePath, *, name: str | None = None) -> FiniteGroup:
    """Returns the group whose multiplication table is in this file.

    The file may hold CSV, JSON, Markdown, LaTeX, an array in source code, or what a tool such as
    GAP, Mathematica, MATLAB, R or NumPy prints. Entries are numbers counted from 0 or 1, or
    labels. The identity may be anywhere: it becomes element 0, and `group.labels` keeps what the
    file called each element.

    Args:
        path: The file.
        name: The group's name; by default the file's.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(
            f"read_group takes a file's path, got {type(path).__name__}. "
            "FiniteGroup.from_table takes a table itself."
        )
    text = textfiles.read_text(path, MAX_TABLE_BYTES, "Use FiniteGroup.from_permutations.")
    try:
        if not text.strip():
            raise ValueError("The file is empty.")
        with track("Reading the table"):
            grid, group = _choose(text)
    except ValueError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else ValueError
        raise kind(f"{path}: {error}") from None
    return FiniteGroup(group.table, name or grid.name or pathlib.Path(path).stem, group.labels)


def _choose(text: str) -> tuple[Grid, FiniteGroup]:
    """Returns the one grid that is a group's table, and its group."""
    groups: list[tuple[Grid, FiniteGroup]] = []
    named: list[tuple[Grid, FiniteGroup]] = []
    failed: list[_Failure] = []
    generators = []
    for grid, outcome in _outcomes(text):
        is_named = _NAMES_GENERATORS.search(grid.lead)
        # Past 2 by 2, no matrix of finite order is also a table.
        if isinstance(outcome, FiniteGroup) and len(grid.rows) > 2:
            (named if is_named else groups).append((grid, outcome))
        elif is_named or grid.in_list or _MENTIONS_GENERATORS.search(grid.lead):
            generators.append(grid)
        elif isinstance(outcome, FiniteGroup):
            groups.append((grid, outcome))
        else:
            failed.append(_Failure(grid, outcome))
    groups = groups or named  # As permutations, a table's rows generate its own group.
    if not groups:
        raise _failure(text, failed, generators)

    best, group = max(groups, key=lambda pair: (pair[1].order, pair[0].line))
    for grid, other in groups:
        is_echo = _PROMPT.match(grid.lead) and (other, other.labels) == (group, group.labels)
        # The Pauli X matrix is also Z2's table, so a note that mentions it holds no second one.
        is_aside = other.order == 1 or (other.order == 2 and _standing(grid) < _standing(best))
        if grid is not best and not is_echo and not (is_aside and other.order < group.order):
            first, second = sorted([grid.line, best.line])
            raise ValueError(
                f"A second table is at line {second}, after that at line {first}. Keep one, or "
                "make the other a comment."
            )
    rivals = [failure for failure in failed if _is_rival(failure.grid, best)]
    if rivals:
        error = _failure(text, rivals, [])
        raise type(error)(f"{error} If the table is the one at line {best.line}, keep it alone.")
    return best, group


def _standing(grid: Grid) -> int:
    """Returns 2 for a grid that is alone or called a table, 1 in other code, and 0 in prose."""
    lead = grid.lead.rstrip("[({")
    if not lead.strip("[({ \t\n") or "table" in lead.lower():
        return 2
    return 0 if _ENDS_IN_A_WORD.search(lead) else 1


def _is_rival(grid: Grid, best: Grid) -> bool:
    """Whether this grid, which could not be read, may be the table that was meant."""
    if grid.size < best.size:
        return False
    if grid.is_square:
        return len({cell for row in grid.rows for cell in row.cells}) < grid.size  # Not just prose.
    is_wider = grid.size > len(grid.rows) * len(best.rows)
    return is_wider and (grid.resembles_a_table or bool(_elided(grid)))


def _outcomes(text: str) -> Iterator[tuple[Grid, FiniteGroup | ValueError]]:
    """Yields each grid in the text, with its group or the reason that it has none."""
    source = text.split("\n")
    text = arrays.rewritten(tokens.without(text, tokens.comments(text, blocks_only=True)))
    # Plain lines come first and as they are, since their labels may be any marks at all.
    with contextlib.suppress(ValueError):
        if plain := text_rows.find(text, literal=True):
            kept = text.split("\n")
            above = _code("\n".join(kept[: plain.line - 1])).rstrip()
            if not (tokens.depth(above) > 0 and above.endswith((*"([{,;&/", "..."))):
                yield plain, _group(plain, source)
                for row in plain.rows:
                    kept[row.number - 1] = ""
                text = "\n".join(kept)

    candidates: list[Grid] = []
    text = _code(text)
    for layout in (objects, latex, arrays):
        more, text = layout.find(text)
        candidates += more
    try:
        candidates += filter(None, [text_rows.find(text, literal=False)])
    except TooLargeError as error:
        yield Grid([]), error
    for grid in sorted(candidates, key=lambda grid: -grid.size)[:_MOST_GRIDS]:
        try:
            yield grid, _group(grid, source)
        except ValueError as error:
            yield grid, error


def _code(text: str) -> str:
    return tokens.without(text, tokens.comments(text))


def _group(grid: Grid, source: list[str]) -> FiniteGroup:
    grid.nearby = [
        Row(number, tokens.items(match[1].rstrip(" ;])}")))
        for number in range(max(1, grid.line - 4), grid.line)
        if (match := _ELEMENT_LIST.match(source[number - 1][:100_000]))
    ]
    table, labels = grids.solve(grid)
    group = FiniteGroup.from_table(table, labels=labels)
    if grid.transposed is None and (table != table.T).any():
        raise ValueError(
            f"Nothing tells whether the table at line {grid.line} is written by rows or by "
            "columns, and its group is not Abelian. Write a list of rows; from pandas, use "
            "to_csv or to_json(orient='split')."
        )
    return group


def _elided(grid: Grid) -> Row | None:
    return next((row for row in grid.rows if any(map(tokens.ELISION.match, {*row.cells}))), None)


def _failure(text: str, failed: list[_Failure], generators: list[Grid]) -> ValueError:
    """Returns the likeliest reason that no table could be read."""
    likeliest = max(
        failed,
        key=lambda f: (f.grid.resembles_a_table, f.grid.is_square, f.grid.size),
        default=None,
    )
    if likeliest and (row := _elided(likeliest.grid)):
        return ValueError(
            f"Entries were left out at {row.place}, where '...' stands for them. Print the whole "
            "table, or save it with numpy.savetxt or to_csv."
        )
    if likeliest and likeliest.grid.resembles_a_table:
        return likeliest.error
    code = _code(text)
    if tokens.depth(code) > 0:
        last = code.rstrip().count("\n") + 1
        return ValueError(f"The file is cut off at line {last}, with a bracket still open.")
    if likeliest and not generators:
        return likeliest.error
    if generators:
        return ValueError(
            f"No table was found: line {min(grid.line for grid in generators)} starts a list of "
            "generators, or a matrix that is no group's table. FiniteGroup.from_matrices and "
            "from_permutations take generators."
        )
    return ValueError(
        "No table was found." if code == text else "No table was found outside comments."
    )
