"""Read YAML the way that a person who writes a config means it.

Plain YAML keeps the last of two equal keys, takes the name ``1.10`` for the number 1.1 and ``2026-13-20`` for a
date, and lets a few nested anchors stand for billions of values.
"""

from pathlib import Path
from typing import Any

import yaml

from kernelid.errors import InputError
from kernelid.io.tables.cells import decoded
from kernelid.sweeps.tracking.address import without_passwords

MAX_BYTES = 2**20
MAX_VALUES = 2**20  # with every alias written out; a file of MAX_BYTES without aliases cannot reach it
_TEXT, _MERGE, _NULL, _DATE = (f"tag:yaml.org,2002:{name}" for name in ("str", "merge", "null", "timestamp"))
_HOLD_NAMES = ("problem", "data", "sheet", "question")  # keys whose values are text, whatever they look like
_SOURCE = '"<unicode string>", '  # what YAML's messages call the text that it reads


class _Loader(yaml.SafeLoader):
    """No setting is a date, so what looks like one stays text."""


_Loader.add_constructor(_DATE, lambda _, node: node.value)


def read_document(path: Path) -> Any:
    """The file's mappings, lists and values. Every key is text."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"a config may have at most {MAX_BYTES:,} bytes. Check that it is the right file.")
        loader = _Loader(decoded(path.read_bytes(), None))
        root = loader.get_single_node()
        if root is None:
            return None
        _tidy(root, {})
        return loader.construct_document(root)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}). Check the path.") from None
    except RecursionError:
        raise InputError("it nests without end. Check that no anchor is used inside itself.") from None
    except (yaml.YAMLError, ValueError, KeyError) as error:  # the last two come from tags, as in `!!int many`
        cause = without_passwords(" ".join(str(error).replace(_SOURCE, "").split()))
        raise InputError(f"it is not valid YAML: {cause}. Mend that line.") from None


def _tidy(node: yaml.Node, sizes: dict[int, int]) -> int:
    """Check a node and make its names text, once however many aliases it has. Returns how many values it stands for."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if id(node) not in sizes:
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
            node.value = [_with_names_as_text(key, value) for key, value in node.value]
            children = [child for pair in node.value for child in pair]
        else:
            children = node.value
        sizes[id(node)] = 1 + sum(_tidy(child, sizes) for child in children)
    if sizes[id(node)] > MAX_VALUES:
        raise InputError(f"its anchors expand to over {MAX_VALUES:,} values. Nest fewer of them.")
    return sizes[id(node)]


def _refuse_repeated_keys(mapping: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in mapping.value:
        if isinstance(key, yaml.ScalarNode) and key.tag != _MERGE:
            if key.value in seen:
                raise InputError(f"line {key.start_mark.line + 1} repeats the key {key.value!r}. Give it once.")
            seen.add(key.value)


def _with_names_as_text(key: yaml.Node, value: yaml.Node) -> tuple[yaml.Node, yaml.Node]:
    if key.tag == _MERGE or not isinstance(key, yaml.ScalarNode):
        return key, value
    if key.value in _HOLD_NAMES and value.tag != _NULL:
        if isinstance(value, yaml.SequenceNode):
            value = yaml.SequenceNode(value.tag, [_as_text(item) for item in value.value])
        value = _as_text(value)
    return _as_text(key), value


def _as_text(node: yaml.Node) -> yaml.Node:
    """A copy, since an alias may use the same node as a number."""
    if isinstance(node, yaml.ScalarNode):
        return yaml.ScalarNode(_TEXT, node.value, node.start_mark, node.end_mark)
    return node
