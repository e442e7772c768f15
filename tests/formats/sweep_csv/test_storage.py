"""What a spreadsheet changes is recovered or refused, and never read as something else."""

import csv
import hashlib
import io
import re

import numpy as np
import pandas as pd
import pytest

import cirq_gauge as cg
from cirq_gauge._common.sampling import Tally
from cirq_gauge.formats.sweep_csv import rows, storage
from cirq_gauge.formats.sweep_csv.batches import Record, Setting

PLACE = "S3", "open 4x4", 40, 24
GUARANTEED = Setting("guaranteed", *PLACE, "", "bp", 0.055, 1.0)
RESTORED = Setting("restored", *PLACE, "wilson:1", "bp", 0.0125, 0.8)
FIXED = RESTORED._replace(fidelity="fixed", decoder="")
MANY = GUARANTEED._replace(rounds=1250, readout=0.0125, group_order=6)
RECORDS = [
    Record(GUARANTEED, 12345678901, 0, Tally(2000, 1998, 1998)),
    Record(RESTORED, 7, 1, Tally(2000, 1234.56789012345, 1100.98765432101, 2)),
    Record(FIXED, 7, 0, Tally(), 0.812345678901234),
    Record(MANY, 7, 0, Tally(2000, 1500, 1500, 3)),
]
REALS = "eps fraction eps_c readout total squares exact"
COUNTS = "links tree_links seed batch shots skipped rounds group_order"


def table(records, checked=True):
    """Rows with every column, or with only those that are required."""
    names = (
        rows.COLUMNS if checked else [name for name in rows.COLUMNS if name not in rows.OPTIONAL]
    )
    return [{name: row[name] for name in names} for row in map(rows.to_row, records)]


def text(table):
    file = io.StringIO()
    writer = csv.DictWriter(file, table[0], lineterminator="\n")
    writer.writeheader()
    writer.writerows(table)
    return file.getvalue()


def read(text):
    contents = storage.Contents("a.csv")
    contents.feed(text.encode())
    return list(contents.records.values())


def respelled(table, names, spell):
    return [row | {n: spell(float(row[n])) for n in names.split() if row[n]} for row in table]


def locale(gap, mark):
    return lambda x: f"{x:,.15g}".translate({ord(","): gap, ord("."): mark})


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize(
    "spell",
    [
        *(locale(gap, ".") for gap in ("", ",", "'", "\u2019", "\u2009", "_")),
        *(locale(gap, ",") for gap in ("", ".", " ", "\u00a0", "\u202f")),
        repr,
        "{:.14E}".format,
        lambda x: f"{100 * x:.14e}%",
    ],
)
def test_any_spelling_with_every_digit_is_recovered(spell, checked):
    assert read(text(respelled(table(RECORDS, checked), f"{REALS} {COUNTS}", spell))) == RECORDS


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize("gap", [",", "."])
def test_thousands_in_a_count_of_successes_alone(gap, checked):
    changed = respelled(table(RECORDS[:1], checked), "total squares", locale(gap, ""))
    assert read(text(changed)) == RECORDS[:1]


def test_the_check_clears_a_format_that_dropped_nothing():
    changed = respelled(table(RECORDS), "eps fraction", "{:.2%}".format)
    assert read(text(respelled(changed, "eps_c", "{:.1f}".format))) == RECORDS


def test_the_check_tells_thousands_from_decimals():
    assert read(text(respelled(table(RECORDS), COUNTS, locale(".", "")))) == RECORDS


@pytest.mark.parametrize("around", ["{},looks odd", "{},,", "7,{}"])
def test_cells_that_have_no_header(around):
    header, *lines = text(table(RECORDS)).splitlines()
    assert read("\n".join([header, *map(around.format, lines)])) == RECORDS


@pytest.mark.parametrize("word", ["NA", "NaN", "<NA>", "NULL", "#N/A"])
def test_a_word_for_an_empty_cell(word):
    records = [*RECORDS, RECORDS[0]._replace(setting=GUARANTEED._replace(decoder=word))]
    filled = [{name: cell or word for name, cell in row.items()} for row in table(records)]
    assert read(text(filled)) == records


def test_remarks_are_passed_over_but_no_row_is():
    written = text(table(RECORDS))
    header, first, *_ = written.splitlines()
    sums = "Total,,,120,72,,,0.08,2.6,0.075,5,5,,,4000,3232,3098,2,0.8,"
    assert read(f"{written}{sums}\nrun on Monday\n#{first}\n") == RECORDS
    for line in first.replace(",", ";"), first.replace("guaranteed", "").replace("v2", ""):
        with pytest.raises(ValueError, match="line 2: the row is incomplete"):
            read(f"{header}\n{line}\n")


FORMATS = [f"{{:{spec}}}".format for spec in (".0f", ".1f", ".2f", ",.3f", ".0%", ".1%", ".2E")]
ROUNDINGS = [lambda x, n=n: f"{round(x, n):.15g}" for n in (-3, 0, 1, 2, 4)]


@pytest.mark.parametrize(
    ("checked", "names", "spellings"),
    [
        *(
            (True, names, FORMATS + ROUNDINGS)
            for names in (REALS, "eps fraction eps_c", "total squares", "exact", "seed", "readout")
        ),
        (False, "eps", FORMATS + ROUNDINGS),
        (False, "total squares", FORMATS[-1:]),
        (False, "exact", FORMATS[4:]),
        (False, "seed", FORMATS[-1:]),
    ],
)
def test_rounding_is_never_read_as_another_record(checked, names, spellings):
    refused = 0
    for record in RECORDS:
        for spell in spellings:
            try:
                found = read(text(respelled(table([record], checked), names, spell)))
            except ValueError as error:
                assert re.match(rf"a.csv, line 2: .*({names.replace(' ', '|')})", str(error))
                refused += 1
            else:
                assert found == [record]
    assert refused


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize("digits", [None, "%.15g", "%.10g"])
def test_a_plain_save_keeps_awkward_numbers(checked, digits):
    rng, records = np.random.default_rng(1), []
    for batch in range(150):
        eps = float(f"{10 ** rng.uniform(-7, 0):.{4 if digits == '%.10g' else 12}g}")
        tally = Tally.of(rng.random(5) * 10 ** rng.uniform(-9, 0.3))
        records.append(Record(RESTORED._replace(eps=eps), 3, batch, tally))
    frame = pd.read_csv(io.StringIO(text(table(records, checked))))
    found = read(frame.to_csv(float_format=digits))
    assert [r[:3] for r in found] == [r[:3] for r in records]
    assert [r.tally.total for r in found] == pytest.approx([r.tally.total for r in records], 1e-9)


@pytest.mark.parametrize(
    ("index", "change", "message"),
    [
        (0, {"eps": "0.1"}, "eps_c is 0.055.*rounded"),
        (0, {"eps": "0", "eps_c": "0"}, "eps_c is 0, but the row has shots"),
        (0, {"eps": "55"}, "eps is '55'"),
        (0, {"shots": "2E+03"}, "shots is '2E.03'"),
        (0, {"shots": "2.000"}, "shots is '2.000'"),
        (0, {"seed": "1.23457E+10"}, "seed is '1.23457E.10'"),
        (0, {"total": "1999"}, "one count"),
        (0, {"total": "nan"}, "total is 'nan'"),
        (0, {"total": "-3"}, "total is '-3'"),
        (1, {"squares": "-3"}, "squares is '-3'"),
        (1, {"total": "1,235", "squares": "1,101"}, "total is '1,235' and squares"),
        (1, {"eps_c": "0.01000001"}, "eps_c is 0.01000001"),
        (0, {"total": "1.000", "squares": "1.000"}, "total is '1.000'"),
        (1, {"total": "12. Mrz"}, "total is '12. Mrz'"),
        (1, {"total": "12.03.2024"}, "total is '12.03.2024'"),
        (1, {"total": "45363"}, "the total 45363"),
        (1, {"total": "123.456.789.012.345"}, "the total 123.456"),
        (1, {"state": ""}, "the state ''"),
        (1, {"decoder": "4-Mar"}, "the decoder is '4-Mar'"),
        (1, {"group": "#NAME?"}, "the group is '#NAME"),
        (1, {"fidelity": "#REF!"}, "the fidelity '#ref!'"),
        (2, {"exact": "1.00"}, "exact is '1.00'"),
        (2, {"exact": "81%"}, "exact is '81%'"),
        (0, {"format": "v3"}, "the format v3 is newer"),
        (3, {"format": "v1"}, "only a guaranteed fidelity in the format v2"),
        (1, {"readout": "0.1"}, "only a guaranteed fidelity"),
        (3, {"rounds": ""}, "rounds is ''"),
        (3, {"rounds": "0"}, "not 1 or more"),
        (3, {"rounds": "1.3E+03"}, "rounds is '1.3E.03'"),
        (3, {"readout": "NA"}, "readout is ''"),
        (3, {"readout": "5"}, "readout is '5'"),
        (3, {"group_order": ""}, "needs a group_order"),
        (0, {"format": ""}, "the row is incomplete"),
        (0, {"group": "S\0\0"}, "zero bytes"),
    ],
)
def test_a_row_without_a_check_is_judged_by_its_cells(index, change, message):
    (row,) = table([RECORDS[index]], checked=False)
    with pytest.raises(ValueError, match=f"line 2: .*{message}"):
        read(text([row | change]))


@pytest.mark.parametrize(
    ("setting", "tally", "exact", "change"),
    [
        (RESTORED._replace(eps=0.05), Tally(9, 2, 1), None, {"eps": "5%", "fraction": "8E-01"}),
        (GUARANTEED, Tally(100, 91, 91), None, {"eps": "5.5%", "fraction": "1.000"}),
        (GUARANTEED, Tally(100, 91, 91), None, {"total": "91.000", "squares": "9.1E+01"}),
        (RESTORED, Tally(100, 60, 55.5), None, {"total": "60.00", "squares": "55.50"}),
        (RESTORED, Tally(100, 91, 91), None, {"total": "9.1E+01", "squares": "9.1E+01"}),
        (RESTORED._replace(eps=0.01234, fraction=0.6789), Tally(1), None, {"eps_c": "0.00837763"}),
        (RESTORED._replace(decoder="2-opt"), Tally(1), None, {"decoder": "2-opt"}),
        (RESTORED._replace(decoder="12"), Tally(1), None, {"decoder": "12"}),
        (RESTORED, Tally(1), None, {"check": "ok", "method": "Monday's"}),
        (FIXED._replace(state="vacuum"), Tally(), 0.9477, {"exact": "94.77%"}),
        (FIXED._replace(eps=0.0), Tally(), 1.0, {"exact": "100%"}),
    ],
)
def test_a_row_without_a_check_is_read_if_its_cells_agree(setting, tally, exact, change):
    records = [Record(setting, 0, 0, tally, exact)]
    assert read(text([table(records, checked=False)[0] | change])) == records


def test_two_points_rounded_into_one_are_refused_but_a_repeat_counts_once():
    first = RECORDS[0]
    assert read(text(table([first, first, first._replace(tally=Tally(5))], False))) == [first]
    with pytest.raises(ValueError, match=r"line 3: .* of line 2"):
        read(text(table([first, first._replace(tally=Tally(2000, 9, 9))], False)))


def test_the_way_out_of_a_failed_check_works():
    (row,) = table(RECORDS[1:2])
    with pytest.raises(ValueError, match=r"decoder 'mine'.*empty the row's check"):
        read(text([row | {"decoder": "mine"}]))
    assert read(text([row | {"decoder": "mine", "check": ""}]))[0].setting.decoder == "mine"


def test_the_check_is_the_documented_digest():
    cells = "bp,0.0125,0.8,40,24,7,1,2000,2,1234.56789,1100.98765,-1,2"
    check = "sha_" + hashlib.sha256(cells.encode()).hexdigest()[:8]
    assert text(table([RECORDS[1]._replace(method="montecarlo")])).splitlines()[1] == (
        f"restored,S3,open 4x4,40,24,wilson:1,bp,0.0125,0.8,0.01,7,1,montecarlo,{check},"
        "2000,1234.56789012345,1100.98765432101,2,,1,0,,v2"
    )
    cells = "bp,0.055,1,40,24,7,0,2000,3,1500,1500,-1,2,1250,0.0125,6"
    assert table(RECORDS)[3]["check"] == "sha_" + hashlib.sha256(cells.encode()).hexdigest()[:8]


def test_an_infidelity_outlasts_15_digits_and_its_loss_is_seen():
    losses = 10 ** np.random.default_rng(0).uniform(-12, -9.5, 100)
    records = [Record(FIXED, 0, n, Tally(), 1 - float(x)) for n, x in enumerate(losses)]
    written = table(records)
    assert read(text(written)) == records
    for spell in "{:.15g}".format, lambda x: f"{x:.17f}"[:17]:
        found = read(text(respelled(written, "exact", spell)))
        assert [1 - r.exact for r in found] == pytest.approx(losses, rel=2e-3, abs=0)
    with pytest.raises(ValueError, match="exact '1'"):
        read(text(respelled(written, "exact", "{:.9g}".format)))


@pytest.mark.parametrize("name", ["007", "1e5", "NA", "None", "true", "Mar-4", "=1+1", "'x"])
def test_a_name_stays_text_or_its_change_is_seen(name):
    records = [RECORDS[0]._replace(setting=GUARANTEED._replace(decoder=name))]
    (row,) = table(records)
    assert read(pd.read_csv(io.StringIO(text([row]))).to_csv()) == records
    if name != "'x":
        assert read(text([row | {"decoder": name}])) == records
    with pytest.raises(ValueError, match="decoder '7'"):
        read(text([row | {"decoder": "7"}]))


@pytest.mark.parametrize("checked", [True, False])
@pytest.mark.parametrize("total", [12.5, -0.0375, -2.5e-7])
def test_any_total_and_a_wide_variance_are_kept(total, checked):
    records = [Record(RESTORED, 0, 0, Tally(10, total, 9000.25))]
    frame = pd.read_csv(io.StringIO(text(table(records, checked))))
    assert frame.total[0] == total
    assert read(frame.to_csv()) == read(frame.to_csv(sep=";", decimal=",")) == records


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"a,b\n1,2\n", "no line has the header"),
        (storage.HEADER.replace("seed,", "").encode(), "no column seed"),
        (b"PK\x03\x04", "a workbook"),
    ],
)
def test_other_files_are_named(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        cg.read_sweep(tmp_path / "a.csv")
