"""Prints the lowest version of each dependency that pyproject.toml admits, as pip requirements."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [line for extra in sys.argv[1:] for line in project["optional-dependencies"][extra]]
for requirement in project["dependencies"] + extras:
    name, _, floor = requirement.partition(">=")
    if not floor:
        sys.exit(f"pyproject.toml gives {name} no lowest version.")
    print(f"{name}=={floor}")
