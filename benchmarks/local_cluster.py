"""A real Dask scheduler and workers, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

# By default Dask listens on every interface, and looks for a route to a public address.
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Cluster:
    """Each worker has a data folder of its own, as on a machine of its own."""

    def __init__(self, folder: Path, variables: Mapping[str, str]) -> None:
        with socket.create_server(("127.0.0.1", 0)) as listener:
            self._port = listener.getsockname()[1]
        self.address = f"tcp://127.0.0.1:{self._port}"
        self._folder, self._variables = folder, {**variables, "OPENBLAS_NUM_THREADS": "1"}
        self._started: list[subprocess.Popen[bytes]] = []
        folder.mkdir(parents=True, exist_ok=True)

    def scheduler(self) -> subprocess.Popen[bytes]:
        process = self._start("scheduler", ["scheduler", "--port", str(self._port)], {})
        while process.poll() is None:
            with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self._port)):
                return process
            time.sleep(0.05)
        raise RuntimeError(f"The scheduler did not start. See its log in {self._folder}.")

    def worker(self, name: str, threads: int = 1, **variables: str) -> subprocess.Popen[bytes]:
        """With no nanny, so that the process is the worker, and stays dead if it is killed."""
        flags = ["--no-nanny", "--nthreads", str(threads), "--memory-limit", "0"]
        variables["EARMARK_DATA_DIR"] = str(self._folder / name)
        return self._start(name, ["worker", self.address, *flags], variables)

    def close(self) -> None:
        for process in reversed(self._started):
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _start(
        self, name: str, arguments: list[str], variables: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        with (self._folder / f"{name}.log").open("ab") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *_LOOPBACK],
                env={**self._variables, **variables},
                cwd=self._folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._started.append(process)
        return process
