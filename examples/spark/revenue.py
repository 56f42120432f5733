#!/usr/bin/env python3
"""Sums sales by product with jitawk under Spark, and checks the answer against a single run.

Usage: revenue.py FILE.tsv [JITAWK]
"""
import os
import shlex
import subprocess
import sys
from pathlib import Path

from pyspark import SparkContext

HERE = Path(__file__).resolve().parent


def main() -> int:
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    data = Path(sys.argv[1]).resolve()
    jitawk = sys.argv[2] if len(sys.argv) == 3 else "jitawk"
    # Spark already runs a task on each core.
    mapper, reducer = ([jitawk, "--threads=1", "-f", str(HERE / name)] for name in ("map.awk", "reduce.awk"))
    environment = {"PATH": os.environ["PATH"]}

    with SparkContext(appName="jitawk-revenue") as spark:
        partial = spark.textFile(str(data), minPartitions=8).pipe(shlex.join(mapper), environment, checkCode=True)
        # Every line of one product goes to the same reducer.
        grouped = partial.keyBy(lambda line: line.split("\t")[0]).partitionBy(4).values()
        answer = sorted(grouped.pipe(shlex.join(reducer), environment, checkCode=True).collect())

    alone = subprocess.run([*mapper, str(data)], check=True, capture_output=True, text=True).stdout
    if answer != sorted(alone.splitlines()):
        sys.exit("Spark's answer differs from a single run's")
    print(*answer, sep="\n")
    print(f"{len(answer)} products; the same as a single run", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
