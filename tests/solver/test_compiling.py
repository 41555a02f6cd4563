import os
import shutil

import pandas as pd
import pytest

from tests.support import ROOT, kernelid


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache_still_simulates(tmp_path):
    """Files stand where numba's folders would go, which stops the superuser too."""
    shutil.copytree(ROOT / "kernelid", tmp_path / "kernelid", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "kernelid/solver/__pycache__").touch()
    (tmp_path / "home").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    line = "simulate --out p.csv --initial 1 --domain 0:1:9 --times 0,1 --kernel r --particles 9"
    kernelid(*line.split(), cwd=tmp_path, env=os.environ | nowhere)
    first, last = pd.read_csv(tmp_path / "p.csv").groupby("t")["x"].std()
    assert abs(last / first - 0.3679) < 1e-3
