"""Print the lowest version of each package that pyproject.toml allows, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["hdf5"] + extras["test"]:
    if bounded := re.match(r"([\w.-]+)>=([\w.]+)", requirement):
        print(f"{bounded[1]}=={bounded[2]}")
