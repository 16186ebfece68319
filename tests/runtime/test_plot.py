import warnings

import matplotlib
import numpy as np
import pytest
from matplotlib import font_manager
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from estanet.io import fonts, plot
from estanet.verdict import Run, Visit
from tests.fonts import write_font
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


@pytest.mark.parametrize("suffix", [".png", ".svg", ".pdf"])
def test_names_in_several_scripts_are_drawn_and_no_setting_changes(tmp_path, monkeypatch, suffix):
    installed = [write_font(tmp_path / "a.ttf", "洗手"), write_font(tmp_path / "b.ttf", "손")]
    monkeypatch.setattr(fonts, "_installed", lambda: installed)
    known = list(font_manager.fontManager.ttflist)
    settings = dict(matplotlib.rcParams.find_all("font"))
    figure = plot.new_figure(2, 1)
    figure.text(0, 0.5, plot.label("wash 洗手 손"))
    plot.save_figure(figure, tmp_path / f"plot{suffix}")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # Matplotlib warns of each letter that it draws as a box
        figure.savefig(tmp_path / f"again{suffix}")
    assert dict(matplotlib.rcParams.find_all("font")) == settings
    assert font_manager.fontManager.ttflist == known
