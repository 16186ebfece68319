"""Every spelling of the labels gives the same steps, or a message that names the row."""

import json

import pytest

from estanet import InputError
from estanet_train.data.label_file import read_labels

EXPECTED = [("one", 0.5, 2.0, "café"), ("one", 2.0, 65.25, "stir well")]
CLEAN = "recording,start,end,step\none,0.5,2,café\none,2,65.25,stir well\n"


def read(tmp_path, text, name="steps.csv", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_labels(tmp_path / name, **options)


def plain(segments):
    return [(each.recording, each.start, each.end, each.step) for each in segments]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_table_is_read_in_any_encoding(tmp_path, encoding):
    assert plain(read(tmp_path, CLEAN.replace("\n", "\r\n"), encoding=encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("0.5", '"0,5"').replace("65.25", '"1:05,25"'),
        CLEAN.replace("0.5", "0:00.5").replace("65.25", "0:01:05.250"),
        "sep=,\nSteps of making tea,,,\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace("recording,start,end,step", "RECORDING,Start time (s),End,Step"),
        CLEAN.replace("café\n", "cafe\u0301\n# a remark\nrecording,start,end,step\n"),
        'step,note,end,start,recording\ncafé,,2,0.5,one\nstir\xa0well,"a, b",65.25,2,one',
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, text):
    assert plain(read(tmp_path, text)) == EXPECTED


def test_the_error_column_is_optional(tmp_path):
    rows = "".join(f"one,{n},{n + 1},a,{word}\n" for n, word in enumerate(["", "0", "TRUE", "1"]))
    segments = read(tmp_path, f"recording,start,end,step,error\n{rows}")
    assert [each.error for each in segments] == [False, False, True, True]
    assert [each.error for each in read(tmp_path, CLEAN)] == [None, None]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("65.25", "soon", "row 3: end is 'soon'"),
        ("65.25", "nan", "row 3: end is 'nan'"),
        ("65.25", "1:75", "row 3: end is '1:75'"),
        ("65.25", "1", "row 3: it ends at 1 s"),
        ("65.25", '"1,250"', "row 3: the comma in 1,250 could mark"),
        ("0.5", "0,5", "row 2: it has more cells"),
        ("0.5", "-1", "row 2: start is '-1'"),
        ("café", "", "row 2: the step has no name"),
        ("café", '"café', "row 2: a quotation mark is not closed"),
        ("step\n", "task\n", "row 1: no column is named step"),
        ("step\n", "step,Step\n", "row 1: two columns"),
        ("step\none,0.5,2,café", "step,error\none,0.5,2,café,maybe", "row 2: error is 'maybe'"),
        ("recording,start,end,step\n", "", "has no header row"),
        (CLEAN, "recording,start,end,step", "labels no step"),
    ],
)
def test_a_bad_table_is_refused_by_file_and_row(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"steps.csv,? {message}"):
        read(tmp_path, CLEAN.replace(old, new))


REGIONS = [
    {"ranges": [{"start": 13, "end": 48}], "timelinelabels": ["café"]},
    {"ranges": [{"start": 49, "end": 1566}], "timelinelabels": ["stir well"]},
]
ANNOTATION = {"result": [{"type": "timelinelabels", "value": each} for each in REGIONS]}
SKIPPED = {"result": [], "was_cancelled": True}


@pytest.mark.parametrize(
    "task",
    [
        {"data": {"video": "one.mp4"}, "annotations": [SKIPPED, ANNOTATION]},
        {"data": {"clip": "/data/local-files/?d=one.mp4"}, "annotations": [ANNOTATION]},
        {"video": "one.mp4?signature=1", "videoLabels": REGIONS},
    ],
)
def test_label_studio_counts_frames_from_one_and_includes_the_end(tmp_path, task):
    segments = read(tmp_path, json.dumps([task]), "export.json", fps=24)
    assert plain(segments) == [("one.mp4", *rest) for _, *rest in EXPECTED]


@pytest.mark.parametrize(
    ("annotations", "fps", "message"),
    [
        ([ANNOTATION], None, "give --label-fps"),
        ([ANNOTATION, ANNOTATION], 24, "task 7: it has 2 annotations"),
        ([{"result": 3}], 24, "task 7: this is not Label Studio's"),
    ],
)
def test_label_studio_is_never_guessed_at(tmp_path, annotations, fps, message):
    task = {"id": 7, "data": {"video": "one.mp4"}, "annotations": annotations}
    with pytest.raises(InputError, match=message):
        read(tmp_path, json.dumps([task]), "export.json", fps=fps)


ELAN = {
    "default": "steps||00:00:00.500|0.5|00:00:02.000|2.0|00:00:01.500|1.5|café\n"
    "steps||00:00:02.000|2.0|00:01:05.250|65.25|00:01:03.250|63.25|stir well\n"
    "speech|Ann|00:00:01.000|1.0|00:00:03.000|3.0|00:00:02.000|2.0|hello\n",
    "milliseconds": "steps|500|2000|café\nsteps|2000|65250|stir well\n",
    "timecodes": "steps|01|0.5|00:00:00:12|2.0|00:00:02:00|café\n"
    "steps|01|2.0|00:00:02:00|65.25|00:01:05:06|stir well\n",
    "columns": "Begin Time - ss.msec|End Time - ss.msec|Duration - ss.msec|speech|steps\n"
    "0.5|2.0|1.5||café\n1.0|3.0|2.0|hello|\n2.0|65.25|63.25||stir well\n",
}


@pytest.mark.parametrize("layout", ELAN)
def test_elan_is_read_in_each_layout(tmp_path, layout):
    text = ELAN[layout].replace("|", "\t")
    assert plain(read(tmp_path, text, "one.txt", tier="steps")) == EXPECTED


@pytest.mark.parametrize("layout", ["default", "columns"])
@pytest.mark.parametrize("delimiter", ",;")
def test_elan_is_read_as_csv(tmp_path, layout, delimiter):
    text = ELAN[layout].replace("|", delimiter)
    assert plain(read(tmp_path, text, "one.csv", tier="steps")) == EXPECTED


def test_a_damaged_row_of_elans_is_not_taken_for_a_title(tmp_path):
    text = ELAN["default"].replace("|0.5|", "|n/a|").replace("|", "\t")
    with pytest.raises(InputError, match="row 1: it has no begin and end time"):
        read(tmp_path, text, "one.txt", tier="steps")


def test_elan_names_the_recording_by_its_media_or_its_document(tmp_path):
    media = '"#file:///C:/a%20b.mp4 -- offset: 0, duration: 00:00:09.000 / 9.000 / 9000"\n\n'
    row = "steps\t\t1.0\t2.0\t7"
    assert plain(read(tmp_path, media + row)) == [("file:///C:/a b.mp4", 1, 2, "7")]
    for text in (f"{row}\ta.eaf\t/x/a.eaf\n{row}\tb.eaf", f'"#a.eaf"\n{row}\n\n"#b.eaf"\n{row}'):
        assert plain(read(tmp_path, text)) == [("a", 1, 2, "7"), ("b", 1, 2, "7")]


@pytest.mark.parametrize("tier", [None, "step"])
def test_elan_tiers_are_listed_when_the_choice_is_open(tmp_path, tier):
    with pytest.raises(InputError, match=r"one\.txt .* --tier: steps, speech"):
        read(tmp_path, ELAN["default"].replace("|", "\t"), "one.txt", tier=tier)
