"""Scores as one HTML page that needs no other file and no network."""

import os
from html import escape
from pathlib import Path

from tfsep.evaluation import tables
from tfsep.evaluation.scores import Scores
from tfsep.files import write_text

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Separation scores</title>
<style>
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5b6575; --line: #dfe3ea;
        --page: #f6f7f9; --card: #fff; --accent: #1d5fc4; }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e6e9ef; --soft: #9aa4b4; --line: #303846;
          --page: #14181f; --card: #1c222c; --accent: #86b4ff; }
}
body { max-width: 64rem; margin: 0 auto; padding: 2rem 1rem 4rem; color: var(--ink);
       background: var(--page); font: 15px/1.5 system-ui, sans-serif; }
h1 { margin: 0; font-size: 1.75rem; }
h2 { margin: 2.25rem 0 .6rem; font-size: 1.15rem; }
p { margin: .5rem 0; color: var(--soft); }
.card { overflow-x: auto; background: var(--card); border: 1px solid var(--line);
        border-radius: 8px; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .4rem .8rem; text-align: right; white-space: nowrap; }
th:first-child { min-width: 9rem; text-align: left; white-space: normal; overflow-wrap: anywhere; }
thead th { color: var(--soft); font-size: .8rem; }
tbody th { font-weight: normal; }
tbody tr { border-top: 1px solid var(--line); }
tbody tr:hover { background: var(--page); }
td:first-of-type { color: var(--accent); font-weight: 600; }
</style>"""

_LEGEND = (
    "SDR, like SIR, SAR and ISR where shown, is the median over one-second windows and then over "
    "tracks. Whole SDR and SI-SDR take each track in one piece and are averaged over tracks. "
    "Mixture SI-SDR is the score for not separating at all. A dash marks an undefined score."
)


def write_report(scores: Scores, path: str | os.PathLike[str]) -> None:
    """Write the summary, and a table of tracks for each source."""
    summary = scores.summary
    parts = [
        _HEAD,
        _element("h1", "Separation scores"),
        _element("p", f"{tables.extent(scores.tracks)} Scores are in dB; higher is better."),
        _element("h2", "Summary"),
        _table(tables.summary_table(summary)),
        *(_element("p", note) for note in [_LEGEND, *tables.silence_notes(summary)]),
    ]
    for source in summary:
        parts.append(_element("h2", f"{source.capitalize()} by track"))
        parts.append(_table(tables.track_table(scores.tracks, source)))
    write_text(Path(path), "\n".join([*parts, "</html>\n"]))


def _table(table: tables.Table) -> str:
    headings, *rows = table
    head = "".join(_element("th", heading) for heading in headings)
    body = "\n".join(
        f"<tr>{_element('th', name)}{''.join(_element('td', cell) for cell in cells)}</tr>"
        for name, *cells in rows
    )
    return (
        f'<div class="card"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"
