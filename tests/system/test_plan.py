"""pagecast plan, as an operator uses it."""

import csv
import json
import os
import pty
import random
import shutil
import signal
import subprocess
from urllib.parse import unquote
from xml.etree import ElementTree

import pytest

from harness import BUILD, PAGECAST, PAGECASTD, SOURCE, pagecast, run

PLANNER = BUILD / "tools/pagecast-plan"
FIGURE = SOURCE / "tests/unit/data/offline/figure-1.csv"
ZIPF = SOURCE / "tests/unit/data/offline/zipf-2.csv"
SCHEDULERS = ["optimal", "round", "round-random", "lookahead", "alpha", "four-speed"]
NO_TIME = ["--time-limit", "0.000000001"]

pytestmark = pytest.mark.skipif(not PLANNER.exists(), reason="built without Clp and Cbc")


def plan(trace, *arguments):
    done = pagecast("plan", "--trace", trace, "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def total_of(schedule, trace):
    """Prices a schedule for a trace of whole seconds from 0, without the product's checker."""
    slots = {}
    for row in csv.DictReader(schedule.read_text().splitlines()[1:]):
        slots.setdefault(unquote(row["page"]), []).append(int(row["slot"]))
    return sum(int(row.get("count", 1))
               * next(s - int(row["time"]) for s in slots[row["page"]] if s > int(row["time"]))
               for row in csv.DictReader(trace.read_text().splitlines()))


@pytest.fixture
def write(tmp_path):
    def write_trace(text):
        (tmp_path / "trace.csv").write_text(text)
        return tmp_path / "trace.csv"
    return write_trace


@pytest.fixture
def large(write):
    """Too large for the linear program."""
    dice = random.Random(1)
    pages = dice.choices(range(150), [1 / (rank + 1) for rank in range(150)], k=1500)
    return write("time,page\n" + "".join(f"{i // 3},p{page}\n" for i, page in enumerate(pages)))


def test_the_papers_example():
    assert plan(FIGURE, "--method", "optimal") == {
        "method": "optimal", "speed": 1, "requests": 15, "total_response": 25, "lp_bound": 24.5,
        "lp_exact": True, "sizes_ignored": False, "gap": 0}
    assert plan(FIGURE, "--method", "lp")["total_response"] == 24.5
    assert plan(FIGURE)["method"] == "round"
    assert plan(FIGURE, "--method", "alpha", "--speed", 3)["speed"] == 3
    table = pagecast("plan", "--trace", FIGURE, "--method", "optimal").stdout
    assert "24.50" in table and "2.04%  proven" in table


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("method", SCHEDULERS)
def test_the_schedule_has_the_reported_total(method, channels, tmp_path):
    schedule = tmp_path / "schedule.csv"
    result = plan(FIGURE, "--method", method, "--channels", channels, "-o", schedule)
    lines = schedule.read_text().splitlines()
    assert lines[:2] == ["# pagecast-schedule 1 slot=1s", "slot,channel,page"]
    places = [tuple(map(int, line.split(",")[:2])) for line in lines[2:]]
    assert places == sorted(set(places))
    assert all(1 <= channel <= channels * result["speed"] for _, channel in places)
    assert total_of(schedule, FIGURE) == result["total_response"]


def test_slots_quiet_years_and_odd_names(write):
    trace = write('time,page\n5,=cmd\n5.7,"a,b"\n100000005,<é>\n')
    assert pagecast("plan", "--trace", trace, "--slot", "500ms", "-o", "-").stdout == (
        "# pagecast-schedule 1 slot=0.5s\nslot,channel,page\n"
        "1,1,%3Dcmd\n2,1,a%2Cb\n200000001,1,%3C%C3%A9%3E\n")


def test_the_time_limit_leaves_a_schedule_and_a_true_gap():
    result = plan(ZIPF, "--method", "optimal", *NO_TIME)
    assert not result["lp_exact"] and result["lp_bound"] <= 8570.834
    assert result["total_response"] >= 8594
    assert result["total_response"] * (1 - result["gap"]) == pytest.approx(result["lp_bound"])


def test_the_time_limit_cuts_the_search_for_prices_short(large):
    hurried, full = (plan(large, "--method", "lp", *limit)["lp_bound"] for limit in (NO_TIME, []))
    assert hurried < full


def test_methods_that_need_the_linear_program_yield_to_the_time_limit():
    done = pagecast("plan", "--trace", FIGURE, "--method", "alpha", *NO_TIME)
    assert (done.returncode, done.stdout) == (4, "") and "longer --time-limit" in done.stderr
    names = [row["method"] for row in plan(FIGURE, "--method", "compare", *NO_TIME)]
    assert names[:5] == ["lp", "optimal", "round", "lookahead", "whittle"]


def test_compare(tmp_path):
    rows = plan(FIGURE, "--method", "compare", "--plot", tmp_path / "plot.svg")
    names = [row["method"] for row in rows]
    assert names[:8] == ["lp", *SCHEDULERS, "whittle"]
    assert all(row["total_response"] >= 25 for row in rows[1:] if row["speed"] == 1)
    texts = [e.text for e in ElementTree.parse(tmp_path / "plot.svg").iter() if e.text]
    assert all(any(text.startswith(name) for text in texts) for name in names)


def test_online_policies_are_priced_in_the_same_model(write):
    trace = write("time,page,bytes\n0,a,9000\n0.5,b,10\n7.9,a,9000\n")
    done = pagecast("plan", "--trace", trace, "--method", "compare", "--json")
    rows = [row for row in json.loads(done.stdout) if row["speed"] == 1]
    assert {(row["total_response"], row["sizes_ignored"]) for row in rows} == {(4, True)}
    assert "differ in size" in done.stderr


def test_a_large_trace_gets_a_schedule_close_to_its_bound(large, tmp_path):
    result = plan(large, "-o", tmp_path / "schedule.csv")
    assert not result["lp_exact"]
    assert result["lp_bound"] <= result["total_response"] <= 1.02 * result["lp_bound"]
    assert total_of(tmp_path / "schedule.csv", large) == result["total_response"]

    done = pagecast("plan", "--trace", large, "--method", "compare")
    assert done.returncode == 0 and "Lagrangian" in done.stdout and "lookahead" in done.stdout
    assert "optimal" in done.stderr and "optimal" not in done.stdout


@pytest.mark.parametrize("method", ["optimal", "round-random", "alpha", "four-speed"])
def test_too_large_names_a_method_that_fits(large, method):
    done = pagecast("plan", "--trace", large, "--method", method)
    assert (done.returncode, done.stdout) == (2, "") and "--method round fits" in done.stderr


def test_several_files_are_one_trace(tmp_path):
    for number in range(3):
        (tmp_path / f"{number}.csv").write_text(f"time,url\n{2 * number},/a?{number}\n")
    done = pagecast("plan", "--trace", "2.csv", "--trace", "0.csv", "1.csv", "--keep-query", "-o", "-",
                    cwd=tmp_path)
    assert "read 3 files: 3 requests, 3 pages" in done.stderr
    assert done.stdout.splitlines()[2:] == ["1,1,a%3F0", "3,1,a%3F1", "5,1,a%3F2"]


def test_too_large_for_every_method(write):
    trace = write("time,page\n" + "".join(f"0,p{page}\n" for page in range(50_000)))
    done = pagecast("plan", "--trace", trace)
    assert done.returncode == 2 and "shorter period" in done.stderr


@pytest.mark.parametrize("arguments, code, words", [
    (["--method", "best"], 2, "not one of lp, optimal"),
    (["--speed", 3], 2, "--speed needs --method alpha"),
    (["--method", "alpha", "--speed", 1], 2, "from 2 to 64"),
    (["--method", "four-speed", "--channels", 17], 2, "68 channels"),
    (["--method", "lp", "-o", "-"], 2, "makes one schedule"),
    (["--json", "-o", "-"], 2, "standard output"),
    (["--plot", "/dev/null"], 2, "--method compare"),
    (["--slot", "0.000000001"], 2, "longer slots"),
    (["--colour"], 2, "`pagecast plan --help`"),
    (["--trace", "absent.csv"], 2, "absent.csv: No such file"),
    (["--slot", "1s", "--slot", "2s"], 0, "--slot is given more than once"),
    (["-o", "/dev/full"], 1, "No space left"),
    (["--method", "compare", "--plot", "/dev/full"], 1, "No space left"),
])
def test_errors_name_the_cause(arguments, code, words):
    done = pagecast("plan", "--trace", FIGURE, *arguments)
    assert done.returncode == code and words in done.stderr


def test_progress_on_a_terminal_and_ctrl_c(write):
    assert "solving" not in pagecast("plan", "--trace", FIGURE).stderr
    # The solver needs far longer for this than the signal does to arrive.
    dice = random.Random(1)
    trace = write("time,page\n" + "".join(f"{i // 20},p{dice.randrange(20)}\n" for i in range(2400)))
    ours, theirs = pty.openpty()
    with subprocess.Popen([PAGECAST, "plan", "--trace", trace, "--method", "optimal"], stderr=theirs) as process:
        os.close(theirs)
        shown = b""
        while b"solving the linear program" not in shown:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
    os.close(ours)
    assert process.returncode == -signal.SIGINT


def test_the_planner_is_found_on_path_or_asked_for(tmp_path):
    alone = shutil.copy(PAGECAST, tmp_path)
    found = run(alone, "plan", "--help", text=True, env={**os.environ, "PATH": PLANNER.parent})
    assert found.returncode == 0 and "Examples:" in found.stdout
    missing = run(alone, "plan", text=True, env={**os.environ, "PATH": tmp_path})
    assert missing.returncode == 1 and "install the package pagecast-plan" in missing.stderr


def test_only_the_planner_links_the_solver():
    assert b"libClp" in run("ldd", PLANNER).stdout
    for program in PAGECAST, PAGECASTD:
        libraries = run("ldd", program, check=True).stdout
        assert b"libClp" not in libraries and b"libCbc" not in libraries


@pytest.mark.parametrize("command", [("plan", "-o"), ("plan", "--method", "compare", "--plot"), ("sim", "--plot")])
@pytest.mark.parametrize("output, code, complaint", [
    ("./trace.csv", 2, "would overwrite the input"), ("absent/file", 1, "No such file"), (".", 1, "Is a directory")])
def test_output_is_checked_before_the_run(tmp_path, command, output, code, complaint):
    (tmp_path / "trace.csv").write_text("time,page\n0,a\n")
    result = pagecast(*command, output, "--trace", "trace.csv", cwd=tmp_path)
    assert (result.returncode, result.stdout) == (code, "") and complaint in result.stderr
    assert (tmp_path / "trace.csv").read_text() == "time,page\n0,a\n"
