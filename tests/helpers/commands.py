"""Commands in this process, as starting one takes a second. The guides' tests start real ones."""

import logging
import os
import sys
import tempfile
from contextlib import chdir
from unittest.mock import patch

import pytest
from typer.testing import CliRunner

from earmark import cli


def run_command(arguments, folder, env, *, status=0, input=b""):
    """Returns its standard output and error."""
    logger = logging.getLogger("earmark")
    with (
        chdir(folder),
        patch.multiple(logger, handlers=[], level=logger.level, propagate=False),
        tempfile.TemporaryFile() as stdin,
        CliRunner().isolation(input, env) as (out, err, *_),
        patch.object(sys.stdin, "fileno", stdin.fileno),
    ):
        os.pwrite(stdin.fileno(), input, 0)
        cli.show_logs()
        with pytest.raises(SystemExit) as exit:
            cli.run(list(map(str, arguments)))
        sys.stdout.flush()
        sys.stderr.flush()
        texts = out.getvalue().decode(), err.getvalue().decode()
    assert exit.value.code == status, texts
    return texts
