"""Values computed apart from the package. Each file in data/ states its origin."""

import json
import pathlib

DATA = pathlib.Path(__file__).parent / "data"


def rows(name):
    return json.loads((DATA / f"{name}.json").read_text())["rows"]
