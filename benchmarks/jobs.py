"""The cost of each stage, from a finished run's logs. Usage: jobs.py RESULTS."""

import re
import statistics
import sys
from collections import defaultdict
from pathlib import Path


def main(results: Path) -> None:
    stages = defaultdict(list)
    for log in (results / "logs").rglob("*.log"):
        for stage, cpu_s, mb in re.findall(
            r"^(\w+): (\S+) CPU s, (\d+) MB$", log.read_text(), re.M
        ):
            stages[stage].append((float(cpu_s), int(mb)))
    print("stage, jobs, median CPU s, peak MB")
    for stage, costs in sorted(stages.items()):
        cpu_s, mb = zip(*costs, strict=True)
        print(f"{stage:18} {len(costs):4} {statistics.median(cpu_s):6.1f} {max(mb):6}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
