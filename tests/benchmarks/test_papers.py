"""On made-up files in the data sets' layouts, where each class is a rhythm on a channel of its own."""

import numpy as np
import pytest
from scipy.io import savemat

from edgebci import InputError
from tests.benchmarks.gdf import write_gdf

TASKS = ["baseline", "multiplication", "letter-composing", "rotation", "counting"]
GRAZ_NAMES = ["EEG-Fz", *["EEG"] * 6, "EEG-C3", "EEG", "EEG-Cz", "EEG", "EEG-C4", *["EEG"] * 7, "EEG-Pz"]
GRAZ_NAMES += ["EEG", "EEG", "EOG-left", "EOG-central", "EOG-right"]
GRAZ_CLASSES = ["left", "right", "feet", "tongue"]


def trial(rng, channels, samples, rate, row):
    signal = 3 * rng.standard_normal((channels, samples))
    signal[row] += 20 * np.sin(2 * np.pi * 10 * np.arange(samples) / rate + rng.uniform(0, 7))
    return signal


def write_keirn(folder, counts):
    rng, cells = np.random.default_rng(0), []
    for subject, count in counts.items():
        for row, task in enumerate(TASKS):
            for k in range(1, count + 1):
                signal = trial(rng, 7, 2500, 250, row).astype("f4") * (np.nan if (row, k) == (2, 10) else 1)
                cells.append(np.array([f"subject {subject}", task, f"trial {k}", signal], dtype=object))
    data = np.empty(len(cells), dtype=object)
    data[:] = cells
    savemat(folder / "eegdata.mat", {"data": data, "readme": "made up"})
    return cells


def write_graz(folder, day, floats=False):
    """A run without cues, then two of eight trials. Gives those two, and their classes from 0."""
    rng = np.random.default_rng(ord(day))
    labels = [rng.permutation(8) % 4 for _ in range(2)]
    runs = [np.hstack([trial(rng, 25, 1250, 250, 7 + 2 * label) for label in some]) for some in labels]
    data, events = rng.standard_normal((25, 500)), [(0, 32766), (0, 276)]
    for run, some in zip(runs, labels, strict=True):
        start = data.shape[1] + 100
        data = np.hstack([data, np.full((25, 100), np.nan), run])
        events += [(start, 32766), (start, 1023)]
        for i, label in enumerate(some):
            events += [(start + 1250 * i, 768), (start + 1250 * i + 200, 769 + label if day == "T" else 783)]
    write_gdf(folder / f"A01{day}.gdf", data, GRAZ_NAMES, 250, events, floats)
    (folder / "true_labels").mkdir(exist_ok=True)
    savemat(folder / f"true_labels/A01{day}.mat", {"classlabel": np.hstack(labels)[:, None].astype("u1") + 1})
    return runs, labels


def write_osman(folder):
    rng, labels = np.random.default_rng(0), [0, 1] * 4
    trials = [trial(rng, 3, 416, 100, 2 * label) for label in labels]
    np.savez(folder / "S2.npz", X=trials, y=labels, channels=["C3", "Cz", "C4"])


def test_keirn_folds_hold_one_trial_of_each_day(script, tmp_path, caplog):
    cells = write_keirn(tmp_path, {1: 10, 2: 5})
    subjects = script("papers_data").keirn_aunon(tmp_path / "eegdata.mat")
    assert [len(fold.events) for fold in subjects["1"]] == [10, 10, 10, 10, 9]
    assert "subject 1, letter-composing, trial 10 holds NaN" in caplog.text
    assert [event.label for event in subjects["2"][3].events] == TASKS
    np.testing.assert_array_equal(subjects["1"][1].data[:, :5000], np.hstack([cells[1][3], cells[6][3]]))


@pytest.mark.parametrize(("day", "floats"), [("T", False), ("E", False), ("E", True)])
def test_graz_runs_have_their_signal_names_and_labels(script, tmp_path, day, floats):
    signals, labels = write_graz(tmp_path, day, floats)
    runs = script("papers_data").graz_runs(tmp_path / f"A01{day}.gdf", tmp_path)
    for run, signal, some in zip(runs, signals, labels, strict=True):
        np.testing.assert_allclose(run.data, signal[:22], atol=0.01)
        assert run.events == [(1250 * i + 200, GRAZ_CLASSES[label], 0) for i, label in enumerate(some)]
        assert all(
            stored in ("EEG", f"EEG-{name}") for name, stored in zip(run.channels, GRAZ_NAMES, strict=False)
        )


def test_graz_needs_the_right_labels(script, tmp_path):
    write_graz(tmp_path, "E")
    read, labels = script("papers_data").graz_runs, tmp_path / "true_labels/A01E.mat"
    savemat(labels, {"classlabel": [1, 2, 3]})
    with pytest.raises(InputError, match="each of the 16 cues"):
        read(tmp_path / "A01E.gdf", tmp_path)
    labels.unlink()
    with pytest.raises(InputError, match=r"true labels, A01E\.mat"):
        read(tmp_path / "A01E.gdf", tmp_path)


@pytest.mark.parametrize(
    ("paper", "method", "rows"),
    [
        ("prechaprapranwong", "csp-ovr", 2),
        ("nakayama", "gram-schmidt", 3),
        ("shahtalebi", "eco-csp", 2),
        ("frolov", "bc", 1),
        ("wongsawat", "ldb", 4),
    ],
)
def test_each_table_finds_the_rhythms(script, tmp_path, capsys, paper, method, rows):
    write_keirn(tmp_path, {2: 2})
    write_graz(tmp_path, "T")
    write_graz(tmp_path, "E")
    write_osman(tmp_path)
    script("papers").main(
        [
            paper,
            str(tmp_path),
            "--method",
            method,
            "--jobs",
            "1",
            *([] if paper == "frolov" else ["--defaults"]),
        ]
    )
    means = [line.split("|")[-3].split()[0] for line in capsys.readouterr().out.splitlines()[2:]]
    assert len(means) == rows
    assert all(float(mean.rstrip("%")) > (70 if "%" in mean else 0.7) for mean in means), means


@pytest.mark.parametrize("paper", ["nakayama", "frolov", "wongsawat"])
def test_a_folder_without_the_data_is_bad_input(script, tmp_path, capsys, paper):
    with pytest.raises(SystemExit, match="2"):
        script("papers").main([paper, str(tmp_path)])
    assert str(tmp_path) in capsys.readouterr().err
