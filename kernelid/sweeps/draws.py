"""Random problems: each seed draws the constants in a problem's expressions."""

import re
from typing import Any

import numpy as np

from kernelid.domain.grid import AXES
from kernelid.errors import InputError
from kernelid.model.expression import is_reserved, parse
from kernelid.sweeps.config.model import Problem

_EXPRESSIONS = ("initial", "kernel", "diffusivity", "confinement")
_NAME = re.compile(r"\b[A-Za-z]\w*", re.ASCII)
_STREAM = 1  # apart from that of the noise, which takes the seed alone


def drawn_constants(problem: Problem, seed: int) -> dict[str, str]:
    """The `random` constants, to six digits. Each depends only on its name and the seed."""
    values = {}
    for name, (low, high) in problem.random.items():
        word = name.lower()
        if not _NAME.fullmatch(word) or is_reserved(word) or word in ("r", *AXES) or word in values:
            raise InputError(f"random: {name!r} cannot name a constant. Choose an unused word, such as width.")
        if low > high:
            raise InputError(f"random: the range of {name} runs from {low:g} down to {high:g}. Swap its ends.")
        values[word] = f"{np.random.default_rng([seed, _STREAM, *word.encode()]).uniform(low, high):.6g}"
    return values


def drawn_problem(problem: Problem, seed: int) -> Problem:
    """With numbers in place of its `random` constants."""
    if not problem.random:
        return problem
    values = drawn_constants(problem, seed)
    changes = {key: _filled(getattr(problem, key), values) for key in _EXPRESSIONS}
    if all(changes[key] == getattr(problem, key) for key in _EXPRESSIONS):
        raise InputError(f"random: no expression uses {' or '.join(values)}. Check the spelling, or remove the key.")
    changes["diffusivity"] = _as_number(changes["diffusivity"])
    return problem.model_copy(update={**changes, "random": {}})


def _filled(expression: Any, values: dict[str, str]) -> Any:
    """`expression` may be a mapping by species."""
    if isinstance(expression, dict):
        return {name: _filled(part, values) for name, part in expression.items()}
    if not isinstance(expression, str):
        return expression
    return _NAME.sub(lambda name: f"({values[name[0].lower()]})" if name[0].lower() in values else name[0], expression)


def _as_number(diffusivity: Any) -> Any:
    """A D that does not vary in space is a number, which is what every method can be told."""
    if isinstance(diffusivity, dict):
        return {name: _as_number(part) for name, part in diffusivity.items()}
    if isinstance(diffusivity, str) and set(AXES).isdisjoint(_NAME.findall(diffusivity.lower())):
        return float(parse(diffusivity, AXES)({}))
    return diffusivity
