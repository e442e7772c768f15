import json
import re

import numpy as np
import pytest
from reference import DATA

import cirq_gauge as cg

TABLES = DATA / "tables"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "g.txt").write_bytes(text.encode(encoding))
    return cg.read_group(tmp_path / "g.txt")


def test_gap_output():
    assert cg.read_group(TABLES / "s3_gap_printed.txt").dims.tolist() == [1, 1, 2]
    printed = cg.read_group(TABLES / "sl23_gap_printed.txt")
    assert (printed.dims.tolist(), printed.labels[0]) == ([1, 1, 1, 2, 2, 2, 3], "7")
    assert cg.read_group(TABLES / "sl23_gap_displayed.txt") == printed


def test_labels_are_kept():
    group = cg.read_group(TABLES / "q8_labelled.csv")
    assert group.labels == ("1", "-1", "i", "-i", "j", "-j", "k", "-k")
    assert group.labels[group.table[2, 4]] == "k"
    assert group.labels[group.table[4, 2]] == "-k"


def test_a_table_that_is_not_associative_names_three_witnesses():
    with pytest.raises(ValueError, match="not associative") as caught:
        cg.read_group(TABLES / "not_associative.txt")
    a, b, c = map(int, re.search(r"elements (\d), (\d), (\d)", str(caught.value)).groups())
    table = np.loadtxt(TABLES / "not_associative.txt", int)
    assert table[table[a, b], c] != table[a, table[b, c]]


def layouts(cells, labels):
    """The same table in each of the shapes that people write."""
    bare = [list(row) for row in cells]
    sided = [[label, *row] for label, row in zip(labels, bare, strict=True)]
    grids = [[[corner, *labels], *sided] for corner in ("*", labels[0])]
    grids += [[labels, *sided], [labels, *bare], sided, [["*", *labels], *sided[::-1]]]
    grids += [bare] * labels[0].isdigit()
    for grid in grids:
        for delimiter in (",", ";", "\t", "  ", ", ", " | "):
            yield "\n".join(delimiter.join(row) for row in grid)
    yield "\n".join(";".join(f'"{cell}"' for cell in row) + ";;" for row in [["", *labels], *sided])
    yield "\n".join(",," + ",".join(row) for row in [["", *labels], *sided])
    yield json.dumps({"elements": labels, "table": bare}, indent=1)
    if labels[0].isdigit():
        numbers = np.array(bare, int)
        yield from (json.dumps(numbers.tolist()), str(numbers), repr(numbers))
        yield f"gap> T := MultiplicationTable(G);\n{numbers.tolist()}\ngap> "


@pytest.mark.parametrize("name", ["Z2", "Z3", "Z2xZ2", "S3"])
@pytest.mark.parametrize("naming", ["{0}", "{1}", "g{0}\u00e9"])
def test_every_layout_gives_the_same_products(tmp_path, name, naming):
    clean = cg.group(name)
    rng = np.random.default_rng(clean.order)
    order = rng.permutation(clean.order)  # The identity goes anywhere.
    labels = [naming.format(g, g + 1) for g in range(clean.order)]
    cells = np.array(labels)[np.argsort(order)[clean.table[np.ix_(order, order)]]].tolist()
    for text in layouts(cells, labels):
        title = rng.choice(["", "My table\n\n", "# SmallGroup [6, 1], from GAP\n", "sep=;\n"])
        text = (title + text + "\n\n").replace("\n", rng.choice(["\n", "\r\n", "\r", "\n\n"]))
        group = read(tmp_path, text, rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]))
        assert sorted(group.labels) == sorted(labels), text
        index = [group.labels.index(label) for label in labels]
        assert np.array(group.labels)[group.table[np.ix_(index, index)]].tolist() == cells, text


@pytest.mark.parametrize(
    "text",
    [
        "*       | ()      (1,2,3) (1,3,2)\n--------+------------------------\n"
        "()      | ()      (1,2,3) (1,3,2)\n(1,2,3) | (1,2,3) (1,3,2) ()\n"
        "(1,3,2) | (1,3,2) ()      (1,2,3)\n",
        "[ [ (), (1,2,3), (1,3,2) ], [ (1,2,3), (1,3,2), () ],\n  [ (1,3,2), (), (1,2,3) ] ]",
    ],
)
def test_gap_tables_of_permutations(tmp_path, text):
    group = read(tmp_path, text)
    assert (group, group.labels) == (cg.group("Z3"), ("()", "(1,2,3)", "(1,3,2)"))


@pytest.mark.parametrize(
    "text",
    ["*  a b c\n +------\na| a b c\nb| b c a\nc| c a b\n", "{{1, 2, 3}, {2, 3, 1},\n {3, 1, 2}}"],
)
def test_sage_and_mathematica_tables(tmp_path, text):
    assert read(tmp_path, text) == cg.group("Z3")


@pytest.mark.parametrize(
    ("row", "delimiter"),
    [
        ("{}|{}", " "),
        ("{}| {}", " "),
        ("{} |{}", " "),
        ("|{}||{}|", " "),
        ("{}\u2502{}", " "),
        ("{}|{}", ","),
        ("{}|{}", "\t"),
    ],
)
@pytest.mark.parametrize("labels", [tuple("eabcdf"), ("()", *cg.group("S3").labels[1:])])
def test_a_bar_may_touch_its_cells(tmp_path, row, delimiter, labels):
    cells = np.array(labels)[cg.group("S3").table]
    lines = [row.format("*", delimiter.join(labels)), "-+-----"]
    lines += [row.format(products[0], delimiter.join(products)) for products in cells]
    group = read(tmp_path, "\n".join(lines))
    assert (group, group.labels) == (cg.group("S3"), labels)


@pytest.mark.parametrize("labels", [("|0>", "|1>", "|2>"), ("a|0", "a|1", "a|2")])
def test_labels_may_hold_bars(tmp_path, labels):
    cells = np.array(labels)[cg.group("Z3").table]
    lines = [["*", *labels], *([products[0], *products] for products in cells)]
    group = read(tmp_path, "\n".join(map(" ".join, lines)))
    assert (group, group.labels) == (cg.group("Z3"), labels)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "empty"),
        ("-" * 100_000 + "x", "No table"),
        ("0,1,2\n1,2\n2,0,1", "Line 2 has 2 entries, not 3"),
        ("0 1 2 3\n1 0 3 2\n2 3 0 1", "3 rows of 4"),
        ("0,1,2,3\n1,0,3,2\n2,3,x,1\n3,2,1,0", "'x' at line 3, column 3"),
        ("0,1,2,3\n1,0,3,2\n2,3,1,1\n3,2,1,0", "line 3 holds 1 more than once"),
        (",e,a,b\ne,e,a,b\na,a,b,#NAME?\nb,b,e,a", "line 3, column 4.*formula"),
        (",e,a,b\ne,e,a,b\nc,a,b,e\nb,b,e,a", "row label 'c' at line 3"),
        ("a,b,e\ne,a,b\nb,e,a", "Put the labels in a first row"),
        ("[ [ 1, 2 ],\n [ 2, 1", "line 2"),
        ("[[0, 1], [1, 1]]", "holds 1 more than once"),
        ("0 1\n1 1", "holds 1 more than once"),
        ("[[0]]\n[[0]]", "second table"),
        ('{"table": [[0, 1], [1, 0]],}', "line 1, column"),
        ('{"rows": 3}', "list of rows"),
        ("[" * 100_000, "nested"),
        ("PK\x03\x04", "workbook"),
        ("0 1\n" * 20_000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_tables_name_the_cause_and_the_place(tmp_path, text, message):
    with pytest.raises(ValueError, match=f"g.txt.*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "text",
    [
        ",0\n0,0",
        "   0\n0  0",
        "0\n0",
        "*  e\n +--\ne| e",
        "Z1\n\n*;e\ne;e",
        "The group of order one\n| * | e |\n|---|---|\n| e | e |",
        "[[0]]",
    ],
)
def test_the_trivial_group(tmp_path, text):
    assert read(tmp_path, text).labels == ("e" if "e" in text else "0",)


def test_words_around_a_table_are_not_a_rival(tmp_path):
    assert read(tmp_path, "My table\n0 1\n1 0\nThe end").order == 2


def test_labels_in_a_code_page_are_not_guessed(tmp_path):
    assert read(tmp_path, "Th\u00e9orie des groupes\n0;1\n1;0", "cp1252").order == 2
    with pytest.raises(ValueError, match="UTF-8"):
        read(tmp_path, ";e;\u00e9\ne;e;\u00e9\n\u00e9;\u00e9;e", "cp1252")


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "huge.txt", "wb") as file:
        file.truncate(2**33)
    with pytest.raises(cg.TooLargeError, match="16 MB"):
        cg.read_group(tmp_path / "huge.txt")
