import json
from typing import NamedTuple

import mne
import pytest

from edgebci.cli import main


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    def call(*arguments):
        with pytest.raises(SystemExit) as exit:
            main([str(argument) for argument in arguments])
        return Result(exit.value.code, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def files(tmp_path_factory, model, recording):
    """A folder with me.ebci and me_raw.fif."""
    folder = tmp_path_factory.mktemp("files")
    model.save(folder / "me.ebci")
    raw = mne.io.RawArray(
        recording.data * 1e-6, mne.create_info(recording.channels, 250, "eeg"), verbose="error"
    )
    samples, labels, _ = zip(*recording.events, strict=True)
    raw.set_annotations(mne.Annotations([sample / 250 for sample in samples], 4, labels))
    raw.save(folder / "me_raw.fif", verbose="error")
    return folder


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_files(files, tmp_path, monkeypatch):
    for path in files.iterdir():
        (tmp_path / path.name).write_bytes(path.read_bytes())
    monkeypatch.chdir(tmp_path)
