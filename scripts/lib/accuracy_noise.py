"""Whether compare's estimate of the noise covers what two runs of one build really differ by."""

import itertools
import subprocess

from corpus_programs import PROGRAMS
from harness import BIN, Targets, Workspace, analyze, run

RUNS = 4
# Another seed places the pages as another build would.
GROUPS = {
    "placement": ("zen4", ["bzip2", "zstd", "sort", "sqlite3", "perl", "c", "c++", "rust"]),
    "threads": ("generic", ["xz-threads", "pigz", "pipeline", "redis", "go", "java", "openmp"]),
}


def noise(space: Workspace, targets: Targets) -> None:
    """runs of one build with other seeds, compared with each other"""
    for group, (machine, names) in GROUPS.items():
        verdicts: dict[str, list[bool]] = {"cycles": [], "misses": []}
        failed_gates = 0
        for name in names:
            command, folders = PROGRAMS[name].prepare(space), [space.folder() for _ in range(RUNS)]
            for seed, folder in enumerate(folders, 1):
                run([str(BIN / "pirate-run"), "--machine", machine, "--sizes", "512K:8M", "--no-statstack", "--seed", str(seed), "-o", folder, "--", *command])
            pairs = list(itertools.combinations(folders, 2))
            rows = [row for pair in pairs for row in analyze(space, "compare", *pair)]
            gates = [subprocess.run([BIN / "pirate-analyze", "compare", "--fail-above", "2%", *pair], capture_output=True, check=False).returncode for pair in pairs]
            failed_gates += gates.count(3)
            line = f"  {name:11} gates at 2%: {gates.count(0)} pass, {gates.count(1)} decline, {gates.count(3)} fail"
            for metric, all_same in verdicts.items():
                own = [row for row in rows if row["metric"] == metric]
                same = [row["verdict"] == "same" for row in own]
                all_same += same
                line += f"; {metric} up to {max(abs(float(row['change'])) for row in own):.2%} apart, {sum(same) / len(same):.0%} called the same"
            print(line, flush=True)
        for metric, all_same in verdicts.items():
            targets.at_least(f"{group}: percent of sizes whose {metric} are called the same", 100 * sum(all_same) / len(all_same), 90)
        targets.at_most(f"{group}: gates at 2% that fail", failed_gates, 0)
