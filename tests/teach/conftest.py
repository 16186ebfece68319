import shutil

import pytest

from tests.station.conftest import demo  # noqa: F401
from tests.teach.support import teaching


@pytest.fixture
def site(tmp_path):
    """A new one, with a camera that pushes."""
    with teaching(tmp_path / "site", "push") as client:
        yield client


@pytest.fixture
def taught(demo, tmp_path):  # noqa: F811
    """The folder of `make station`, which the commands made, with a camera that pushes."""
    folder = shutil.copytree(demo.folder, tmp_path / "site")
    (folder / "station.yaml").write_text(
        "# Bench one\nbundle: sensor.estanet  # by hand\ncameras: {camera: push}\n"
    )
    return folder
