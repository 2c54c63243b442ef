"""Peak memory, and how the time to check a list grows with its length."""

import statistics
import subprocess
import time
from pathlib import Path

import servers
from servers import PRANKD

LINES = {
    "text": "user{}@example.org\n",
    "CSV": "Zoé,Marchand,user{}@example.org\n",
    "text, every line bad": "user{}.example.org\n",
}


def seconds_and_peak(arguments: list[str], folder: Path, exit_code: int) -> tuple[float, int]:
    """GNU time measures the peak: a child of this process would inherit Python's."""
    timed = ["/usr/bin/time", "--format", "%M", PRANKD, *arguments]
    start = time.perf_counter()
    ended = subprocess.run(timed, cwd=folder, capture_output=True, text=True, check=False)
    seconds = time.perf_counter() - start
    assert ended.returncode == exit_code, ended.stderr
    return seconds, int(ended.stderr.split()[-1]) * 1024


def peak_of_run(groups: int, folder: Path) -> float:
    peaks = []
    for _ in range(3):
        with servers.sink() as sink:
            flags = f"run --port {sink.port} --groups {groups} --connections 64 --body-size 1KiB"
            peaks.append(seconds_and_peak(flags.split(), folder, 0)[1])
            assert sink.mails_taken() == groups
    return statistics.median(peaks)


def list_growth(shape: str, folder: Path) -> tuple[float, float]:
    """The time for 1,000,000 lines over that for 100,000, and its peak over the file's size."""
    counts = (100_000, 1_000_000)
    for count in counts:
        (folder / f"{count}.txt").write_text("".join(map(LINES[shape].format, range(count))))
    runs: dict[int, list[tuple[float, int]]] = {count: [] for count in counts}
    for _ in range(7):
        for count in counts:
            check = ["check", "--victims", f"{count}.txt"]
            runs[count].append(seconds_and_peak(check, folder, 2 if "bad" in shape else 0))
    short, long = (statistics.median(run[0] for run in runs[count]) for count in counts)
    peak = max(run[1] for run in runs[counts[1]])
    return long / short, peak / (folder / f"{counts[1]}.txt").stat().st_size
