"""Delimited text, however it is laid out and saved, gives the same spectra."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plmm_dask import open_library
from plmm_dask.errors import InputError
from plmm_dask.library.formats.table import parse_table

NAMES = ["soil", "red tile", "béton"]
CENTRES = np.array([450.5, 550.5, 650.5, 750.5, 850.5])
VALUES = np.array(
    [[0.11, 0.5, 0.31], [0.12, 0.2, 0.32], [0.23, 0.6, 0.3], [0.24, 0.1, 0.34], [0.35, 0.7, 0.05]]
)


def table(layout="columns", delimiter=",", comma=False, corner="wavelength", label="{}"):
    def spell(number):
        return str(number).replace(".", "," if comma else ".")

    rows = [[corner, *NAMES]]
    rows += [[label.format(spell(w)), *map(spell, v)] for w, v in zip(CENTRES, VALUES, strict=True)]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(rows if layout == "columns" else zip(*rows, strict=True))
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "library.csv").write_bytes(text.encode(encoding))
        return open_library(tmp_path / "library.csv", **options)

    return read


def check(library):
    assert library["endmember"].values.tolist() == NAMES
    np.testing.assert_array_equal(library["wavelength"], CENTRES)
    np.testing.assert_array_equal(library, VALUES)


both_layouts = pytest.mark.parametrize("layout", ["columns", "rows"])


@both_layouts
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", "|"])
@pytest.mark.parametrize("comma", [False, True])
def test_delimiters_and_decimal_marks(read, layout, delimiter, comma):
    check(read(table(layout, delimiter, comma)))


@both_layouts
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_encodings(read, layout, encoding):
    check(read(table(layout).replace("\n", "\r\n"), encoding))


@both_layouts
@pytest.mark.parametrize(
    "before",
    [
        "Field spectra\n",
        "Field spectra,,,\n,,,\n",
        "Spectra of Berlin, measured in June, by the field team\n\n",
        "# 400,0.1,0.2,0.3\n% made by an instrument\n; a comment\n",
        '# a 2" disc\n',
        "sep=,\n",
        "Year,2020\nIntegration time,17\n",
        "2020\n",
    ],
)
def test_titles_comments_and_empty_rows(read, layout, before):
    first, second, *rest = table(layout).splitlines()
    check(read("\n".join([before + first, second, ",,,", "", *rest, "", "End of table"])))


@both_layouts
@pytest.mark.parametrize("corner", ["", "WAVELENGTH (NM)", "Class", "name", "wl", "λ", "anything"])
@pytest.mark.parametrize("label", ["{}", "{} nm", "X{}", "Band ({} Nanometers)"])
def test_spellings_of_the_axis(read, layout, corner, label):
    check(read(table(layout, corner=corner, label=label)))


@both_layouts
def test_spaces_after_delimiters_and_reversed_columns(read, layout):
    check(read(table(layout).replace(",", ", ")))
    lines = [",".join(line.split(",")[::-1]) for line in table(layout, corner="name").splitlines()]
    if layout == "columns":
        lines[0] = lines[0].replace("name", "wavelength")
    check(read("\n".join(lines), names=NAMES).sortby("wavelength"))


def test_what_is_left_out_is_said(read):
    notes = read(table().replace("450.5", "n/a").replace("béton", "béton,unused")).attrs["notes"]
    assert "'unused' has no values" in notes[0]
    assert "labelled 'n/a' are left out" in notes[1]
    with_total = read(table("rows") + "Total,1,1,1,1,1")
    check(with_total)
    assert "'Total'" in with_total.attrs["notes"][0]


def test_metadata_beside_spectra_in_rows(read):
    rows = table("rows", corner="name").splitlines()
    extra = [("id,class,lat", "site"), *((f"{i},urban,52.{i}", "Berlin") for i in (7, 8, 9))]
    check(read("\n".join(f"{a},{row},{b}" for (a, b), row in zip(extra, rows, strict=True))))


def test_index_units_widths_and_comments_beside_spectra_in_columns(read):
    header, *rows = table().splitlines()
    rows = [f"{i},{row},9,{'ok' * (i % 2)}" for i, row in enumerate(rows)]
    library = read("\n".join([f",{header},FWHM,remark", ",nm,-,-,-,nm,", *rows]))
    check(library)
    assert library["fwhm"].values.tolist() == [9] * 5


def test_names_in_a_comment_and_in_an_envi_plot_file(read):
    body = table(delimiter=" ").partition("\n")[2]
    check(read('# Wavelength soil "red tile" béton\n' + body))
    titles = [f"Column {i + 2}: {name}~~{i}" for i, name in enumerate(NAMES)]
    check(read("\n".join(["ENVI ASCII Plot File [Mon 1]", "Column 1: Wavelength", *titles, body])))


def test_tables_without_wavelengths(read):
    rising = np.linspace(0.2, 0.6, 12)[:, None] * [1, 0.5]
    named = read("soil,water\n" + "\n".join(f"{a},{b}" for a, b in rising))
    assert named["endmember"].values.tolist() == ["soil", "water"]
    in_rows = read("\n".join(",".join(map(str, row)) for row in rising.T))
    for library in (named, in_rows):
        np.testing.assert_array_equal(library, rising)
        assert "wavelength" not in library.coords
    assert read("1.5,7,3\n9,5,6", layout="columns").shape == (2, 3)
    assert read("class,B1,B2,B4\nsoil,0.1,0.2,0.3\nwater,0.3,0.1,0.1")["band"][-1] == 4


def test_more_spectra_than_bands(read):
    values = np.random.default_rng(0).random((40, 4))
    rows = [f"s{i}," + ",".join(map(str, row)) for i, row in enumerate(values)]
    np.testing.assert_array_equal(read("\n".join(["name,482,561,655,1609", *rows])), values.T)


@pytest.mark.parametrize("cell", ["", "NA", "nan", "#N/A", "-9999", "-1.23e34"])
def test_missing_values(read, cell):
    assert np.argwhere(np.isnan(read(table().replace("0.6", cell)).values)).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("cell", "other", "expected"),
    [
        ("1.234,5", "0,5", 1234.5),
        ("1,234.5", "0.5", 1234.5),
        ("1 234,5", "2", 1234.5),
        ("1,234", "0,5", 1.234),
        ("1,234", "0.5", 1234),
        ("12,5 %", "−1", 0.125),
    ],
)
def test_thousands_and_percent(read, cell, other, expected):
    assert read(f"nm\ta\n400\t{cell}\n410\t{other}\n420\t3")[0, 0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "holds no spectra"),
        ("just,some\nwords,here", "holds no spectra"),
        (table().replace("0.6", "0.6x"), "Line 4 .* '0.6x'"),
        (table().replace("650.5", "65o.5"), "Line 4 .* '65o.5'"),
        (table("rows").replace("0.6", "oops"), "Line 3 .* 'oops'"),
        (table().replace("0.6", "0,6"), "Line 4 .* 5 cells"),
        (table(delimiter=" ").replace(" 0.6", ""), "Line 4 .* 3 cells"),
        (table(comma=True).replace('"', ""), "header on line 1"),
        ("nm\ta\n400\t1,234\n410\t2,345", "decimals or thousands"),
        ("name,wavelength,value\n" + "a,400,1\na,410,2\nb,400,3\nb,410,4", "repeat"),
        ("wavelength\n400\n410\n420", "no spectra beside"),
        ("nm,a\n" + "".join(f"{400 + i / 8},1\n" for i in range(10_001)), "limits"),
    ],
    ids=range(12),
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@given(
    names=st.lists(st.text("qzä ,;\"'", max_size=6).map("n{}e".format), min_size=1, max_size=9),
    bands=st.integers(3, 30),
    seed=st.integers(0, 99),
    delimiter=st.sampled_from(",;\t"),
    in_rows=st.booleans(),
    start_and_step=st.sampled_from([(400, 10), (0.45, 0.0125), (2500, -7.5)]),
    scale=st.sampled_from([1, 100, 10_000]),
)
def test_any_written_table_is_read_back(
    names, bands, seed, delimiter, in_rows, start_and_step, scale
):
    values = np.random.default_rng(seed).random((bands, len(names))) * scale
    centres = start_and_step[0] + start_and_step[1] * np.arange(bands)
    rows = [["name" if in_rows else "wavelength", *names], *np.c_[centres, values].tolist()]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(zip(*rows, strict=True) if in_rows else rows)
    stored = parse_table(text.getvalue(), "table")
    assert stored.names == names
    np.testing.assert_array_equal(stored.values, values)
    np.testing.assert_array_equal(stored.wavelength, centres)


PIECES = [*',;\t \n\n\n"#.-%', "400", "410", "420", "0.5", "1", "2", "1e999", "nm", "band", "a"]


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=40).map("".join), min_size=10))
def test_any_text_gives_spectra_or_our_error(texts):
    for text in texts:
        try:
            stored = parse_table(text, "table")
        except InputError as error:
            assert "table" in str(error)
        else:
            assert stored.values.size
            assert stored.wavelength is None or len(stored.wavelength) == len(stored.values)
