"""Print the lower bounds of the dependencies and of the users' extras, as constraints for pip."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
extras = [each for name, group in project["optional-dependencies"].items() if name != "dev" for each in group]
for requirement in (*project["dependencies"], *extras):
    name, bound = requirement.split(">=")
    print(re.sub(r"\[.*\]", "", name), "==", bound.split(",")[0])
