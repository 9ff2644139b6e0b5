import os
from pathlib import Path

from serial.tools.list_ports_common import ListPortInfo


def plug_in(monkeypatch, *devices):
    infos = [ListPortInfo(name, skip_link_detection=True) for name, *_ in devices]
    for info, (_, vid, pid) in zip(infos, devices, strict=True):
        info.vid, info.pid = vid, pid
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: infos)
    monkeypatch.setattr("serial.Serial", None)  # opening a port would fail


def test_ports_are_told_apart_by_their_usb_ids(cli, monkeypatch):
    plug_in(monkeypatch, ("a", None, None), ("b", 0x0403, 0x6015), ("c", 0x2341, 0x43))
    found = [(p["port"], p["usb_id"], p["kinds"][:1]) for p in cli("ports", "--json").json["ports"]]
    assert found == [("b", "0403:6015", ["cyton"]), ("c", "2341:0043", ["chords"]), ("a", None, [])]
    assert "try cyton:b" in cli("ports").out


def test_no_ports_is_no_error(cli, monkeypatch):
    plug_in(monkeypatch)
    result = cli("ports")
    assert (result.status, result.out[:15]) == (0, "No serial ports")


def test_a_missing_group_is_named(cli, monkeypatch):
    Path("tty").touch()
    plug_in(monkeypatch, ("tty", 0x0403, 0x6015))
    assert cli("ports", "--json").json["ports"][0]["problem"] is None
    with monkeypatch.context() as patch:
        patch.setattr(os, "access", lambda *_: False)
        patch.setattr(os, "getgroups", lambda: [1000])
        patch.setattr(Path, "stat", lambda _, **__: os.stat_result((0o20660, 0, 0, 1, 0, 20, 0, 0, 0, 0)))
        patch.setattr(Path, "group", lambda _: "dialout")
        out = cli("ports").out
    assert "usermod -aG dialout" in out
