import pytest

from tfsep.core.errors import TfsepError
from tfsep.text import Column, read_table

INTERVALS = [
    Column("start", float, aliases=("start_time",)),
    Column("end", float, aliases=("end_time",)),
    Column("label", aliases=("lyrics_line",), optional=True),
]
EVENTS = [Column("time", float), Column("label")]
BEATS = [Column("time", float), Column("beat", int, optional=True)]
PITCH = [Column("pitch", float)]
SONGS = [Column("title"), Column("artist")]


@pytest.fixture
def read(tmp_path):
    def read(text, columns):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return [tuple(row.values()) for row in read_table(tmp_path / "table.csv", columns)]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.5 1.125 la la\n2 3.25 oh\n",
        "  0,5   1,125 la la\n  2   3,25 oh",
        "0.5 \t 1.125 \t la la \n2 3.25\toh\n",
        "0.5\t1.125\tla la\n\\\t100.0\t900.0\n2\t3.25\toh\n",
        "0.5, 1.125, la la\n\n,,\n2, 3.25, oh,\n",
        '"0,5","1,125","la la"\n2,"3,25",oh\n',
        "0.5|1.125|la la\n# chorus\n2|3.25|oh\n",
        "sep=;\nStart;End;Label\n0,5;1,125;la la\n2;3,25;oh\n",
        "Start and end of lines,,\n\nSTART_TIME,End time (s),Lyrics line\n"
        "0.5,1.125,la la\n2,3.25,oh\n",
        "label,notes,end,start\nla la,x,1.125,0.5\nlabel,notes,end,start\noh,,3.25,2\n",
        ",start,end,label\n0,0.5,1.125,la la\n1,2,3.25,oh\n",
        "# start end label\n0.5 1.125 la la\n2 3.25 oh\n",
        "My song\n0.5\t1.125\tla la\n2\t3.25\toh\n",
        "Anfang;Ende;Text\n0,5;1,125;la la\n2;3,25;oh\n",
    ],
)
def test_every_dialect_gives_the_clean_result(read, text):
    assert read(text, INTERVALS) == [(0.5, 1.125, "la la"), (2, 3.25, "oh")]


@pytest.mark.parametrize(
    ("text", "columns", "rows"),
    [
        ("0 \n57,25 \n", PITCH, [(0,), (57.25,)]),
        ("Pitch\n57,25\n58,5\n", PITCH, [(57.25,), (58.5,)]),
        ("1,2\n3,4\n", INTERVALS, [(1, 2, None), (3, 4, None)]),
        ("0.5\t1\n1.0\n1.5\tn/a\n", BEATS, [(0.5, 1), (1, None), (1.5, None)]),
        ("0,5\tVerse, soft\n", EVENTS, [(0.5, "Verse, soft")]),
        ("0.5 time\n1.5 label\n", EVENTS, [(0.5, "time"), (1.5, "label")]),
        ('1\t"Oh" she said\n2\t"ah\n', EVENTS, [(1, '"Oh" she said'), (2, '"ah')]),
        ("1.234,5;a\n2.345;b\n", EVENTS, [(1234.5, "a"), (2345, "b")]),
        ('Songs\n"One, two",The Band\n', SONGS, [("One, two", "The Band")]),
        ("D major", [Column("key")], [("D major",)]),
        ("start,end\n", INTERVALS, []),
        ("# no labels\n", INTERVALS, []),
        ("", INTERVALS, []),
    ],
)
def test_other_tables(read, text, columns, rows):
    assert read(text, columns) == rows


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("1,5\n2,25\n", BEATS, "line 1: a comma may separate cells or mark decimals"),
        ("1,125;2,250\n", INTERVALS, "line 1: start '1,125' could be a fraction or thousands"),
        ("0,5;1.250\n", INTERVALS, "line 1: end '1.250' could be a fraction or thousands"),
        ("start,end\n0,5,1,5\n", INTERVALS, "line 2: found 4 cells, expected 2"),
        ("0.5,1\n\n2,x\n", INTERVALS, "line 3: end 'x' is not a number"),
        ("0.5\t1\n2\t\t3\n", INTERVALS, "line 2: end is missing"),
        ("0.5\t1.5\n", BEATS, "line 1: beat '1.5' is not a whole number"),
        ("label,start,stop\nla,1,2\n", INTERVALS, "line 1: the header has no column end"),
        ("start,end,End\n1,2,3\n", INTERVALS, "line 1: 2 columns are end"),
        ("title,artist\nOne two,Band\nThree four\n", SONGS, "line 3: artist is missing"),
        ("Just some prose.\n", PITCH, "line 1: "),
    ],
)
def test_faults_are_named_by_file_line_and_cause(read, text, columns, message):
    with pytest.raises(TfsepError, match=f"table.csv, {message}"):
        read(text, columns)


@pytest.mark.parametrize("cell", ["", "O.5", "NaN", "about 0.5", "#DIV/0!"])
def test_a_faulty_first_row_does_not_pass_for_a_title(read, cell):
    with pytest.raises(TfsepError, match="line 1: time"):
        read(f"{cell}\tIntro\n1.5\tVerse\n", EVENTS)


def test_a_line_that_may_be_data_is_not_skipped_in_silence(read, caplog):
    assert read("zero\tIntro\n1.5\tVerse\n", EVENTS) == [(1.5, "Verse")]
    assert "line 1: skipped" in caplog.text


def test_rows_know_their_line(tmp_path):
    (tmp_path / "t.csv").write_text('time,label\n\n1,"two\nlines"\n2,b\n')
    assert [row.line for row in read_table(tmp_path / "t.csv", EVENTS)] == [3, 5]


@pytest.mark.parametrize(
    ("pattern", "columns"),
    [
        ("layouts/annotations/jamendo/*.lab", INTERVALS),
        ("layouts/annotations/salami/*.txt", EVENTS),
        ("layouts/annotations/medleydb/*.csv", [Column("time", float), *PITCH]),
        ("layouts/MIR-1K/*Label/*", PITCH),
        ("mixtures/*.csv", INTERVALS),
        ("gtzan/beats/*00.beats", BEATS),
        ("gtzan/tempo/*00.bpm", [Column("tempo", float)]),
        ("songs/train/*Rock/drum_onsets.txt", EVENTS),
    ],
)
def test_real_label_files_lose_no_row(shared_data, pattern, columns):
    paths = list(shared_data.glob(pattern))
    assert paths
    for path in paths:
        lines = [line for line in path.read_text("utf-8").splitlines() if line[:1].isdigit()]
        firsts = [float(line.replace(",", " ").split()[0]) for line in lines]
        assert [row[columns[0].name] for row in read_table(path, columns)] == firsts


@pytest.mark.parametrize(
    ("text", "columns", "advice"),
    [
        ("title,artist\nOne, two,Band\n", SONGS, "double quotes"),
        ("0.5,1,la\n1.5,2,la, la\n", INTERVALS, "double quotes"),
        ("start,end\n0,5,1,5\n", INTERVALS, "decimal points"),
        ("0.5\t1\t7\n", BEATS, "expected 2.$"),
        ("0.5,1,sing,anna\n1.5,2,sing,bob\n", INTERVALS, "expected 3.$"),
    ],
)
def test_quotes_are_advised_only_where_they_would_help(tmp_path, text, columns, advice):
    (tmp_path / "a.txt").write_text(text)
    with pytest.raises(TfsepError, match=advice):
        read_table(tmp_path / "a.txt", columns)
