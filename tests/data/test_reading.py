import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st

import survframe as sf
from survframe.data import limits
from tests.helpers import three_patients

CLEAN = (
    "name,time,event,seen\nZoë,1234.5,1,2021-03-31\nÅke Ek,7.25,0,2021-04-02\nJosé,,1,2020-12-01\n"
)
EXPECTED = three_patients()


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sf.read(path, **options)

    return write_and_read


def same(frame, expected=EXPECTED):
    pd.testing.assert_frame_equal(frame, expected, check_exact=True)


EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf16 unmarked": CLEAN.encode("utf-16-be"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "european thousands": EUROPEAN.replace("1234", "1.234"),
    "spaced thousands": EUROPEAN.replace("1234", "1\u202f234"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Trial 7, final export\n\n" + CLEAN,
    "padded title": "Trial 7,,,\nExported:,2021-05-01,,\n,,,\n" + CLEAN,
    "comments": '# the "7 trial\n#a,b,c,d\n' + CLEAN.replace("Åke", "# site two\nÅke"),
    "commented header": "#" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n , ,,\n"),
    "footer": CLEAN + "\nSource: the registry\n* provisional figures,,,\n",
    "spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "aligned": CLEAN.replace("Åke Ek", '"Åke Ek"').replace(",,", ",NA,").replace(",", "   "),
    **{
        word: CLEAN.replace(",,", f",{word},")
        for word in (".", "NA", "[Not Available]", "#N/A", " ")
    },
    "day first": CLEAN.replace("2021-03-31", "31/03/2021").replace("2021-04-02", "02/04/2021"),
    "month names": CLEAN.replace("2021-03-31", '"March 31, 2021"').replace(
        "2021-04-02", "02APR2021"
    ),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_ordinary_files_equal_the_clean_one(read, variant):
    same(read(VARIANTS[variant]))


def test_code_pages_are_guessed_aloud(read):
    with pytest.warns(sf.DataWarning, match="cp1252.*Zoë.*encoding="):
        same(read(CLEAN.encode("cp1252")))
    same(read(CLEAN.encode("cp850"), encoding="cp850"))
    russian = "группа,время\nконтрольная группа,1\nновое лечение,2\nобычное лечение,3\n"
    with pytest.warns(sf.DataWarning, match="cp1251"):
        assert read(russian.encode("cp1251")).columns[0] == "группа"


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ('t,e\n"1,234",1\n12,0\n', "'1,234'.*decimal=", {"decimal": "."}, [1234, 12]),
        ("t;e\n1,234;1\n12;0\n", "'1,234'.*decimal=", {"decimal": ","}, [1.234, 12]),
        ("t;e\n1.234;1\n12;0\n", "'1.234'.*decimal=", {"decimal": ","}, [1234, 12]),
        (
            "t,e\n03/04/2021,1\n",
            "'03/04/2021'.*dayfirst=",
            {"dayfirst": True},
            [pd.Timestamp("2021-04-03")],
        ),
        ("1,2\n3,4\n", "header=", {"header": 1}, [3]),
    ],
)
def test_ambiguity_names_the_option(read, content, message, options, expected):
    with pytest.raises(sf.DataError, match=message):
        read(content)
    assert read(content, **options).iloc[:, 0].tolist() == expected


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("t\n1,5\n2,25\n3\n", [1.5, 2.25, 3]),
        ("Hours to failure\n\nt\n1\n2\n", [1, 2]),
        ("t,e\n1.234,1\n", [1.234]),
        ("t;x\n1,234;0,5\n", [1.234]),
        ("t,e\n00123,1\n00124,1\n", ["00123", "00124"]),
        ("t,e\n+,1\n-,1\n", ["+", "-"]),
        ("t,e\n#1,1\n#2,1\n", ["#1", "#2"]),
        ("t,e\n5,1\n33+,0\n", ["5", "33+"]),
        ("t,e\nP1,1\nP2,1\nP3,\n", ["P1", "P2", "P3"]),
        ("t,e\n1,1\n2,1\noops,0\n", ["1", "2", "oops"]),
        ('t,e\n"two\nlines",1\n"a, b",0\n', ["two\nlines", "a, b"]),
        ("t,e\nTRUE,1\nfalse,0\n", [True, False]),
    ],
)
def test_values_survive(read, content, expected):
    assert read(content).t.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message", "rows"),
    [
        ("t,e,x\n1,1,1\n2,0,1\n3,1\n", "lacking in 1 line from line 4", 3),
        ("t,e\n1,1\n2,0\nTotal,1\n", "'Total 1'.*footer", 2),
        ("t,e\n1,1\nt,e\n2,0\n", "repeats of the header", 2),
        ("t,e\ndays,\n1,1\n2,0\n", "row of units", 2),
        ("t,e\nZoë,1\nJosé,1\n".encode() + b"Andr\xe9,0\n", "first on line 4", 3),
        ("t,t\n1,1\n", "renamed 't.1'", 1),
        ("t,e\nDE,1\nNA,1\nFR,0\n", "'NA' in column 't' was kept", 3),
        ("t,e\n2021-02-28,1\n2021-02-30,1\n", "left as text", 2),
    ],
)
def test_doubts_are_reported(read, content, message, rows):
    with pytest.warns(sf.DataWarning, match=message):
        assert len(read(content)) == rows


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("t,e\n", "no rows"),
        ("t,e\n1,1\n2,0,7\n3,1\n4,1\n", "more cells.*line 3"),
        ('t,e\n1,1\n"2,0\n3,1\n', "quote on line 3"),
        ('t,e\n0,0\n1,1\n"2,0\n3,1\n4",1\n', "swallows"),
        (bytes(range(256)) * 4, "not text|not UTF-8"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
    ],
)
def test_broken_files(read, content, message):
    with pytest.raises(sf.DataError, match=message):
        read(content)


def test_size_limit(read, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for content in (CLEAN * 100, gzip.compress(CLEAN.encode() * 100)):
        with pytest.raises(sf.DataError, match="over the limit"):
            read(content)


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        EXPECTED.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1, na_rep="NA")
        book.sheets["Data"]["B1"], book.sheets["Data"]["B9"] = "Trial 7", "Source: the registry"
        pd.DataFrame({"t": [1.234]}).to_excel(book, sheet_name="Other", index=False)
    with pytest.warns(sf.DataWarning, match="sheet="):
        same(sf.read(path))
    assert sf.read(path, sheet="Other").t.tolist() == [1.234]


def test_old_excel(tmp_path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for (i, j), value in np.ndenumerate(np.array([["t", "e"], [2.5, 1]], object)):
        sheet.write(i + 1, j + 1, value)
    sheet.write(1, 3, "on")
    sheet.write(2, 3, pd.Timestamp("2021-03-04"), xlwt.easyxf(num_format_str="dd/mm/yyyy"))
    book.save(str(tmp_path / "book.xls"))
    expected = pd.DataFrame(
        {"t": [2.5], "e": [1], "on": pd.to_datetime(["2021-03-04"]).as_unit("us")}
    )
    for header in (None, 2):
        same(sf.read(tmp_path / "book.xls", header=header), expected)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    EXPECTED.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(ImportError, match=r"survframe\[excel\]"):
        sf.read(tmp_path / "a.xlsx")


@pytest.mark.filterwarnings("ignore:.*was read as cp1252")
@settings(max_examples=150)
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(["arm A", "né; à", 'say "x"', "a,b", "p|q", None]),
            st.none() | st.integers(0, 10**8).map(lambda cents: cents / 100),
            st.integers(0, 1),
            st.dates(pd.Timestamp("1920-01-01").date(), pd.Timestamp("2060-01-01").date()),
        ),
        max_size=6,
    ),
    sep=st.sampled_from(",;\t|"),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
    date=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]),
    gap=st.sampled_from(["", ".", "NA", "[Not Available]"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    around=st.tuples(
        st.sampled_from(["", "Study of units\n\n", "# one\n# two\n"]),
        st.sampled_from(["", "\n\n", "\nSource: our own records\n"]),
    ),
    pad=st.sampled_from(["", " "]),
    newline=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_dialect_reads_back_equal(
    tmp_path_factory, rows, sep, marks, date, gap, quoting, around, pad, newline, encoding
):
    rows = [("first", 0.5, 1, pd.Timestamp("2021-03-31").date()), *rows]
    out = io.StringIO()
    writer = csv.writer(out, delimiter=sep, quoting=quoting, lineterminator="\n")
    writer.writerow(["group", "time", "event", "seen"])
    for group, time, event, seen in rows:
        number = (
            gap
            if time is None
            else f"{time:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        )
        writer.writerow(
            f"{pad}{cell}{pad}" for cell in (group or gap, number, event, seen.strftime(date))
        )
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_bytes(out.getvalue().join(around).replace("\n", newline).encode(encoding))
    groups, times, events, dates = zip(*rows, strict=True)
    expected = {
        "group": [g or np.nan for g in groups],
        "time": np.array(times, float),
        "event": events,
    }
    same(sf.read(path), pd.DataFrame(expected | {"seen": np.array(dates, "datetime64[us]")}))


@pytest.mark.parametrize(
    ("content", "names", "rows", "warns"),
    [
        ("time\n>5\n<1\n6\n7\n", ["time"], 4, False),
        (",time\nA,5\nB,6\nC,7\n", ["Unnamed: 0", "time"], 3, False),
        ('"","x"\n"1",5\n"2",6\n', ["Unnamed: 0", "x"], 2, False),
        ("5,1,A\n6,0,B\n7,1,A\n", ["5", "1", "A"], 2, True),
        ("#id,arm,status\nA,x,F\nB,y,S\nC,z,T\n", ["id", "arm", "status"], 3, False),
        ("t,e\n1,1\n2,0\n3,1\n\nid,x\n1,2\n3,4\n", ["t", "e"], 6, False),
        ('t,e,note\n4,1,a\n5,1,"lost\n6,0,moved"\n7,1,ok\n', ["t", "e", "note"], 3, True),
        ("Pumps, site A, north\nt,e,arm\n1,1,a\n2,0,b\n", ["t", "e", "arm"], 2, True),
        ("Exported by,Ann\nProject,Pumps\nt,e\n1,1\n2,0\n", ["t", "e"], 2, True),
        (
            "Sweden, rates by year and age\n\n Year  Age  Total\n 1751  0  0.22\n 1751  1  0.05\n",
            ["Year", "Age", "Total"],
            2,
            False,
        ),
        ("Survival time  Status\n5  1\n6  0\n7  1\n", ["Survival time", "Status"], 3, False),
        ("age,d,n\n61,1,9\n62,2,9\n63 years and over,9,50\n", ["age", "d", "n"], 3, False),
        (
            "name,age,status\nBob,>60,alive\nAl,5,dead\nCy,6,dead\n",
            ["name", "age", "status"],
            3,
            False,
        ),
        ("unit,hours\nP1,500\nP2,600\nTotal,1100\n", ["unit", "hours"], 2, True),
        ("# of units,hours\n1,500\n2,600\n", ["# of units", "hours"], 2, False),
    ],
)
def test_layouts(read, recwarn, content, names, rows, warns):
    frame = read(content)
    assert (list(frame), len(frame), bool(recwarn)) == (names, rows, warns)
