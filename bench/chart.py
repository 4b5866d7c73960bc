"""Draws throughput against batch size: python bench/chart.py JOS_COMMAND docs/throughput.svg"""

import json
import subprocess
import sys

import matplotlib.pyplot as plt

ROWS = [10**power for power in range(9)]
LINKS = {"memory": "-", "tls": "--"}
#: The largest batch of each operation. Division is as fast at a million rows as beyond.
OPS = {"eqz": 10**8, "sin": 10**8, "div": 10**6}


def per_second(command: str, op: str, link: str, rows: int) -> float:
    arguments = [command, "bench", "--json", "--op", op, "--link", link, "--rows", str(rows)]
    ns_per_op = json.loads(subprocess.check_output(arguments))[0]["ns_per_op"]
    print(op, link, rows, ns_per_op, flush=True)
    return 1e9 / float(ns_per_op)


def main(command: str, path: str) -> None:
    plt.rcParams["svg.fonttype"] = "none"
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    for color, (op, most_rows) in enumerate(OPS.items()):
        for link, line in LINKS.items():
            sizes = [rows for rows in ROWS if rows <= most_rows]
            rates = [per_second(command, op, link, rows) for rows in sizes]
            axes.loglog(sizes, rates, f"C{color}{line}", marker=".", label=f"{op}, {link}")
    axes.set(xlabel="Rows in a batch", ylabel="Operations per second")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, metadata={"Creator": None, "Date": None})


if __name__ == "__main__":
    main(*sys.argv[1:])
