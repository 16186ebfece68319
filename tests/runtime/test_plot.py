import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from estanet.io import plot
from estanet.io.fonts import fonts_for
from estanet.verdict import Run, Visit
from tests.support import make_model


def area(path, colour):
    """The pixels of that colour."""
    return int((np.abs(imread(path)[..., :3] - to_rgb(colour)).max(axis=2) < 0.01).sum())


def test_unseen_frames_stay_blank_and_runs_are_drawn(tmp_path):
    spec, path = make_model()[0], tmp_path / "plot.png"
    first, second, *_, last = plot.class_colours(spec.classes)
    actions, ones = np.zeros((100, 4), int), np.ones(100, int)
    plot.plot_timeline(path, spec, actions, ones, ones)
    whole = area(path, first), area(path, plot.RED)
    actions[50:] = -1
    plot.plot_timeline(path, spec, actions, ones, ones)
    assert (area(path, first), area(path, plot.RED)) == pytest.approx(np.divide(whole, 2), rel=0.1)
    assert area(path, last) == area(path, second) == 0
    run = Run(1, 0, 5, True, (Visit(spec.classes[1], 0, 5),), ())
    plot.plot_timeline(path, spec, actions, ones, ones, runs=[run])
    assert area(path, second) > 5000


@pytest.mark.parametrize("listed", [True, False])
def test_chinese_names_are_drawn_and_no_setting_changes(tmp_path, monkeypatch, listed):
    if not (fonts := fonts_for(["洗手"])):
        pytest.skip("needs a Chinese font")
    known = [
        each for each in font_manager.fontManager.ttflist if listed or each.fname != str(fonts[0])
    ]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(known))
    settings = dict(matplotlib.rcParams.find_all("font"))
    figure = plot.new_figure(2, 1)
    figure.text(0, 0.5, plot.label("wash 洗手"))
    plot.save_figure(figure, tmp_path / "plot.png")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each letter that it draws as a box
        figure.savefig(tmp_path / "again.png")
    assert dict(matplotlib.rcParams.find_all("font")) == settings
    assert font_manager.fontManager.ttflist == known
