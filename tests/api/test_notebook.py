"""The package in a real Jupyter kernel."""

import re
from pathlib import Path

import pytest
from helpers import command_json
from trials.launch import ENVIRONMENT

pytestmark = pytest.mark.system
NOTEBOOK = Path(__file__).parents[2] / "docs/condensate.ipynb"


def test_the_notebook_runs(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(NOTEBOOK, 4)
    client = NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}})
    client.execute(env=ENVIRONMENT | {"TMPDIR": str(tmp_path)})
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    assert ["image/png" in data for data in results] == [False, True] * 4
    assert all("<table" in data["text/html"] for data in results[::2])
    (printed,) = [output.text for output in outputs if output.output_type == "stream"]
    assert float(re.fullmatch(r"largest difference: (.*)\n", printed)[1]) < 1e-5


def test_an_interrupted_cell_leaves_a_run_that_resumes(tmp_path):
    from jupyter_client.manager import start_new_kernel

    kernel, client = start_new_kernel(cwd=tmp_path, env=ENVIRONMENT)
    try:
        cell = client.execute(
            "import distnls\n"
            'distnls.run(distnls.load_case("paper-ground-state", {"time.end": 1e5}), "out")'
        )
        while "<progress" not in str((message := client.get_iopub_msg(timeout=120))["content"]):
            assert message["msg_type"] != "error", message["content"]
        kernel.interrupt_kernel()
        while (reply := client.get_shell_msg(timeout=60))["parent_header"]["msg_id"] != cell:
            pass  # a slow kernel is asked more than once whether it is ready
        assert reply["content"]["ename"] == "RunStopped"
    finally:
        client.stop_channels()
        kernel.shutdown_kernel(now=True)
    reached = command_json("report", tmp_path / "out")["t"]
    flags = "-o", tmp_path / "out", "--resume", f"--set=time.end={reached + 1}"
    assert reached > 0 and command_json("run", "paper-ground-state", *flags)["status"] == "finished"
