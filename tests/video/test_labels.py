"""Every spelling of the labels gives the same steps, or a message that names the row."""

import json

import pytest

from estanet import InputError
from estanet_train.data.label_file import read_labels
from estanet_train.data.segments import frame_labels, skipped_steps, steps_of
from estanet_train.data.videos import Videos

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
        CLEAN.replace("recording,start,end,step", "video,begin,stop,label"),
        CLEAN.replace("recording,start,end,step", "Video File,startTime,end_sec,Action Name"),
        CLEAN.replace("one,2,", ",\uff12,"),  # merged cells, and a full-width digit
        CLEAN.replace("step\n", "step\n,s,[s],-\n") + "Total,2.5,67.25,\n,,64.75,Total:\n",
        CLEAN.replace("step\n", "step,duration (h),Time (UTC)\n"),
        f"```csv\n{CLEAN}```\n",
        "recording,start (ms),end_ms,step\none,500,2000,café\none,2000,65250,stir well",
        "recording,start,end,step\n,ms,ms,\none,500,2000,café\none,2000,65250,stir well",
        "clip,start (mm:ss),stop (mm:ss),step\none,0:00.5,0:02,café\none,0:02,1:05.25,stir well",
        "file,start,duration,step\none,0.5,1.5,café\none,2s,1m 3.25s,stir well",
        "video,start_frame,end_frame,fps,step\none,2,7,4,café\none,8,261,4,stir well",
        '// steps\n[{"video": "one", "label": "café", "start": 0.5, "end": 2},\n'
        '{"video": "one", "label": "stir well", "start": 2, "end": "1:05.25",},]',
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
    ("title", "right", "wrong"),
    [
        *((title, "False", "True") for title in ("has_errors", "Mistake?", "isError")),
        ("errors", "0", "2"),
        ("correct", "yes", "no"),
        ("status", "OK", "Error"),
    ],
)
def test_the_error_column_has_many_names(tmp_path, caplog, title, right, wrong):
    text = f"recording,start,end,step,{title}\none,0,1,a,{right}\none,1,2,b,{wrong}\n"
    assert [each.error for each in read(tmp_path, text)] == [False, True]
    assert not caplog.text


def test_every_other_column_is_named_but_those_of_proposed_labels(tmp_path, caplog):
    read(tmp_path, CLEAN.replace("step\n", "step,source,check\n"))
    assert not caplog.text
    read(tmp_path, CLEAN.replace("step\n", "step,error kind,label\n"))
    assert "'error kind' (nearest known: error), 'label' (nearest known: step)" in caplog.text


def test_a_table_with_no_recording_column_labels_the_video_of_its_own_name(tmp_path):
    text = CLEAN.replace("recording,", "").replace("one,", "")
    assert plain(read(tmp_path, text, "one.csv")) == EXPECTED


def test_steps_that_differ_in_case_or_apostrophe_are_one(tmp_path):
    names = ["Fill the cook\u2019s cup", "fill the cook's cup", "stir", "fill the cook's cup"]
    rows = "".join(f"one,{n},{n + 1},{name}\n" for n, name in enumerate(names))
    segments = read(tmp_path, f"recording,start,end,step\n{rows}one,-1,-1,STIR\n")
    steps = steps_of(segments)
    assert steps == ["fill the cook's cup", "stir"] and skipped_steps(segments, steps) == ["stir"]
    assert frame_labels(segments, steps, 5, 1)[0].tolist() == [0, 0, 1, 0, -1]


COOKED = [
    (3, 0.5, 9.0, "boil", False),
    (1, -1.0, -1.0, "salt", True),
    (2, 2.0, 4.0, "stir", True),
    (4, None, None, "taste", True),
]
COOKED_KEYS = ("step_id", "start_time", "end_time", "description", "has_errors")


@pytest.mark.parametrize("as_json", [False, True])
def test_captaincook_has_steps_not_done_and_steps_within_steps(tmp_path, as_json):
    rows = [("recording_id", *COOKED_KEYS), *(("1_7", *row) for row in COOKED)]
    text = "\n".join(",".join(f'"{cell}"' for cell in row) for row in rows)
    if as_json:
        steps = [dict(zip(COOKED_KEYS, row, strict=True)) for row in COOKED]
        text = json.dumps({"1_7": {"recording_id": "1_7", "steps": steps}})
    segments = read(tmp_path, text)
    assert skipped_steps(segments, []) == ["salt", "taste"]
    assert [(each.start, each.end, each.step, each.error) for each in segments if each.done] == [
        (0.5, 2, "boil", False),
        (2, 4, "stir", True),
        (4, 9, "boil", False),
    ]


BORIS = {
    "aggregated": "Observation id,Description,Subject,Behavior,Behavior type,Start (s),Stop (s),"
    "Duration (s),Media file name,Image index start\n"
    "o,x,Ann,café,STATE,0.500,2.000,1.500,one,12\no,x,Ann,bell,POINT,1.000,1.000,NA,one,24\n"
    "o,x,Bo,wait,STATE,0,9,9,one,0\no,x,Ann,stir well,STATE,2.000,65.250,63.250,one,48\n",
    "events": "Observation id,o\n\nTime,Media file path,FPS,Subject,Behavior,Comment,Status\n"
    "0.5,one,24,Ann,café,,START\n1,one,24,Ann,bell,,POINT\n2,one,24,Ann,stir well,,START\n"
    "2,one,24,Ann,café,,STOP\n65.25,one,24,Ann,stir well,,STOP\n",
}


@pytest.mark.parametrize("layout", BORIS)
def test_boris_is_read_in_both_layouts(tmp_path, caplog, layout):
    segments = read(tmp_path, BORIS[layout], tier="ann")
    assert plain(segments) == EXPECTED and {each.error for each in segments} == {None}
    assert "point events, which take no time: bell" in caplog.text


def test_a_step_of_boris_that_never_stops_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 6: stir well starts and never stops"):
        read(tmp_path, BORIS["events"].rpartition("65.25")[0])


def test_videos_are_found_through_linked_folders_even_in_a_circle(tmp_path):
    for folder in ("videos", "card"):
        (tmp_path / folder).mkdir()
    (tmp_path / "card/Ann\u2019s.MP4").touch()
    (tmp_path / "videos/monday").symlink_to(tmp_path / "card")
    (tmp_path / "card/back").symlink_to(tmp_path / "videos")
    videos = Videos([tmp_path / "videos"])
    assert videos.paths == [videos.find("ann's", "row 1")]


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
        ("0.5,2", ",", "row 2: start is ''.* -1 as both times"),
        ("one,0.5", ",0.5", "row 2: the recording has no name"),
        ("start,", "start (ticks),", "row 1: the unit of 'start .ticks.' is not known"),
        ("start,", "start (mm:ss),", "row 2: 0.5 could be seconds, or minutes and seconds"),
        ("start,", "start_frame,", "row 2: start counts frames; give their rate"),
        ("step\n", "step,misstake\n", "row 1: unknown column 'misstake'; did you mean error"),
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


BOX = {"value": {"framesCount": 1681, "duration": 70.03, "sequence": []}}
ON_SOUND = [{"start": start, "end": end, "labels": [step]} for _, start, end, step in EXPECTED]


@pytest.mark.parametrize(
    ("data", "result", "given"),
    [
        ({"fps": "24"}, ANNOTATION["result"], None),
        ({}, [BOX, *ANNOTATION["result"]], None),
        ({}, [BOX, *ANNOTATION["result"]], 25),
        ({}, [{"value": each} for each in ON_SOUND], None),
    ],
)
def test_label_studio_tells_its_own_rate_where_it_can(tmp_path, data, result, given):
    task = {"data": {"video": "one.mp4", **data}, "annotations": [{"result": result}]}
    segments = read(tmp_path, json.dumps([task]), "export.json", fps=given)
    assert plain(segments) == [("one.mp4", *rest) for _, *rest in EXPECTED]


@pytest.mark.parametrize(
    ("annotations", "fps", "message"),
    [
        ([ANNOTATION], None, "give --label-fps.* templates set 25"),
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
