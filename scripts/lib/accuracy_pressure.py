"""The real Pirate on this machine, by pressure. Nothing else should run meanwhile."""

import csv
import io
import json
import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from harness import BIN, ENVIRONMENT, Command, Row, Targets, Workspace, read_table, require, run

RUNS = int(os.environ.get("PIRATE_RUNS", "10"))
RUN, MICROBENCH = str(BIN / "pirate-run"), str(BIN / "pirate-microbench")


def figure(row: Row) -> tuple[float, float]:
    return float(row["slowdown"] or "nan"), float(row["slowdown_ci95"] or "nan")


def chases(_space: Workspace, targets: Targets) -> None:
    """pirate-microbench validate --pressure, again and again"""
    large, small, agreements = [], [], []
    for _run in range(RUNS):
        done = subprocess.run([MICROBENCH, "validate", "--pressure", "--plot", "/dev/null"], capture_output=True, text=True, check=False)
        print("  " + done.stderr.splitlines()[-1].removeprefix("pirate-microbench: "), flush=True)
        last = {(row["array_bytes"], row["schedule"]): row for row in csv.DictReader(io.StringIO(done.stdout))}
        if len(last) != 3 or "sound rounds" in done.stderr:
            continue
        (one, one_margin), (flat, _), (whole, whole_margin) = map(figure, last.values())
        large.append(one)
        small.append(abs(flat - 1))
        agreements.append(abs(one - whole) <= one_margin + whole_margin)
    targets.at_least("runs with sound rounds", len(large), 1)
    if large:
        targets.at_least("least slowdown of the large chase", min(large), 1.5)
        targets.at_most("most change of the small chase in %", 100 * max(small), 3)
        targets.at_least("percent of runs that agree with whole runs", 100 * sum(agreements) / len(agreements), 100)


@contextmanager
def background(command: Command) -> Iterator[int]:
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=ENVIRONMENT)
    try:
        time.sleep(1)
        yield child.pid
    finally:
        child.terminate()
        child.wait()


def on_targets_cpus(command: Command) -> Command:
    plan = json.loads(run([RUN, "--backend", "timer", "--no-verify", "--pressure", "--dry-run"], output=True))
    return ["taskset", "-c", ",".join(map(str, plan["target_cpus"])), *command]


@contextmanager
def redis(space: Workspace) -> Iterator[int]:
    """50,000 keys, about 10M, and pipelined GETs of them."""
    socket = space.file("socket")
    client = ["redis-benchmark", "-s", socket, "-r", "50000", "-d", "100", "-P", "32", "-c", "4", "-q"]
    with background(["redis-server", "--port", "0", "--unixsocket", socket, "--save", ""]) as server:
        run([*client, "-t", "set", "-n", "400000"])
        with background(on_targets_cpus([*client, "-t", "get", "-n", "2000000000"])):
            yield server


@contextmanager
def nginx(space: Workspace) -> Iterator[int]:
    """A master and a worker, which serve one page on the loopback interface."""
    folder = Path(space.folder())
    (folder / "nginx.conf").write_text("daemon off; pid pid; error_log stderr; events {}\n"
                                       "http { access_log off; keepalive_requests 1000000000; server { listen 127.0.0.1:18473; return 200 hello; } }")
    with background(["nginx", "-p", str(folder), "-e", "stderr", "-c", "nginx.conf"]) as server:
        with background(on_targets_cpus(["wrk", "-t", "1", "-c", "16", "-d", "1h", "http://127.0.0.1:18473/"])):
            yield server


def servers(space: Workspace, targets: Targets) -> None:
    """attached for 30 s, by the bytes written"""
    require("redis-server", "redis-benchmark", "nginx", "wrk")
    for serve in redis, nginx:
        slowdowns, widths = [], []
        with serve(space) as pid:
            for _ in range(RUNS):
                folder = space.folder()
                subprocess.run([RUN, "--pressure", "--work", "bytes-written", "--pid", str(pid), "--duration", "30s", "-o", folder], capture_output=True, check=False)
                rows = read_table(Path(folder) / "pressure.csv")[1:]
                if any("sound rounds" in row["note"] for row in rows):
                    print(f"  {serve.__name__}: too few sound rounds", flush=True)
                    continue
                slowdowns.append(figure(rows[-1])[0])
                widths.append(100 * max(margin / slowdown for slowdown, margin in map(figure, rows)))
                print(f"  {serve.__name__}: {slowdowns[-1]:.3f} at the largest pressure, {sum(row['status'] == 'ok' for row in rows)} of {len(rows)} rows ok, widest interval {widths[-1]:.1f}%", flush=True)
        print(f"  {serve.__name__}: slowdowns from {min(slowdowns):.2f} to {max(slowdowns):.2f}; widest interval {median(widths):.1f}% at the median")
        targets.at_most(f"{serve.__name__}: widest confidence interval in %", max(widths), 3)


def writes_per_second(pid: int, seconds: float) -> float:
    def read() -> tuple[int, float]:
        return int(Path(f"/proc/{pid}/io").read_text().split()[7]), time.monotonic()

    before = read()
    time.sleep(seconds)
    after = read()
    return (after[0] - before[0]) / (after[1] - before[1])


def overhead(space: Workspace, targets: Targets) -> None:
    """a chase of 256K beside a Pirate of next to nothing, and alone, in turns"""
    ratios, fifo = [], space.file("fifo")
    os.mkfifo(fifo)
    with background(on_targets_cpus([MICROBENCH, "chase", "--size", "256K", "--write-every", "2000", "--duration", "1h"])) as pid:
        for _ in range(6 * RUNS):
            alone = writes_per_second(pid, 0.3)
            tool = subprocess.Popen([RUN, "--pressure=64", "--work", "writes", "--pid", str(pid), "--control", fifo, "--force", "-o", space.folder()], stderr=subprocess.DEVNULL)
            Path(fifo).write_text("enable\n")
            time.sleep(0.25)  # the unit is first watched closely
            measured = writes_per_second(pid, 0.3)
            Path(fifo).write_text("stop\n")
            tool.wait()
            ratios.append((alone + writes_per_second(pid, 0.3)) / 2 / measured)
    targets.at_most("median slowdown at pressure 0 in %, by the wall clock", 100 * (median(ratios) - 1), 2)
