"""The benchmark. Prints Markdown tables; with no filter, it also draws figures/benchmark.svg."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import chart
import footprint
import servers
from throughput import PEERS, Case, measure, write_inputs

ALL = ("prankd", "floor", *PEERS)
BDAT = "prankd, BDAT, 16 in flight"
JOURNAL = "prankd, journal"
LOCK_STEP = "prankd, lock-step"
late_sink = partial(servers.sink, 10)

HEADLINE = [
    Case("1 connection", 1, (*ALL, JOURNAL)),
    Case("64 connections", 64, (*ALL, JOURNAL)),
    Case("16 connections, replies 10 ms late", 16, (*ALL, BDAT), late_sink),
]
OTHERS = [
    Case("1 connection, replies 10 ms late", 1, ("prankd", LOCK_STEP), late_sink),
    Case("No PIPELINING, 64 connections", 64, ("prankd", *PEERS), partial(servers.sink, 0, "")),
    Case(
        "STARTTLS, 64 connections",
        64,
        ("prankd", *PEERS[1:]),
        partial(servers.sink, 0, "PIPELINING STARTTLS"),
        starttls=True,
    ),
    Case("1 MiB body, 8 connections", 8, (*ALL, "prankd, attachment"), body_size=1 << 20),
    Case("MailDev 2.2.1, 8 connections", 8, ("prankd", *PEERS), servers.maildev),
    Case("Into prankd mock, 64 connections", 64, ("prankd", "smtp-source"), servers.prankd_mock),
    Case("Into smtp-sink, 64 connections", 64, ("prankd", "smtp-source"), servers.smtp_sink),
]

Rates = dict[str, dict[str, float]]
Target = tuple[str, float, str, float]


def speed_targets(rates: Rates) -> Iterator[Target]:
    for name, rate in rates.items():
        fastest_peer = max(rate.get(peer, 0) for peer in PEERS)
        if any(case.name == name for case in HEADLINE):
            yield f"{name}: prankd / fastest peer", rate["prankd"] / fastest_peer, "≥", 5
            yield f"{name}: prankd / floor", rate["prankd"] / rate["floor"], "≥", 0.8
        if BDAT in rate:
            yield f"{name}: BDAT, 16 in flight / fastest peer", rate[BDAT] / fastest_peer, "≥", 40
        if JOURNAL in rate:
            yield f"{name}: with a journal / without", rate[JOURNAL] / rate["prankd"], "≥", 0.7
        if LOCK_STEP in rate:
            yield f"{name}: pipelined / lock-step", rate["prankd"] / rate[LOCK_STEP], "≥", 4
    mock, sink = (rates.get(case.name) for case in OTHERS[-2:])
    if mock and sink:
        for client in mock:
            yield f"prankd mock / smtp-sink, from {client}", mock[client] / sink[client], "≥", 1


def footprint_targets(folder: Path) -> Iterator[Target]:
    short, long = (footprint.peak_of_run(groups, folder) for groups in (100_000, 1_000_000))
    yield "Peak MiB for 1,000,000 groups on 64 connections", long / 2**20, "≤", 32
    yield "That peak / the peak for 100,000", long / short, "≤", 1.1
    for shape in footprint.LINES:
        growth, peak = footprint.list_growth(shape, folder)
        yield f"`check`, {shape}: time for 1,000,000 / for 100,000", growth, "≤", 12
        yield f"`check`, {shape}: peak memory / file size", peak, "≤", 10


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    wanted = sys.argv[1] if sys.argv[1:] else ""
    rates: Rates = {}
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        print_row("Mails a second", *ALL, "variants of prankd")
        print_row("---", *["--:"] * len(ALL), "---")
        for case in (case for case in HEADLINE + OTHERS if wanted in case.name):
            rate = rates[case.name] = measure(case, folder)
            shown = {client: f"{value:,.0f}" for client, value in rate.items()}
            variants = (f"{name[8:]}: {text}" for name, text in shown.items() if name not in ALL)
            print_row(case.name, *(shown.get(client, "") for client in ALL), "; ".join(variants))
        print()
        print_row("Measure", "Result", "Target", "Met")
        print_row("---", "--:", "--:", "---")
        footprints = footprint_targets(folder) if wanted in ("", "memory") else ()
        for what, value, relation, bound in [*speed_targets(rates), *footprints]:
            is_met = value >= bound if relation == "≥" else value <= bound
            print_row(what, f"{value:.2f}", f"{relation} {bound}", "yes" if is_met else "**no**")
    if not wanted:
        panels = {f"{case.name}, in mails a second": rates[case.name] for case in HEADLINE}
        (servers.ROOT / "figures/benchmark.svg").write_text(chart.draw(panels))


if __name__ == "__main__":
    main()
