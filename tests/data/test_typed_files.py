from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import survframe as sf
from tests.helpers import three_patients

SAS = Path(__file__).parents[1] / "reference" / "simulated.sas7bdat"
ROWS = three_patients()


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.parquet", lambda df, path: df.to_parquet(path)),
        ("a.dta", lambda df, path: df.to_stata(path, write_index=False, version=118)),
        ("a.xpt", lambda df, path: pyreadstat.write_xport(df, str(path))),
        ("a.sas7bdat", lambda df, path: path.write_bytes(SAS.read_bytes())),
    ],
)
def test_each_format(tmp_path, name, write):
    write(ROWS, tmp_path / name)
    pd.testing.assert_frame_equal(sf.read(tmp_path / name), ROWS, check_dtype=False)


def test_a_sas_file_that_is_cut_short_is_refused(tmp_path):
    (tmp_path / "a.sas7bdat").write_bytes(SAS.read_bytes()[:-500])
    with pytest.raises(sf.DataError, match="not a readable sas7bdat file"):
        sf.read(tmp_path / "a.sas7bdat")


def test_sas_dates_may_be_missing_or_far_off(tmp_path):
    dates = np.array(["2021-03-31", "NaT", "9999-12-31"], "datetime64[D]")
    pyreadstat.write_xport(pd.DataFrame({"end": dates.tolist()}), str(tmp_path / "a.xpt"))
    np.testing.assert_array_equal(sf.read(tmp_path / "a.xpt")["end"], dates)


@pytest.mark.parametrize("version", [114, 117])
def test_the_code_page_of_an_old_stata_file_is_reported(tmp_path, version):
    ROWS.to_stata(tmp_path / "a.dta", write_index=False, version=version)
    with pytest.warns(sf.DataWarning, match="read as cp1252"):
        pd.testing.assert_frame_equal(sf.read(tmp_path / "a.dta"), ROWS, check_dtype=False)


@pytest.mark.parametrize(("page", "given"), [("utf-8", None), ("cp1251", "cp1251")])
def test_an_old_stata_file_in_another_code_page(tmp_path, page, given):
    cities = ["Москва", "Riga", "Тверь"]
    as_bytes = [city.encode(page).decode("latin-1") for city in cities]
    df = pd.DataFrame({"text": as_bytes, "labelled": pd.Categorical(as_bytes)})
    df.to_stata(tmp_path / "a.dta", write_index=False, version=117)
    found = sf.read(tmp_path / "a.dta", encoding=given)
    assert found["text"].tolist() == found["labelled"].tolist() == cities


def write_labelled(path, labels):
    df = pd.DataFrame({"age": [50, 99, 61], "arm": [1, 2, 1]})
    df.to_stata(path, write_index=False, version=118, value_labels=labels)


def test_a_partly_labelled_stata_column_stays_numeric(tmp_path):
    write_labelled(tmp_path / "a.dta", {"age": {99: "Unknown"}, "arm": {1: "drug", 2: "placebo"}})
    with pytest.warns(sf.DataWarning, match="'age' keeps its numbers.*99 = Unknown"):
        found = sf.read(tmp_path / "a.dta")
    assert found["age"].mean() == 70
    assert found["arm"].tolist() == ["drug", "placebo", "drug"]


def test_a_long_stata_code_is_named_in_full(tmp_path):
    labels = {"pay": {9999999: "Refused"}}
    pd.DataFrame({"pay": [500, 9999999]}).to_stata(tmp_path / "a.dta", value_labels=labels)
    with pytest.warns(sf.DataWarning, match="9999999 = Refused"):
        sf.read(tmp_path / "a.dta")


def test_a_stata_label_that_no_row_has_changes_nothing(tmp_path):
    write_labelled(tmp_path / "a.dta", {"age": {999: "Unknown"}})
    assert sf.read(tmp_path / "a.dta")["age"].mean() == 70


def test_repeated_stata_labels_leave_the_codes(tmp_path):
    write_labelled(tmp_path / "a.dta", {"arm": {1: "other", 2: "other"}})
    with pytest.warns(sf.DataWarning, match="share a label"):
        assert sf.read(tmp_path / "a.dta")["arm"].tolist() == [1, 2, 1]
