"""Large inputs, in bounded memory and with few files."""

import json
from functools import partial

from bench import resolvers, throughput
from bench.setup import BINARY, MEASURE, ZONES, Trees, timed
from harness import sandbox

MANY, FILES, CACHE_MIB = 10_000, 1_024, 64
FEW_FILES = ["prlimit", f"--nofile={FILES}"]


def crowd(trees: Trees) -> None:
    with trees(MANY).served() as tree:
        output, _, peak = timed(*FEW_FILES, MEASURE, "crowd", tree.folder, MANY)
    print(f"{MANY:,} lookups at once with at most {FILES:,} files: {output.strip()} and {peak:.0f} MiB")


def names(trees: Trees) -> None:
    with trees(ZONES).served() as tree:
        zones = [question.split()[0] for question in tree.questions() if question.endswith(" MX")]
        questions = [f"n{number}.{zones[number % len(zones)]} A" for number in range(1_000_000)]
        with resolvers.danelaw(tree, cache_mib=CACHE_MIB) as daemon:
            run = throughput.load(daemon, tree, questions, rcode="NXDOMAIN")
    print(f"a million distinct names with a cache of {CACHE_MIB} MiB: {run.peak_mib:.0f} MiB at the peak")
    with trees(MANY).served() as tree:
        run = throughput.cold_run(partial(resolvers.danelaw, cache_mib=CACHE_MIB), tree)
    print(f"{MANY:,} zones with the same cache: {run.peak_mib:.0f} MiB at the peak")


def targets(trees: Trees) -> None:
    with trees(MANY).served() as tree:
        lines = [f"imap:{question.split()[0]}\n" for question in tree.questions() if question.endswith(" MX")]
        for count in (MANY // 10, MANY):
            file = sandbox.write(tree.folder / "targets", "".join(lines[:count]))
            output, seconds, peak = timed(*FEW_FILES, BINARY, "plan", "--targets", file, "--json", *tree.options)
            assert [json.loads(line)["endpoints"][0]["action"] for line in output.splitlines()] == ["dane"] * count
            print(f"{count:6,} targets planned: {count / seconds:,.0f} per second, {peak:.0f} MiB")


def pcap(trees: Trees) -> None:
    folder = trees(0).folder
    for megabytes in (250, 500, 1_000):
        sandbox.run(MEASURE, "pcap", folder, megabytes)
        files = ["--replay", str(folder / "large.pcap"), "--anchor", str(folder / "large.anchor")]
        output, seconds, peak = timed(BINARY, "resolve", "www.example.com", "A", "--json", *files)
        assert json.loads(output)["status"] == "secure", output
        print(f"{megabytes:5} MB replayed in {seconds:.2f} s and {peak:.1f} MiB")
    (folder / "large.pcap").unlink()


def zones(trees: Trees) -> None:
    file = trees(0).folder / "large.zone"
    for count in (10_000, 100_000, 1_000_000):
        sandbox.run(MEASURE, "zone", file, count)
        output, _, peak = timed(MEASURE, "replay-zone", file, count)
        print(f"{count:9,} names, {file.stat().st_size / 1e6:.0f} MB: {output}, {peak:,.0f} MiB")
    file.unlink()
