"""Put the page together. Every name passes through `escape` or JSON, and so stays text."""

import base64
import hashlib
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

from tfsep.core.files import write_text
from tfsep.evaluation import notes, tables
from tfsep.evaluation.records import TrackScores, pooled_detection
from tfsep.evaluation.report import charts, media
from tfsep.evaluation.report.excerpts import Excerpt, Excerpts
from tfsep.evaluation.scores import Scores
from tfsep.evaluation.summary import Summary, counted, pooled_windows

_SUMMARY_LEGEND = (
    "SDR, like SIR, SAR and ISR where shown, is the median over one-second windows and then over "
    "tracks. Whole SDR and SI-SDR take each track in one piece and are averaged over tracks. "
    "The mixture's scores are those for not separating at all, and the oracle is a Wiener mask "
    "made from the true stems. A dash marks an undefined score. A track is scored apart for a "
    "source that is silent in it, or solo. The estimate's level is against the mixture's."
)
_CHART_LEGEND = (
    '<p class="legend"><span class="bar">one-second windows</span>'
    '<span class="median">their median</span><span class="mean">their mean</span>'
    '<span class="dot">tracks</span>SDR in dB. The outer bars include all beyond them.</p>'
)


def write_report(
    scores: Scores, path: str | os.PathLike[str], excerpts: Excerpts | None = None
) -> None:
    """Write the scores and their distribution, with players and spectrograms of any `excerpts`."""
    tracks, summary = scores.tracks, scores.summary
    sections = [
        _headlines(summary),
        _cautions(tracks, summary),
        _player(tracks, excerpts or ()),
        _distributions(tracks, list(summary)),
        _summary(summary),
        _detection(tracks),
        *(
            _section(f"{source.capitalize()} by track", _table(tables.track_table(tracks, source)))
            for source in summary
        ),
    ]
    script = _asset("tables.js") + _asset("player.js")
    page = Template(_asset("page.html")).substitute(
        extent=tables.extent(tracks) + (" Scores are in dB; higher is better." if summary else ""),
        sections="\n".join(filter(None, sections)),
        style=_asset("page.css"),
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    write_text(Path(path), page)


def _headlines(summary: Mapping[str, Summary]) -> str:
    cards = [
        f'<div class="card">{_element("h3", source)}'
        f"<strong>{tables.number(scores.sdr)}</strong> dB SDR{_gauge(scores)}</div>"
        for source, scores in summary.items()
    ]
    return f'<div class="headlines">{"".join(cards)}</div>' if cards else ""


def _cautions(tracks: Sequence[TrackScores], summary: Mapping[str, Summary]) -> str:
    """Right under the headlines, which they qualify."""
    paragraphs = [_element("p", note) for note in notes.cautions(tracks, summary)]
    return _section("Notes", *paragraphs) if paragraphs else ""


def _gauge(scores: Summary) -> str:
    """Where the SDR lies between its floor and its ceiling."""
    floor, sdr, ceiling = scores.mixture_sdr, scores.sdr, scores.oracle_sdr
    if floor is None or sdr is None or ceiling is None or ceiling <= floor:
        return ""
    share = min(max((sdr - floor) / (ceiling - floor), 0), 1)
    return (
        f'<div class="gauge"><div style="width: {share:.1%}"></div></div><div class="bounds">'
        f"<span>mixture {floor:z.2f}</span><span>oracle {ceiling:z.2f}</span></div>"
    )


def _player(tracks: Sequence[TrackScores], excerpts: Iterable[Excerpt]) -> str:
    by_name = {track.name: track for track in tracks}
    playable = [_playable(each, by_name[each.track]) for each in excerpts if each.track in by_name]
    if not playable:
        return ""
    choice = f"{len(playable)} of {len(tracks)} tracks, from the best to the worst. "
    player = Template(_asset("player.html")).substitute(
        choice=choice if len(playable) < len(tracks) else "",
        # Inside a script element, only "<" can start anything but text.
        excerpts=json.dumps(playable).replace("<", "\\u003c"),
    )
    return _section("Listen", player)


def _playable(excerpt: Excerpt, scores: TrackScores) -> dict[str, Any]:
    def embedded(audio: media.EncodedAudio) -> dict[str, str]:
        return {"opus": _base64(audio.opus), "jpeg": _base64(audio.jpeg)}

    return {
        "track": excerpt.track,
        "start": excerpt.start,
        "seconds": excerpt.seconds,
        "ticks": list(media.frequency_ticks(excerpt.sample_rate).items()),
        "mixture": embedded(excerpt.mixture),
        "sources": [
            {
                "name": source,
                "sdr": tables.number(scores.sources[source].median()),
                "estimate": embedded(excerpt.estimates[source]),
                "truth": embedded(excerpt.truths[source]),
            }
            for source in scores.sources
        ],
    }


def _distributions(tracks: Sequence[TrackScores], sources: Sequence[str]) -> str:
    windows = {source: pooled_windows(tracks, source) for source in sources}
    axis = charts.Axis.around([sdr for own in windows.values() for sdr in own])
    cards = []
    for source in filter(windows.get, sources):
        medians = [
            (track.name, track.sources[source].median()) for track in counted(tracks, source)
        ]
        dots = [(name, sdr) for name, sdr in medians if sdr is not None]
        chart = charts.histogram(windows[source], dots, axis)
        cards.append(f'<div class="card">{_element("h3", source)}{chart}</div>')
    if not cards:
        return ""
    return _section("Distribution", f'<div class="charts">{"".join(cards)}</div>', _CHART_LEGEND)


def _summary(summary: Mapping[str, Summary]) -> str:
    if not summary:
        return ""
    legend = [_element("p", note) for note in [_SUMMARY_LEGEND, *notes.silence_notes(summary)]]
    return _section("Summary", *map(_table, tables.summary_tables(summary)), *legend)


def _detection(tracks: Sequence[TrackScores]) -> str:
    if (frames := pooled_detection(tracks)) is None:
        return ""
    curve = "" if frames.auroc is None else f'<div class="card">{charts.roc_curve(frames)}</div>'
    return _section(
        "Detection",
        *(_element("p", note) for note in notes.detection_notes(tracks)),
        f'<div class="detection">{curve}{_table(tables.detection_table(tracks))}</div>',
    )


def _section(title: str, *parts: str) -> str:
    return "\n".join(["<section>", _element("h2", title), *parts, "</section>"])


def _table(table: tables.Table) -> str:
    headings, *rows = table
    head = "".join(f"<th>{_element('button', heading)}</th>" for heading in headings)
    body = "\n".join(
        f"<tr>{_element('th', name)}{''.join(_element('td', cell) for cell in cells)}</tr>"
        for name, *cells in rows
    )
    return (
        f'<div class="card table"><table>\n<thead><tr>{head}</tr></thead>\n'
        f"<tbody>\n{body}\n</tbody></table></div>"
    )


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _asset(name: str) -> str:
    return resources.files("tfsep.evaluation.report").joinpath(name).read_text("utf-8")
