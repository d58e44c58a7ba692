import re
from dataclasses import replace

from tfsep.evaluation import Scores, write_report


def test_the_page_holds_the_scores_and_needs_nothing_else(tmp_path, scores):
    write_report(scores, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"<th>vocals</th><td>{scores.summary['vocals'].sdr:.2f}</td>" in page
    assert "<th>test/instrumental</th><td>-</td>" in page
    assert not re.search(r"src=|href=|url\(|@import", page)


def test_track_names_stay_text(tmp_path, scores):
    renamed = Scores((replace(scores.tracks[0], name="<b>Ñu & 猫\udcff"),))
    write_report(renamed, tmp_path / "report.html")
    assert "&lt;b&gt;Ñu &amp; 猫" in (tmp_path / "report.html").read_text("utf-8")
