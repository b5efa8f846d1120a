import os
import signal
import subprocess
import sys
import textwrap

import pytest


@pytest.fixture
def run(tmp_path):
    """Runs `noisetap run` in a scratch folder, after writing `script` there as model.py."""

    def start(*arguments, script=None, stdin="", on_sigint=signal.SIG_DFL, errors=None):
        if script is not None:
            (tmp_path / "model.py").write_text(textwrap.dedent(script).lstrip())
        command = [sys.executable, "-m", "noisetap", "run", *map(str, arguments)]
        environment = {name: os.environ[name] for name in os.environ if name != "PYTHONHASHSEED"}
        return subprocess.run(
            command,
            input=stdin,
            capture_output=True,
            text=True,
            errors=errors,
            cwd=tmp_path,
            env=environment,
            preexec_fn=None if os.name == "nt" else lambda: signal.signal(signal.SIGINT, on_sigint),
        )

    return start
