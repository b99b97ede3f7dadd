"""The command on one rank, without the seconds that a new Python takes to start."""

import io
import json
import sys
import time
from contextlib import chdir, redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from distnls._cli.main import dispatch


def command_here(*arguments, cwd="."):
    line = ["distnls", *map(str, arguments)]
    with (
        chdir(cwd),
        patch.object(sys, "argv", line),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        dispatch(time.monotonic())
    return CompletedProcess(line, ending.value.code or 0, out.getvalue(), err.getvalue())


def json_here(*arguments, **options):
    done = command_here(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
