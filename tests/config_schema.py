"""Generate the config's JSON schema from its model: ``python -m tests.config_schema``."""

import yaml
from pydantic.json_schema import GenerateJsonSchema

from kernelid.sweeps.config.model import Config
from tests.support import ROOT

FILE = ROOT / "workflow/schemas/config.schema.yaml"
HEADER = "# This is generated from kernelid/sweeps/config/model.py by `python -m tests.config_schema`.\n"


class AsWritten(GenerateJsonSchema):
    """Describe a config as people write it, which the model's validators then bring into shape."""

    def function_before_schema(self, schema):
        """A list may be written as its one item, and a mapping of named bases as its one basis."""
        inner = super().function_before_schema(schema)
        single = inner.get("items") or inner.get("additionalProperties")
        return {"anyOf": [single, inner]} if single else inner

    def tagged_union_schema(self, schema):
        return {"anyOf": [self.generate_inner(choice) for choice in schema["choices"].values()]}

    def str_schema(self, schema):
        """YAML reads a formula such as `5` as a number."""
        return super().str_schema(schema) | {"type": ["string", "number"]}

    def field_title_should_be_set(self, schema):
        return False


def text():
    schema = {"$schema": AsWritten.schema_dialect, **Config.model_json_schema(schema_generator=AsWritten)}
    return HEADER + yaml.safe_dump(schema, allow_unicode=True, sort_keys=False, width=120, default_flow_style=None)


if __name__ == "__main__":
    FILE.parent.mkdir(exist_ok=True)
    FILE.write_text(text(), encoding="utf-8")
