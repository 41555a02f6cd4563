"""Generate docs/config.md from the config model: ``python -m tests.config_page``."""

import json
from collections import defaultdict

from kernelid.sweeps.config.model import PHYSICS, Block, Config, Problem, Settings
from kernelid.sweeps.config.parts import Faults, Microscope, Prune, Target, Treatment
from tests.support import ROOT

PAGE = ROOT / "docs/config.md"
SECTIONS = [
    ("Top level", Config, list(Config.model_fields)),
    ("A problem", Problem, list(Problem.model_fields)),
    ("Settings", Settings, list(Settings.model_fields)),
    ("A block of a study", Block, ["problem", "question", "target", "constants", *PHYSICS]),
    ("Target", Target, list(Target.model_fields)),
    ("Treatment", Treatment, list(Treatment.model_fields)),
    ("Imaging", Microscope, list(Microscope.model_fields)),
    ("Faults", Faults, list(Faults.model_fields)),
    ("Pruning", Prune, list(Prune.model_fields)),
]


def default(field):
    if field.is_required():
        return " (required)"
    value = field.default.get("") if isinstance(field.default, dict) else field.default
    value = value[0] if isinstance(value, list) else value
    return f" ({json.dumps(value).strip(chr(34))})" if value and isinstance(value, str | int | float) else ""


def text():
    lines = [
        "# Config",
        "",
        "These are the keys of a [sweep](sweeps.md)'s YAML file. One that shows no default is unset, false or 0.",
    ]
    for title, model, keys in SECTIONS:
        lines += ["", f"## {title}", "", model.__doc__, "", "| Key (default) | Meaning |", "|---|---|"]
        by_meaning = defaultdict(list)
        for key in keys:
            field = model.model_fields[key]
            meaning = " ".join(field.description.split()).replace("|", "\\|")
            by_meaning[meaning].append(f"`{key}`{default(field)}")
        lines += [f"| {', '.join(names)} | {meaning} |" for meaning, names in by_meaning.items()]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
