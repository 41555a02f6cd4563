from pathlib import Path

import pytest

from kernelid import InputError
from kernelid.studies import digests
from kernelid.studies.loading import load_config, validated
from kernelid.studies.planning import make_plan
from tests.studies.helpers import config
from tests.support import ROOT


def plan(document):
    return make_plan(validated(document), Path())


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (config(nois=1), r"studies.trial.nois: Unknown key 'nois'. Did you mean 'noise'\?"),
        (config(top={"cores": 2}), "cores: Unknown key.*studies, problems"),
        (config({"kernal": "r"}), "problems.blob.kernal: Unknown key.*'kernel'"),
        (config(noise=[1, -1]), "noise.1: -1 is not allowed.*greater than or equal to 0"),
        (config(method="magic"), "method: Unknown method 'magic'.*weak, paper, partinv"),
        (config() | {"studies": {"s": {"problem": "example6"}}}, "Unknown problem 'example6'.*example1"),
        (config(cx=40), "cx: 40.*Allowed: 1 to 18"),
        (config({"record": 2}, ct=3), "ct: 3.*multiples of 2 up to 10"),
        (config({"dx": 0.7}), "problems.blob: dx = 0.7 does not divide"),
        (config({"dx": 1e-8}), "limits are"),
        (config({"kernel": None}), "Add kernel"),
        (config({"initial": "x"}), "initial is negative"),
        (config(kernel="exp(-q)"), "Unknown name 'q'"),
        (config(basis="poly:x"), "basis: Cannot read"),
        (config(method="partinv"), "sparsity: partinv needs one"),
        (config(seeds=10**6, noise=[1, 2]), "limit of 1,000,000 trials"),
        (config({"domain": [-4, 5]}), r"domain.0: .*\[\[-4, 5\]\]"),
        (config(basis=[["r"], ["r^2"]]), "to compare several"),
        (config(seeds=0), "seeds: 0 is not allowed"),
    ],
)
def test_mistakes_name_the_key_and_what_is_allowed(document, message):
    with pytest.raises(InputError, match=message):
        plan(document)


def test_a_repeated_key_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text("studies:\n  s:\n    problem: example1\n    noise: 1\n    noise: 2\n")
    with pytest.raises(InputError, match="line 5 repeats the key 'noise'"):
        load_config(tmp_path / "a.yaml")


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configs_plan_each_trial_once(path):
    made = make_plan(load_config(path), path.parent)
    planned = [(trial, seed) for batch in made.batches.values() for trial in batch["trials"] for seed in batch["seeds"]]
    assert sorted(planned) == sorted({(case["trial"], seed) for case in made.cases for seed in case["seeds"]})


def test_settings_that_a_method_ignores_add_no_cases():
    cases = plan(config(method=["weak", "partinv"], sparsity=[1, 2], noise=[0, 1])).cases
    assert sorted((case["labels"]["method"], len(case["seeds"])) for case in cases) == [
        *[("partinv", 1), ("partinv", 1), ("partinv", 3), ("partinv", 3), ("weak", 1), ("weak", 3)]
    ]


@pytest.mark.parametrize(("edited", "kept"), [("cli/fit.py", 2), ("regression/subsets.py", 1), ("solver/scheme.py", 0)])
def test_changed_code_renames_only_what_depends_on_it(edited, kept, tmp_path, monkeypatch):
    before = plan(config()).stores()
    for source in digests.PACKAGE.rglob("*.py"):
        copy = tmp_path / source.relative_to(digests.PACKAGE)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(source.read_bytes() + b"\nx = 1\n" * (copy == tmp_path / edited))
    monkeypatch.setattr(digests, "PACKAGE", tmp_path)
    digests.code_digest.cache_clear()
    try:
        assert len(set(before) & set(plan(config()).stores())) == kept
    finally:
        digests.code_digest.cache_clear()
