"""The reference of the keys is made from the schemas, so each key needs its description there."""

import pytest

from cosim.files.events_file import EventsFile
from cosim.files.problem_file import ProblemFile
from cosim.scene.description import SceneDescription
from cosim.teleop.controls import Controls


@pytest.mark.parametrize("model", [SceneDescription, Controls, ProblemFile, EventsFile])
def test_every_key_has_a_description(model):
    schema = model.model_json_schema()
    undescribed = [
        f"{name}.{key}"
        for name, table in {"top level": schema, **schema["$defs"]}.items()
        for key, entry in (table["anyOf"][-1] if "anyOf" in table else table)["properties"].items()
        if not entry.get("description")
    ]
    assert undescribed == []
