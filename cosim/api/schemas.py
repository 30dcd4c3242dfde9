"""JSON Schemas of the files that people write."""

import json

from pydantic import BaseModel

from cosim.control.profiles import ProfileFile
from cosim.files.events_file import EventsFile
from cosim.files.problem_file import ProblemFile
from cosim.scene.description import SceneDescription
from cosim.teleop.controls import Controls

MODELS: dict[str, type[BaseModel]] = {
    "problem": ProblemFile,
    "scene": SceneDescription,
    "events": EventsFile,
    "profile": ProfileFile,
    "controls": Controls,
}


def json_schema(kind: str) -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **MODELS[kind].model_json_schema()}
    return json.dumps(schema | {"title": f"cosim {kind}"}, indent=1) + "\n"
