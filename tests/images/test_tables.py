import numpy as np
import pandas as pd
import pytest

import bayeslens as bl
from bayeslens.images.formats.text import read_text
from bayeslens.images.movie import Movie

VALUES = np.random.default_rng(0).integers(800, 1300, (18, 20)) / 1000


def table(separator, cell=str, values=VALUES, end="\n"):
    return "".join(separator.join(cell(value) for value in row) + end for row in values.tolist())


def comma(value):
    return f"{value:g}".replace(".", ",")


def read(text, tmp_path):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return Movie(tmp_path / "a.csv").read(0)


LAYOUTS = {
    "tabs": table("\t"),
    "commas": table(","),
    "commas and spaces": table(", "),
    "aligned": table(" ", "{:12.4e}".format),
    "semicolons and decimal commas": table(";", comma),
    "tabs and decimal commas": table("\t", comma),
    "spaces and decimal commas": table(" ", comma),
    "quoted decimal commas": table(",", lambda value: f'"{comma(value)}"'),
    "trailing separators": table(";", end=";;\n") + ";;;\n\n",
    "title and footer": "sep=,\nRun 7, 21 °C\n# 660 nm\n\n" + table(",") + "End of data\n",
    "imagej headings": ",".join(f"X{column}" for column in range(20)) + "\n" + table(","),
    "pandas": pd.DataFrame(VALUES).to_csv(),
    "coordinates": pd.DataFrame(VALUES, 5 + np.arange(18) / 8, 7 + np.arange(20) / 8).to_csv(),
    "padded title": "Run 7" + ";" * 19 + "\n" + ";" * 19 + "\n" + table(";", comma),
    "size above": "18 20\n" + table(" "),
    "named rows": pd.DataFrame(VALUES).add_prefix("X").add_prefix("Y", axis=0).to_csv(sep="\t"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_table_reads_the_same_in_any_layout(layout, tmp_path):
    np.testing.assert_array_equal(read(LAYOUTS[layout], tmp_path), VALUES)


@pytest.mark.parametrize("form", ["{:,.0f}", "{:,.1f}"])
@pytest.mark.parametrize("marks", [",.", ".,", "\xa0,", "'."])
def test_marks_that_group_thousands_are_not_taken_for_decimals(form, marks, tmp_path):
    counts = np.round(VALUES * 1000)
    text = table(";", form.format, counts).translate(str.maketrans(",.", marks))
    np.testing.assert_array_equal(read(text, tmp_path), counts)


def test_three_decimals_are_not_taken_for_thousands_beside_labels_in_the_hundreds(tmp_path):
    values = np.random.default_rng(0).integers(45_000, 55_000, (20, 120)) / 1000
    np.testing.assert_array_equal(read(pd.DataFrame(values).to_csv(float_format="%.3f"), tmp_path), values)


@pytest.mark.parametrize(("separator", "mark"), [("\t", ","), (" ", ","), (";", ","), (";", ".")])
def test_a_mark_that_may_be_decimal_or_group_thousands_is_refused(separator, mark, tmp_path):
    with pytest.raises(bl.InputError, match="may be decimal or may group thousands"):
        read(table(separator, "{:.3f}".format, VALUES + 1).replace(".", mark), tmp_path)


@pytest.mark.parametrize(
    ("separator", "form", "noted"),
    [("\t", "{:.3f}", True), (" ", "{:.3f}", True), (",", "{:.3f}", False), ("\t", "{:.4f}", False)],
)
def test_a_point_that_may_group_thousands_is_read_as_decimal_with_a_note(separator, form, noted, tmp_path):
    (tmp_path / "a.tsv").write_text(table(separator, form.format, VALUES + 1))
    movie = Movie(tmp_path / "a.tsv")
    np.testing.assert_allclose(movie.read(0), VALUES + 1)
    assert any("groups thousands" in note for note in movie.notes) == noted


@pytest.mark.parametrize("labels", [False, True])
@pytest.mark.parametrize("separator", ",\t")
@pytest.mark.parametrize(
    "empty", [np.s_[0], np.s_[7], np.s_[:, 0], np.s_[:, 7], np.s_[0, :-1], np.s_[-1, 1:]]
)
def test_an_empty_row_or_column_is_masked_and_moves_no_pixel(empty, separator, labels, tmp_path):
    values = VALUES.copy()
    values[empty] = np.nan
    text = pd.DataFrame(values).to_csv(sep=separator, header=labels, index=labels)
    np.testing.assert_array_equal(read(text, tmp_path), values)


def test_numbers_that_were_cut_at_their_own_commas_are_refused(tmp_path):
    with pytest.raises(bl.InputError, match="within numbers"):
        read(table(",", "{:,.0f}".format, 1000 * VALUES + 1000), tmp_path)


def test_a_last_line_that_is_cut_short_is_not_passed_over(tmp_path):
    with pytest.raises(bl.InputError, match="line 19 has 2 values"):
        read(table(",") + "1.25,0.9", tmp_path)


@pytest.mark.parametrize("missing", ["", "NaN", "#N/A"])
@pytest.mark.parametrize("place", [(0, 0), (5, 19)])
def test_a_missing_cell_is_nan(missing, place, tmp_path):
    values = VALUES.copy()
    values[place] = np.nan
    np.testing.assert_array_equal(read(table(",", values=values).replace("nan", missing), tmp_path), values)


def test_a_cell_that_is_no_number_is_named_with_its_line(tmp_path):
    values = VALUES.copy()
    values[4, 3] = 77
    with pytest.raises(bl.InputError, match="line 5: 'oops'"):
        read(table(",", values=values).replace("77.0", "oops"), tmp_path)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_reads_the_same_in_any_encoding_and_line_end(encoding, end, tmp_path):
    text = "# café, µm\nwavelength = 0.66\n"
    (tmp_path / "a").write_bytes(text.replace("\n", end).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
@pytest.mark.parametrize("text", ["t_µs\n0\n1\n", "background = 'März/bg*.tif'\n", "21 °C\n" + table(";")])
def test_a_lone_letter_beyond_ascii_is_read_as_itself(text, encoding, tmp_path):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_utf_8_in_several_scripts_is_not_taken_for_a_code_page(tmp_path):
    text = 'background = "März/bg*.tif"\nnoise = "white虹赋辉刽"\n# 虹赋\n'
    (tmp_path / "a").write_bytes(text.encode())
    assert read_text(tmp_path / "a") == text


def test_a_file_that_ends_in_zeros_after_a_crash_is_refused(tmp_path):
    with pytest.raises(bl.InputError, match="damaged"):
        read(table(",") + "\0" * 8, tmp_path)
