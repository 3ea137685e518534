import pytest

import survframe as sf
from survframe.cli import main
from tests.helpers import tied


def test_lung_report_holds_the_known_figures(tmp_path):
    assert main(["report", "lung", "-o", str(tmp_path / "r.html")]) == 0
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in (
        "228 subjects",
        "270 days",
        "426 days",
        "10.33 on 1 df",
        "0.575",
        "ph.ecog&#39; missing in 1",
    ):
        assert text in page
    assert "http:" not in page and "https:" not in page


def test_users_text_stays_text(tmp_path):
    name = "<script>{{ 7 * 7 }}</script>"
    df = tied().assign(**{name: ["<img src=x>", "$a$"] * 6})
    page = df.surv("t", "e").report(tmp_path / "r.html", name, [name]).read_text(encoding="utf-8")
    assert "<script" not in page and "<img src=x" not in page
    assert "&lt;script&gt;{{ 7 * 7 }}" in page


def test_a_failed_section_says_why(tmp_path):
    page = tied().assign(one=1).surv("t", "e").report(tmp_path / "r.html", covariates="one")
    assert "is constant" in page.read_text(encoding="utf-8")


def test_a_wrong_name_is_an_error(tmp_path):
    with pytest.raises(sf.DataError, match="no column"):
        tied().surv("t", "e").report(tmp_path / "r.html", covariates="nothing")
    assert list(tmp_path.iterdir()) == []
