"""The pool must end, whatever its workers are doing."""

import os
import subprocess
import sys

import pytest
from servers import ROOT

STOP_DURING_A_RESULT = """
import pathlib, struct, sys, time
from dlra_app.studies.sweeps.executors import Pool

def send_half_a_result(sent):
    frame = sys._getframe()
    while "result_queue" not in frame.f_locals:
        frame = frame.f_back
    frame.f_locals["result_queue"]._writer._send(struct.pack("!i", 1000) + b"half")
    sent.touch()
    time.sleep(1000)

sent = pathlib.Path(sys.argv[1])
with Pool(1) as pool:
    future = pool.submit(send_half_a_result, sent)
    while not sent.exists() and not future.done():
        time.sleep(0.05)
print(future.exception())
"""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="pipes on Windows carry whole messages")
def test_it_shuts_down_while_a_worker_sends_its_result(tmp_path):
    command = [sys.executable, "-c", STOP_DURING_A_RESULT, str(tmp_path / "sent")]
    output = subprocess.check_output(command, cwd=ROOT, text=True, timeout=120)
    assert output.strip() == "the pool was shut down"
