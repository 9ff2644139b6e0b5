"""The README's path from a recording to a board, command by command."""

import re
import shlex
import subprocess
from pathlib import Path

import mne

from tests import needs

README = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")


def test_its_commands_run_and_its_c_builds(cli):
    needs.module("unicorn")
    raw = mne.io.read_raw_fif("me_raw.fif", verbose="error")
    raw.annotations.rename({"left": "T1", "right": "T2"})
    for day in ("day1", "day2"):
        raw.save(f"{day}_raw.fif", verbose="error")
    commands = re.findall(r"(?m)^edgebci (\w+ \S+\.(?:edf|ebci).*)$", README)
    assert len(commands) >= 6
    for command in commands:
        untimed = ["--deadline-ms", 1e6] if command.startswith("verify") else []
        result = cli(*shlex.split(command.replace(".edf", "_raw.fif")), *untimed)
        assert result.status == 0, f"{command}: {result.out}{result.err}"

    Path("main.c").write_text("void act_on(int label);\n" + re.search(r"(?s)```c\n(.*?)```", README)[1])
    subprocess.run([needs.tool("cc"), "-Wall", "-Werror", "-Iout/c", "-c", "main.c"], check=True)
