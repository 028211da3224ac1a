import shutil

import pytest
from running import Folder


@pytest.fixture
def empty(tmp_path):
    return Folder.create(tmp_path)


@pytest.fixture(scope="session")
def _finished(tmp_path_factory):
    folder = Folder.create(tmp_path_factory.mktemp("finished"))
    folder.run("run --no-page")
    return folder


@pytest.fixture
def finished(_finished, tmp_path):
    """A copy of a run with both years planned. That it is current shows that runs can be moved."""
    shutil.copytree(_finished.root, tmp_path, dirs_exist_ok=True)
    return Folder(tmp_path)
