"""A program written against release 0.1 finds each module where it was."""

from importlib import import_module

import pytest

from estanet.moved import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_opens_by_its_old_path(old):
    home = import_module(MOVED[old].split()[-1])
    names = {name: value for name, value in vars(home).items() if not name.startswith("__")}
    assert names.items() <= vars(import_module(old)).items()


def test_old_paths_give_the_very_same_objects():
    from estanet_export.extract.labels import read_labels as old
    from estanet_train.dataset import Dataset

    from estanet_train.cli import main, training
    from estanet_train.data import dataset, label_file

    assert (old, Dataset, main) == (label_file.read_labels, dataset.Dataset, training.main)
    with pytest.raises(ModuleNotFoundError):
        import_module("estanet_export.extract.nothing")
