"""Data sets in the authors' layout, as people save them."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from estanet import InputError
from estanet.io.array_files import read_features
from estanet_train.checkpoint import load_checkpoint
from estanet_train.data.config import read_config
from estanet_train.data.dataset import ERROR_FOLDER, Dataset
from estanet_train.data.skipped import SKIPPED_FILE, update_skipped

NAME = "mistakes"
TEXTS = ("config.yaml", "video_list.json", f"{ERROR_FOLDER}/{NAME}.txt")


@pytest.fixture
def data(tea_data, tmp_path):
    return shutil.copytree(tea_data, tmp_path / "thé vert")


def contents(folder):
    dataset = Dataset(folder)
    (recording,) = dataset.recordings([NAME])
    arrays = recording.labels, recording.errors, recording.features()
    return replace(dataset.config, path=None), dataset.split, [array.tolist() for array in arrays]


def change(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\r\n", "\r", " \n\n"])
def test_encodings_and_line_ends_change_nothing(data, encoding, line_end):
    change(data / "video_list.json", "stir", "remuer le thé")
    clean = contents(data)
    for name in TEXTS:
        (data / name).write_bytes(
            (data / name).read_text().replace("\n", line_end).encode(encoding)
        )
    assert contents(data) == clean


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("config.yaml", "lr: 0.003", "LR :\t3e-3"),
        ("config.yaml", "lr: 0.003", "lr: '0,003'"),
        ("config.yaml", "fps: 5", "fps: 5.0\nnum_workers: 0\noptimizer: 'AdamW'\nlr2:"),
        ("config.yaml", "hidden_dim", "Hidden-Dim"),
        ("video_list.json", '"test_session_set"', '/* held back */ "test"'),
        ("video_list.json", "]", ", // and no more\n]"),
        ("video_list.json", '"test_session_set"', '" Test_Session_Set"'),
        ("video_list.json", f'"{NAME}"', f'" {NAME} ", ""'),
        (TEXTS[2], "|Normal", " | NORMAL. "),
        *((TEXTS[2], "|", separator) for separator in ("\t", ";", ",")),
        (TEXTS[2], "\n", "|\n"),
        (TEXTS[2], "\n", "|checked\n"),
        (TEXTS[2], "stir", "stir, shake|or swirl"),
    ],
)
def test_other_spellings_change_nothing(data, name, old, new):
    clean = contents(data)
    change(data / name, old, new)
    assert contents(data) == clean


def test_title_and_header_above_error_labels_are_skipped(data):
    clean, path = contents(data), data / TEXTS[2]
    path.write_text(f"Labels of Monday\n\nAction|Status\n{path.read_text()}")
    assert contents(data) == clean


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.argmax(1),
        lambda x: x.argmax(1)[:, None] * 1.0,
        np.transpose,
        lambda x: x[None] > 0,
    ],
)
def test_labels_may_be_one_hot_or_numbers(data, form):
    clean, path = contents(data), data / f"target_perframe/{NAME}.npy"
    np.save(path, form(np.load(path)))
    features = data / f"features/{NAME}.npy"
    np.savez(features.with_suffix(".npz"), np.load(features).T)
    features.unlink()
    assert contents(data) == clean


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("config.yaml", "fps: 5", "fps: fast", "line 3: fps is 'fast'"),
        ("config.yaml", "fps: 5", "fps: 1,000", "comma"),
        ("config.yaml", "fps: 5", "fps: [5]", "takes one value"),
        ("config.yaml", "fps: 5", "fps: 5\nfps: 6", "line 4: fps is on line 3 too"),
        ("config.yaml", "fps: 5", "fps: 'x", "not valid YAML"),
        ("config.yaml", "fps: 5", "use_smoothing: maybe", "True or False"),
        ("config.yaml", "fps: 5", "num_layers: 2", "must be 1"),
        ("config.yaml", "fps: 5", "num_classes: 3", "names 8"),
        ("config.yaml", "fps: 5", "root_path: /no/such/place", "--root"),
        ("config.yaml", "hidden_dim: 64", "hidden_dim: 9999999", "1 to 16384"),
        ("config.yaml", "num_epoch", "num_epochs", "did you mean num_epoch"),
        ("config.yaml", "data_name: tea", "data_name: coffee", "has only: tea"),
        ("video_list.json", '"right_0"', f'"{NAME}"', "both for testing and for training"),
        ("video_list.json", '"right_0"', f'"{NAME.upper()}.npy"', "both for testing and for"),
        ("video_list.json", "test_session", "tset_session", "did you mean test_session_set"),
        ("video_list.json", "test_session", "train_session", "twice"),
        ("video_list.json", "]", "", "not valid JSON"),
        (TEXTS[2], "stir|Normal\n", "", "lengths must match"),
        (TEXTS[2], "stir|Normal", "stir Normal", "expected action|status"),
    ],
)
def test_bad_text_is_refused_with_its_cause(data, name, old, new, words):
    change(data / name, old, new)
    with pytest.raises(InputError) as refusal:
        contents(data)
    assert words in str(refusal.value) and name.rpartition("/")[2] in str(refusal.value)


@pytest.mark.parametrize(
    ("form", "words"),
    [
        (lambda x: x[:-1], "lengths must match"),
        (lambda x: x[:, :-1], "must be one-hot"),
        (lambda x: x.argmax(1) + 1, "has class 8"),
        (lambda x: x * np.nan, "NaN"),
    ],
)
def test_bad_labels_are_refused(data, form, words):
    path = data / f"target_perframe/{NAME}.npy"
    np.save(path, form(np.load(path)))
    with pytest.raises(InputError, match=words):
        contents(data)


def test_egoper_layout_from_another_machine(data, tmp_path, monkeypatch):
    """An absolute root_path, a video list beside the code, and class names one folder up."""
    listing = json.loads((data / "video_list.json").read_text())["tea"]
    root = data.rename(tmp_path / "tea")
    numbers = {name: number for number, name in enumerate(listing["class_index"])}
    (tmp_path / "action2idx.json").write_text(json.dumps({"tea": numbers, "coffee": {"BG": 0}}))
    (tmp_path / "list.json").write_text(
        json.dumps({"EgoPER-tea": listing | {"class_index": [*range(8)]}})
    )
    config = root / "features" / "egoper.yaml"
    config.write_text("data_name: EgoPER-tea\nroot_path: /mnt/theirs\nvideo_list_path: list.json")
    monkeypatch.chdir(tmp_path)
    dataset = Dataset(config, root)
    assert dataset.classes == tuple(numbers) and dataset.recordings([NAME])[0].errors.any()


def test_frame_stride_thins_everything(data, tmp_path):
    *_, clean = contents(data)
    change(data / "config.yaml", "fps: 5", "frame_stride: 3")
    assert contents(data)[2] == [array[::3] for array in clean]
    for name, thinning in [("ASSEMBLY101-O", 3), ("EPIC-TENT-O", 6), ("tea", 1)]:
        (tmp_path / "config.yaml").write_text(f"data_name: {name}")
        assert read_config(tmp_path).thinning == thinning


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "cp932"])
def test_another_code_page_is_refused_rather_than_misread(data, encoding):
    name = {"cp1251": "мешать", "gbk": "搅拌", "cp932": "まぜる"}[encoding]
    path = data / "video_list.json"
    path.write_bytes(path.read_text().replace("stir", name).encode(encoding))
    with pytest.raises(InputError, match=r"video_list\.json.*save it as UTF-8"):
        Dataset(data)


def test_a_stray_windows_letter_leaves_the_other_accents_alone(data):
    path = data / "video_list.json"
    path.write_bytes(path.read_bytes().replace(b"stir", "thé à ".encode() + b"caf\xe9"))
    assert "thé à café" in Dataset(data).classes


def test_video_list_in_other_words(data, caplog):
    clean = Dataset(data).split
    listing = {
        "classes": {name: number for number, name in reversed([*enumerate(clean.classes)])},
        "train": clean.train,
        "validation_session_set": "right_1",
        "test_session_set": clean.test,
        "held_back": [],
    }
    (data / "video_list.json").write_text(json.dumps(listing))
    assert Dataset(data).split == replace(clean, val=("right_1",))
    assert "'held_back'; the nearest known is" in caplog.text


def test_files_are_found_in_another_case(data):
    clean = contents(data)
    for path in [*data.glob(f"*/{NAME}.*")]:
        path.rename(path.with_name(path.name.upper()))
    assert contents(data) == clean


def test_a_status_that_may_mean_no_error_is_named(data, caplog):
    change(data / TEXTS[2], "stir|Normal", "stir|OK")
    contents(data)
    assert "the status 'ok' counts as an error" in caplog.text


def test_correct_tells_unlabelled_from_error_free_and_a_skipped_step_is_not_taught(data, caplog):
    names = ["right_0", "right_1", "right_2", NAME]
    for name in names[:3]:
        frames = len(np.load(data / f"features/{name}.npy"))
        (data / ERROR_FOLDER / f"{name}.txt").write_text("a|Normal\n" * frames)
    (data / ERROR_FOLDER / "right_1.txt").unlink()
    (data / SKIPPED_FILE).write_text('{"RIGHT_2": ["Stir", "stri"], "rihgt_0": []}')
    recordings = Dataset(data).recordings(names)
    assert [each.correct for each in recordings] == [True, None, False, False]
    assert recordings[2].skipped == {"stir", "stri"}
    assert "the nearest is 'stir'" in caplog.text and "there is right_0" in caplog.text
    assert [each.name for each in Dataset(data).error_free(names)] == names[:2]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,1,-2e1\n3,4,5\n",
        "0.5 1 -20\n3 4 5",
        "# frame,a,b,c\n0,0.5,1,-20\n1,3,4,5\n",
        ",0,1,2\n0,0.5,1,-20\n1,3,4,5\n",
        "0,1,2\n0.5,1,-20\n3,4,5\n",
        "Wrist sensor\n\nTime (s);x;y;z;\n0:00;0,5;1;-20;\n0:01;3;4;5;\n",
    ],
)
def test_features_may_be_csv(tmp_path, text):
    (tmp_path / "a.CSV").write_text(text, "utf-16")
    assert read_features(tmp_path / "a.CSV", 3).tolist() == [[0.5, 1, -20], [3, 4, 5]]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,2,3\n4,5\n", "line 2: it has 2 values, not 3"),
        ("1,,3\n4,5,6\n", "line 1: column 2 is ''"),
        ("1,2,\n4,5,6\n", "line 1: column 3 is ''"),
        ("x,y,step\n1,2,stir\n", "line 2: column 3 is 'stir'"),
        ("a,b,c\n", "no rows of numbers"),
    ],
)
def test_bad_csv_features_are_refused_by_line(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_features(tmp_path / "a.csv", 3)


def test_a_data_set_may_be_all_csv(data):
    clean = contents(data)
    for path in [*data.glob(f"*/{NAME}.npy")]:
        np.savetxt(path.with_suffix(".csv"), np.load(path), delimiter=",")
        path.unlink()
    assert contents(data) == clean


def test_rule_edited_after_training_is_used(data, tea_checkpoint, caplog):
    trained = load_checkpoint(tea_checkpoint).spec
    change(data / "config.yaml", f"smooth_winsize: {trained.rule.window}", "smooth_winsize: 3")
    edited = load_checkpoint(tea_checkpoint, Dataset(data)).spec
    assert edited == replace(trained, rule=replace(trained.rule, window=3))
    assert "keeps its own" not in caplog.text
    Dataset(data).check_fits(trained)
    assert "smooth_winsize 3 instead of" in caplog.text


def test_new_skipped_steps_join_those_that_a_user_listed(data, caplog):
    (data / SKIPPED_FILE).write_text('{"right_0": ["stir"], "right_1": ["stir"]}')
    update_skipped(data, {"right_0": [], "right_2": ["boil water"], "right_3": []})
    found = Dataset(data).recordings([f"right_{number}" for number in range(4)])
    assert [each.skipped for each in found] == [{"stir"}, {"stir"}, {"boil water"}, set()]
    assert "still lists a skipped step for right_0" in caplog.text
