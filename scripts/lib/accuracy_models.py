"""The simulator against Cachegrind, and the single-program models against exact answers."""

import re
import time
from statistics import mean

from harness import Targets, Workspace, analyze, column, record, run

PROGRAMS = ["gzip", "bzip2", "xz", "sort", "sqlite3"]
SIZES = ["--sizes", "32K:32M:x2"]


def gaps(first: list[float], second: list[float]) -> list[float]:
    """In percentage points."""
    return [100 * abs(a - b) for a, b in zip(first, second, strict=True)]


def simulator(space: Workspace, targets: Targets) -> None:
    """misses of the sim backend against Cachegrind's"""
    errors = []
    for name in PROGRAMS:
        command = space.program(name)
        ours = analyze(space, "sim", "--cache", "32K:8:lru", "--cache", "1M:16:lru", "--sizes", "1M", "--refs", "data", "--", *command)
        report = run(["valgrind", "--tool=cachegrind", "--cache-sim=yes", "--cachegrind-out-file=/dev/null",
                      "--I1=4194304,16,64", "--D1=32768,8,64", "--LL=1048576,16,64", *command])
        theirs = int(re.findall(r"LLd misses: +([\d,]+)", report)[0].replace(",", ""))
        errors.append(100 * abs(column(ours, "misses")[0] / theirs - 1))
        print(f"  {name}: {ours[0]['misses']} misses, Cachegrind {theirs}, {errors[-1]:.2f}% apart", flush=True)
    targets.at_most("worst difference from Cachegrind, %", max(errors), 3)


def models(space: Workspace, targets: Targets) -> None:
    """StatStack, StatCache and the binomial model"""
    errors: dict[str, list[float]] = {"statstack": [], "windows": [], "statcache": [], "ways": []}
    seconds = []
    for name in PROGRAMS:
        command = space.program(name)
        profile = record(space, command)

        def curve(verb: str, *words: str) -> list[float]:
            return column(analyze(space, verb, *SIZES, *words), "miss_ratio")

        start = time.monotonic()
        statstack = curve("mrc", profile)
        seconds.append(time.monotonic() - start)
        exact = curve("mrc", "--model", "exact", "--", *command)
        eight_ways = analyze(space, "sim", *SIZES, "--cache", "32M:8:lru", "--", *command)
        own = {
            "statstack": gaps(statstack, exact),
            "windows": gaps(curve("mrc", "--fixed-windows", profile), exact),
            "statcache": gaps(curve("mrc", "--model", "statcache", profile), curve("sim", "--cache", "32M:full:random", "--", *command)),
            "ways": gaps(curve("mrc", "--ways", "8", profile), column(eight_ways, "miss_ratio")),
        }
        for model, values in own.items():
            errors[model] += values
        figures = ", ".join(f"{model} {mean(values):.3f}/{max(values):.3f}" for model, values in own.items())
        print(f"  {name}, {column(eight_ways, 'accesses')[0] / 1e6:.0f} M accesses, mean/worst points: {figures}", flush=True)
    within = mean(error <= 0.1 for error in errors["statstack"])
    targets.at_least("sizes with StatStack within 0.1 points of exact, %", 100 * within, 90)
    targets.at_most("slowest StatStack from a profile, s", max(seconds), 0.2)
    targets.at_most("StatCache against random replacement, mean points", mean(errors["statcache"]), 0.3)
    targets.at_most("--ways 8 against an 8-way simulation, mean points", mean(errors["ways"]), 0.3)
