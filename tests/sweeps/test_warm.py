"""Jobs that are forked from a warm process, and those that find none."""

import os
import subprocess
import sys

import pytest

from kernelid.sweeps.run.warm import warm_process

SERVER = """
import os, sys
from kernelid.sweeps.run.warm import serve

def run(word):
    print(os.environ["GREETING"], word, flush=True)
    if word == "die":
        os._exit(9)
    return int(word)

serve(int(sys.argv[1]), lambda: None, lambda: run)
"""
CLIENT = "import sys; from kernelid.sweeps.run.warm import handed_over; print('status', handed_over(sys.argv[1:]))"


def asked(server, word, folder):
    with (
        (folder / "lock").open("w") as lock,
        warm_process([sys.executable, "-c", server]) as settle,
    ):
        variables = settle(folder, lock.fileno(), {"GREETING": "forked"})
        return subprocess.check_output([sys.executable, "-c", CLIENT, word], env=os.environ | variables, text=True)


@pytest.mark.parametrize(
    ("word", "printed"),
    [("2", ["forked 2", "status 2"]), ("x", ["ValueError", "status 1"]), ("die", ["was killed", "status 1"])],
)
def test_a_job_gets_its_log_and_its_status(word, printed, tmp_path):
    output = asked(SERVER, word, tmp_path)
    assert all(part in output for part in printed), output


def test_a_job_does_its_own_work_if_the_warm_process_fails(tmp_path):
    assert asked("raise SystemExit", "0", tmp_path) == "status None\n"
