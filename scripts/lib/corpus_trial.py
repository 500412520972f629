"""Runs the commands of one trial in a folder of its own, and says how to repeat the one that fails."""

import csv
import io
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from harness import BIN, ENVIRONMENT, Command, Row, read_table

RUN, ANALYZE = str(BIN / "pirate-run"), str(BIN / "pirate-analyze")
COUNTS = ["instructions", "cycles", "accesses", "misses", "fetches", "writebacks", "l1_misses", "l2_misses"]
SECONDS_PER_COMMAND = 600

# A program's stack begins below its environment. So each run gets all of these variables, with values of one length.
USUAL_VARIABLES = {"PIRATE_ENGINE": "fastest", "PIRATE_ISA": "anything"}


class Failure(Exception):
    """Its text says what is wrong, and gives the commands that show it."""


class Result(NamedTuple):
    folder: str
    rows: dict[int, Row]  # by size
    output: bytes
    command: str


class Trial:
    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)

    def call(self, command: Command, variables: Mapping[str, str] | None = None, statuses: Sequence[int] = (0,)) -> tuple[bytes, str]:
        """Returns the command's output, and the command as a shell would take it."""
        own = {**USUAL_VARIABLES, **(variables or {})}
        text = shlex.join(["env", "LC_ALL=C", "PERL_HASH_SEED=1", *(f"{name}={value}" for name, value in own.items()), *command])
        try:
            done = subprocess.run(command, cwd=self.folder, env={**ENVIRONMENT, **own}, stdin=subprocess.DEVNULL,
                                  capture_output=True, timeout=SECONDS_PER_COMMAND, check=False)
        except subprocess.TimeoutExpired:
            raise self.failure(f"it did not end within {SECONDS_PER_COMMAND} s", text) from None
        if done.returncode not in statuses:
            raise self.failure(f"it ended with status {done.returncode}:\n{done.stderr.decode(errors='replace')[-2000:]}", text)
        return done.stdout, text

    def table(self, *words: str) -> tuple[list[Row], str]:
        output, text = self.call([ANALYZE, *words])
        return list(csv.DictReader(io.StringIO(output.decode()))), text

    def simulate(self, name: str, options: str, program: Command, variables: Mapping[str, str] | None = None) -> Result:
        output, text = self.call([RUN, "--backend", "sim", "--force", "-o", name, *options.split(), "--", *program], variables)
        rows = {int(row["cache_bytes"]): row for row in read_table(self.folder / name / "curve.csv")}
        for row in rows.values():
            self.require(row["status"] == "ok", f"a row is {row['status']}: {row['note']}", text)
        return Result(name, rows, output, text)

    def failure(self, what: str, *commands: str) -> Failure:
        return Failure("\n    ".join([what, f"cd {shlex.quote(str(self.folder))}", *commands]))

    def require(self, holds: bool, what: str, *commands: str) -> None:
        if not holds:
            raise self.failure(what, *commands)

    def require_near(self, law: str, value: float, expected: float, tolerance: float, *commands: str) -> None:
        self.require(abs(value - expected) <= tolerance, f"{law}: {value:.0f}, not {expected:.0f} within {tolerance:.0f}", *commands)
