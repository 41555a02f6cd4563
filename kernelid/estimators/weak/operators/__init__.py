"""The weak form of each kind of operator: its integrals against test functions, and their response to noise."""

from kernelid.estimators.weak.operators.base import GridTerm, Region
from kernelid.estimators.weak.operators.hindrances import Hindrances
from kernelid.estimators.weak.operators.local import Pushes, Sources, Spreads
from kernelid.estimators.weak.operators.pressure import TotalPressure
from kernelid.estimators.weak.operators.pulls import Pulls
from kernelid.model.operators import Hindrance, Operators, Pressure, Pull, Push, Source, Spread, of_kind

_FORMS = {Pull: Pulls, Push: Pushes, Spread: Spreads, Pressure: TotalPressure, Source: Sources, Hindrance: Hindrances}


def on_grid(operators: Operators, own: int, region: Region) -> list[GridTerm]:
    """Lay the operators of one species' equation on a region. Those of one kind share their work."""
    groups: dict[type, Operators] = {form: of_kind(kind, operators) for kind, form in _FORMS.items()}
    return [form(group, own, region) for form, group in groups.items() if group]
