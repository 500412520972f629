"""The out-of-order model's cycles, on --machine host, beside the time that programs really take."""

import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from harness import BIN, ENVIRONMENT, ROOT, Command, Targets, Workspace, analyze, build, column, run

NATIVE_ROUNDS = 30
MICROBENCH = str(BIN / "pirate-microbench")


def run_natively(command: Command) -> tuple[float, float]:
    """The user time, and all of the CPU time."""
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, env=ENVIRONMENT)
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"{' '.join(command)} failed")
    return usage.ru_utime, usage.ru_utime + usage.ru_stime


def user_seconds(programs: dict[str, Command], rounds: int) -> dict[str, float]:
    """In a VM, another tenant can halve the core's speed for many seconds. So each program's best run
    counts, and its runs are spread over the whole time. The kernel knows a run's CPU time exactly, but only
    samples its split into user and system time, so the user's share is that of all runs."""
    runs = zip(*([run_natively(command) for command in programs.values()] for _ in range(rounds)), strict=True)
    return {name: min(total for _, total in times) * sum(user for user, _ in times) / sum(total for _, total in times)
            for name, times in zip(programs, runs, strict=True)}


def workload(kind: str, size: int, accesses: int) -> Command:
    return [MICROBENCH, kind, "--size", str(size), "--accesses", str(accesses)]


class Host:
    """This machine as --machine host measures it, with as much LLC as other tenants leave it."""

    def __init__(self, space: Workspace) -> None:
        self.space, self.file = space, space.file("host.json")
        Path(self.file).write_text(run([str(BIN / "pirate-analyze"), "machines", "host"], output=True))
        machine = json.loads(Path(self.file).read_text())
        self.clock_hz = 1e9 * float(machine["clock_ghz"])
        self.l2_bytes, self.whole_llc = (int(machine["levels"][index]["bytes"]) for index in (-2, -1))
        cycles = machine["out_of_order"]["latency_cycles"]
        self.llc_bytes = int(machine["usable_llc_bytes"])
        print(f"  {machine['clock_ghz']} GHz, latencies {cycles}, {machine['out_of_order']['core_gb_s']} GB/s;"
              f" a chase stays in the LLC up to {self.llc_bytes / 2**20:g}M", flush=True)

    def predict(self, name: str, command: Command, real: float) -> float:
        """Prints the prediction beside the real seconds, and returns it."""
        rows = analyze(self.space, "sim", "--machine", self.file, "--sizes", str(self.llc_bytes), "--", *command)
        predicted = column(rows, "cycles")[0] / self.clock_hz
        print(f"  {name:22} CPI {real * self.clock_hz / column(rows, 'instructions')[0]:6.2f} real,"
              f" {column(rows, 'cpi')[0]:6.2f} predicted: {predicted / real:.2f} times", flush=True)
        return predicted


def patterns(host: Host) -> dict[str, Command]:
    small, large = host.l2_bytes // 2, max(256 << 20, 4 * host.whole_llc)
    return {
        "chase in the L2": workload("chase", small, 20_000_000),
        "gather in the L2": workload("random", small, 20_000_000),
        "stream in the L2": workload("sequential", small, 60_000_000),
        "chase in memory": workload("chase", large, 3_000_000),
        "gather in memory": workload("random", large, 15_000_000),
        "stream in memory": workload("sequential", large, 40_000_000),
    }


def seen_programs(space: Workspace) -> dict[str, Command]:
    """The programs that were watched while the model was made."""
    return {name: space.program(name) for name in ("gzip", "bzip2", "xz", "sort", "sqlite3")}


def unseen_programs(space: Workspace) -> dict[str, Command]:
    """These were chosen after the model was final. Do not change the model to suit them."""
    compiler = run(["gcc", "-print-prog-name=cc1"], output=True).strip()
    source = space.file("source.i")
    run(["gcc", "-E", "-D_GNU_SOURCE", "-I", str(ROOT), str(ROOT / "analysis/trace/merge.c"), "-o", source])
    counting = "{ seen[substr($1, 1, 4)] += length($2) } END { print length(seen) }"
    python = "d = {i * 7919 % 1000003: str(i) for i in range(200000)}; print(len(sorted(d.values())))"
    return {
        "zstd": space.program("zstd"),
        "perl": space.program("perl"),
        "cc1": [compiler, "-quiet", "-O2", "-fpreprocessed", source, "-o", "/dev/null"],
        "python": [sys.executable, "-c", python],
        "awk": ["awk", counting, space.text(600_000)],
        "sed": ["sed", "-E", "s/([a-f]+)([0-9]+)/\\2\\1/", space.text(60_000)],
    }


def timing(space: Workspace, targets: Targets) -> None:
    """predicted cycles beside native user time"""
    host = Host(space)
    loop = build(space, "bench/prefetch_loop.c")
    groups = {"patterns": patterns(host), "seen programs": seen_programs(space), "unseen programs": unseen_programs(space)}
    loops = {"plain loop": [loop], "prefetching loop": [loop, "prefetch"]}
    real = user_seconds({name: command for group in [*groups.values(), loops] for name, command in group.items()}, NATIVE_ROUNDS)
    for group, programs in groups.items():
        ratios = [host.predict(name, command, real[name]) / real[name] for name, command in programs.items()]
        factors = [max(ratio, 1 / ratio) for ratio in ratios]
        targets.at_most(f"{group}: median factor", statistics.median(factors), 1.35)
        targets.at_most(f"{group}: worst factor", max(factors), 2)
    plain, prefetching = (host.predict(name, command, real[name]) for name, command in loops.items())
    print(f"  prefetching really saves {100 * (1 - real['prefetching loop'] / real['plain loop']):.0f}% of the time")
    targets.at_least("percent that prefetching is predicted to save", 100 * (1 - prefetching / plain), 20)
