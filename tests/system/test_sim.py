"""pagecast sim and pagecast index, as an operator uses them."""

import gzip
import json
import os
import pty
import subprocess
from xml.etree import ElementTree

import pytest

from harness import PAGECAST, pagecast

POLICIES = ["whittle", "whittle-light", "pip", "epip1", "epip2", "rxw", "lwf", "mrf", "fcfs"]
ZIPF = ["--zipf", 100, "--load", 10, "--slots", 2000]
# Three slots for the first two requests, with one for the small page in between.
TRACE = "time,page,bytes\n0,large,4000\n0.5,large,4000\n1.5,small,100\n"


def sim(*arguments, **options):
    done = pagecast("sim", "--json", *arguments, **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def texts_of(path):
    return [e.text for e in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")]


@pytest.fixture
def write(tmp_path):
    def write_file(name, content):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name
    return write_file


def link(rate="1Mbit", extra="", slot="10ms"):
    return (f'downlink = {{ slot = "{slot}"; {extra} '
            f'channels = ( {{ address = "239.1.1.1:7000"; rate = "{rate}"; }} ); }};\n')


def test_waits_can_be_checked_by_hand(write):
    whittle, fcfs = sim("--trace", write("t.csv", TRACE), "--policy", "whittle,fcfs")
    assert whittle["max_wait_slots"] == 5 and whittle["mean_wait_slots"] == pytest.approx(11 / 3)
    assert fcfs == pytest.approx({
        "policy": "fcfs", "requests": 3, "airtime_saved": 3 / 7,
        "mean_wait_slots": 11 / 3, "mean_wait_seconds": 11 / 3,
        "weighted_mean_wait_slots": 11 / 3, "weighted_mean_wait_seconds": 11 / 3,
        "p99_wait_slots": 4, "p99_wait_seconds": 4,
        "max_wait_slots": 4, "max_wait_seconds": 4,
    })


@pytest.mark.parametrize("origin", [0, 1700000000])
def test_requests_at_the_start_of_a_slot_all_wait_alike(write, origin):
    rows = "".join(f"{origin + tenths / 10:.1f},a\n" for tenths in range(1, 60, 3))
    result = sim("--trace", write("t.csv", "time,page\n" + rows), "--slot", "100ms")[0]
    assert result["mean_wait_slots"] == result["max_wait_slots"] == 2


def test_generated_load_has_a_bound_and_repeats_with_its_seed():
    results = sim(*ZIPF, "--policy", "all", "--slot", "10ms")
    assert [r["policy"] for r in results] == POLICIES
    assert results[0]["bound_wait_slots"] == pytest.approx(29.41, abs=0.01)
    assert results[0]["mean_wait_seconds"] == pytest.approx(results[0]["mean_wait_slots"] / 100)
    assert sim(*ZIPF, "--slot", "10ms") == results[:1] != sim(*ZIPF, "--slot", "10ms", "--seed", 2)


@pytest.mark.parametrize("flags", [("--burst", 5), ("--page-bytes", "3kB")])
def test_no_bound_is_claimed_outside_its_model(flags):
    assert "bound_wait_slots" not in sim(*ZIPF, *flags)[0]


def test_a_run_too_short_to_settle_says_so():
    assert "too short" in pagecast("sim", "--zipf", 5000, "--load", 10, "--slots", 100).stderr


def test_the_table_has_a_row_for_each_policy():
    done = pagecast("sim", *ZIPF, "--policy", "lwf, whittle", "--weight", "10:5")
    assert done.stderr == ""
    assert [row.split()[0] for row in done.stdout.splitlines()[2:]] == [
        "policy", "lwf", "whittle", "lower"]
    assert "weighted" in done.stdout


def test_a_gzipped_log_and_standard_input_read_alike(write):
    lines = [f'h - - [01/Aug/1995:00:00:{i:02} -0400] "GET /{i % 3} HTTP/1.0" 200 {i}000\n'
             for i in range(1, 40)]
    joined = b"".join(gzip.compress("".join(part).encode()) for part in (lines[20:], lines[:20]))
    result = sim("--trace", write("access.log.gz", joined))
    assert result[0]["requests"] == 39
    assert result == sim("--trace", "-", input="".join(lines))


def test_a_config_counts_headers_and_repair(write):
    trace = write("t.csv", "time,page,bytes\n0,a,1400000\n")
    plain = sim("--trace", trace, "--config", write("c.conf", link()))[0]
    assert plain["mean_wait_seconds"] == pytest.approx(1000 * 1448 * 8 / 1e6, rel=0.005)
    repaired = sim("--trace", trace, "--config", write("c.conf", link(extra='repair = "20%";')))[0]
    assert repaired["mean_wait_seconds"] == pytest.approx(1.2 * plain["mean_wait_seconds"], rel=0.02)


def test_a_config_gives_policy_and_weights(write):
    trace = write("t.csv", "time,page,bytes\n0,a,100000\n0,alerts/b,200000\n")
    rules = 'pages = ( { match = "alerts/*"; weight = 9; } );\n'
    result = sim("--trace", trace, "--config", write("c.conf", link() + rules))[0]
    assert result["weighted_mean_wait_seconds"] < result["mean_wait_seconds"]
    config = write("c.conf", 'scheduler = { policy = "lwf"; };')
    assert sim("--trace", trace, "--config", config)[0]["policy"] == "lwf"


@pytest.mark.parametrize("config, warning", [
    (link(), None),
    ('origins = { cache_dir = "cache"; mirrors = ( { name = "a"; url = "http://127.0.0.1:1/"; } ); };',
     "origins are not modelled"),
])
def test_what_a_config_has_beyond_the_model_is_named(write, config, warning):
    done = pagecast("sim", "--trace", write("t.csv", TRACE), "--config", write("c.conf", config))
    assert done.returncode == 0, done.stderr
    assert warning in done.stderr if warning else "warning" not in done.stderr


def test_carousel_takes_its_share_from_other_pages_only(write):
    trace = write("t.csv", "time,page,bytes\n0,pushed,1\n1000.5,page,10000000\n")

    def longest_wait(pushed):
        rules = f'pages = ( {{ match = "{pushed}"; push = true; }} ); carousel = {{ share = "50%"; }};'
        return sim("--trace", trace, "--config", write("c.conf", link() + rules))[0]["max_wait_seconds"]

    alone = longest_wait("absent")
    assert longest_wait("pushed") == pytest.approx(2 * alone, rel=0.01)
    assert longest_wait("page") == pytest.approx(alone, rel=0.001)


def test_zones_need_a_broadcast_each_from_the_channels_that_reach_them(write):
    trace = write("t.csv", "time,page,bytes\n" + "0.5,page,1000000\n" * 40)

    def run(channels):
        zones = ", ".join(f'{{ name = "z{i}"; address = "239.1.1.{i}:7000"; channels = {channels}; }}'
                          for i in (1, 2, 3, 4))
        config = write("c.conf", 'downlink = { channels = ( { rate = "8Mbit"; }, { rate = "8Mbit"; } ); };'
                                 f"zones = ( {zones} );")
        said = pagecast("sim", "--trace", trace, "--config", config).stderr
        assert "spread evenly over the 4 zones" in said and "warning" not in said
        return sim("--trace", trace, "--config", config)[0]

    both, one = run([1, 2]), run([2])
    assert both["airtime_saved"] == pytest.approx(1 - 4 / 40, abs=0.001)
    assert one["max_wait_seconds"] == pytest.approx(4 * 1.04, rel=0.02)
    assert both["max_wait_seconds"] == pytest.approx(2 * 1.04, rel=0.02)


def test_whole_seconds_are_pointed_out_where_waits_are_shorter(write):
    trace = write("t.csv", "time,page\n0,a\n0,b\n1,a\n")
    assert "whole seconds" in pagecast("sim", "--trace", trace, "--slot", "10ms").stderr
    assert "warning" not in pagecast("sim", "--trace", trace, "--slot", "1s").stderr


def test_max_wait_shortens_the_longest_wait():
    flags = ["--zipf", 500, "--load", 3, "--slots", 20000]
    guarded, free = sim(*flags, "--max-wait", "300s")[0], sim(*flags, "--max-wait", 0)[0]
    assert guarded["max_wait_slots"] < 400 < free["max_wait_slots"]


def test_plots_are_svg_in_which_names_stay_text(write, tmp_path):
    sim(*ZIPF, "--policy", "whittle,mrf", "--plot", tmp_path / "load.svg")
    assert {"whittle", "mrf", "lower bound"} <= set(texts_of(tmp_path / "load.svg"))

    sim("--trace", write("<b>&\x1b\uffff.csv", TRACE), "--config", write("c.conf", link()),
        "--plot", tmp_path / "rate.svg")
    texts = texts_of(tmp_path / "rate.svg")
    assert "1 Mbit/s" in texts and any(text.startswith("<b>&\\x1b.csv") for text in texts)


def test_a_plot_that_cannot_be_written_fails(tmp_path):
    done = pagecast("index", "--plot", tmp_path / "missing/index.svg")
    assert done.returncode == 1 and "missing/index.svg: No such file" in done.stderr


def test_a_long_run_shows_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    command = [PAGECAST, "sim", "--zipf", "100", "--load", "10", "--slots", "1e9"]
    with subprocess.Popen(command, stderr=theirs) as process:
        os.close(theirs)
        try:
            assert b"simulating" in os.read(ours, 100)
        finally:
            process.kill()
            os.close(ours)


@pytest.mark.parametrize("flags, expected", [
    ("", "give --trace FILE, or --zipf"),
    ("--zipf 10", "give --trace FILE, or --zipf"),
    ("--trace t.csv --load 3", "--load does not go with --trace"),
    ("--trace t.csv --config c.conf --slot 1s", "--slot does not go with --config"),
    ("--trace t.csv --policy whittle,lru", '"lru" is not one of whittle, whittle-light,'),
    ("--trace t.csv --rates guessed", "learned, known"),
    ("--zipf 10 --load 1 --rate 10Mbit", "the link's rate comes from --config"),
    ("--zipf 10 --load 1 --keep-query", "--keep-query needs --trace"),
    ("--zipf 10 --load 1 t.csv", 'unexpected argument "t.csv"'),
    ("--model zones --load 1 --model packets", 'both "zones" and "packets"'),
    ("--trace bad.csv t.csv --plot t.csv", "would overwrite the input"),
    ("--trace missing.csv", "missing.csv: No such file"),
    ("--trace bad.csv", 'bad.csv: line 3: time "soon\\x1b"'),
    ("--trace t.csv --config t.csv", "t.csv:1"),
    ("--zipf 10 --load 1 --weight 5", "such as 10:5"),
    ("--zipf 10 --load 1e5 --slots 1e9", "the limit is 1e10"),
    ("--zipf 10 --load 1e-6 --slots 1", "no request arrived"),
    ("--zipf 1 --load 0.01 --slots 100 --plot p.svg", "--plot, at 0.125 times the load: no request"),
    ("--zipf 10 --load 1 --page-bytes 100GB", "too large"),
    ("--zipf 10000 --load 1 --page-bytes 60GB", "too many to simulate"),
])
def test_mistakes_are_named(flags, expected, write, tmp_path):
    write("t.csv", TRACE)
    write("bad.csv", "time,page\n0,a\nsoon\x1b,b\n")
    done = pagecast("sim", *flags.split(), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and expected in done.stderr


@pytest.mark.parametrize("flags", [
    "--zipf 10 --load 1 --slots 1000", "--model zones --load 1 --slots 100",
    "--model packets --load 0.01 --slots 100",
    "--model mirrors --mirrors 1 --collection 0.1:1:1 --collection 0.2:1:1 --jobs 100"])
def test_an_option_that_replaces_an_earlier_one_is_named(flags):
    done = pagecast("sim", *flags.split(), "--policy", "all", "--policy", "all", "--seed", 1, "--seed", 2)
    assert done.stderr.count("more than once") == 1 and '--seed is given more than once; "2"' in done.stderr
    assert done.stdout == pagecast("sim", *flags.split(), "--policy", "all", "--seed", 2).stdout != ""


def test_index_prints_and_plots(tmp_path):
    done = pagecast("index", "--rate", "1,7.5", "--waiting", 3, "--discount", 0.9, "--json",
                    "--plot", tmp_path / "index.svg")
    rows = json.loads(done.stdout)
    assert len(rows) == 6
    assert rows[0] == pytest.approx({"rate": 1, "waiting": 1, "exact": 1.49497277, "light": 1})
    assert "light, rate 7.5" in texts_of(tmp_path / "index.svg")
    assert pagecast("index").stdout.split()[:8] == [
        "rate", "waiting", "exact", "light", "0.1", "1", "10.50833", "10.00000"]
    assert pagecast("index", "--rate", "0").returncode == 2
