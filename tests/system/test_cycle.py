"""pagecast cycle and pagecast sim --model mirrors, as an operator uses them."""

import json
import random

import pytest
from pytest import approx

from harness import pagecast

MIRRORS = ["sim", "--model", "mirrors"]
BURSTS = "1,10:-0.1,0.1,0.4,-0.4"


def figures(*arguments):
    done = pagecast(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def cycle(*arguments):
    return figures("cycle", *arguments)


def costs(*arguments):
    return {row["policy"]: row["mean_cost"] for row in figures(*MIRRORS, *arguments)}


def gaps(order):
    """Each turn's item and the gap before it, with the order wrapped round."""
    last = {item: step - len(order) for step, item in enumerate(order)}
    for step, item in enumerate(order):
        yield item, step - last[item]
        last[item] = step


@pytest.mark.parametrize("method", ["exact", "local"])
@pytest.mark.parametrize("rate, order", [(2.41, [1, 2]), (2.42, [1, 2, 2]), (5, [1, 2, 2, 2])])
def test_two_servers_get_the_papers_cycle_and_cost(method, rate, order):
    found = cycle("--servers", f"1,{rate}", "--method", method)
    n, busy = len(order), 1 / (1 + rate)
    assert (found["method"], found["cycle"]) == (method, order)
    assert found["cost"] == approx((0.5**n + busy**2 + (n - 2) * busy) / n)


@pytest.mark.parametrize("count, method", [(4, "exact"), (300, "index")])
def test_the_cost_is_that_of_the_printed_cycle(tmp_path, count, method):
    draw = random.Random(1)
    pages = [(draw.uniform(1, 9), draw.uniform(0.1, 2) / count) for _ in range(count)]
    (tmp_path / "pages").write_text("".join(f"{w}:{c}\r\n" for w, c in pages))
    found = cycle("--pages", f"@{tmp_path}/pages", "--rate", 2)

    stale = 0
    for item, gap in gaps(found["cycle"]):
        weight, changes = pages[item - 1]
        stale += weight * (gap / 2 + ((2 / (2 + changes)) ** gap - 1) / changes)
    assert found["method"] == method
    assert set(found["cycle"]) == set(range(1, count + 1))
    assert found["cost"] == approx(stale / sum(w for w, _ in pages) / (len(found["cycle"]) / 2))
    assert found["bound"] <= found["cost"] <= 1.03 * found["bound"]


def test_pages_that_hardly_change_keep_their_digits():
    assert cycle("--pages", "1:1e-9,1:1e-9")["cost"] == approx(1.5e-9, rel=1e-4, abs=0)


def test_the_three_kinds_of_arrivals_agree_where_they_overlap():
    servers = ["--servers", "1,2,5"]
    assert cycle(*servers, "--mmpp", "3,3:-1,1,2,-2")["cost"] == approx(
        cycle(*servers, "--rate", 3)["cost"])
    assert cycle(*servers, "--map", "-1.1,0.1,0.4,-10.4:1,0,0,10")["cost"] == approx(
        cycle(*servers, "--mmpp", BURSTS)["cost"])


def test_the_loss_under_bursts_is_what_jobs_played_one_by_one_meet():
    found = cycle("--servers", "1,5", "--mmpp", BURSTS)
    draw, order = random.Random(1), found["cycle"]
    now, phase, jobs, lost, busy_until = 0, 0, 0, 0, {1: 0, 2: 0}
    while jobs < 100000:
        arriving, leaving = [(1, 0.1), (10, 0.4)][phase]
        now += draw.expovariate(arriving + leaving)
        if draw.random() * (arriving + leaving) < leaving:
            phase = 1 - phase
            continue
        server = order[jobs % len(order)]
        jobs, lost = jobs + 1, lost + (busy_until[server] > now)
        busy_until[server] = now + draw.expovariate({1: 1, 2: 5}[server])
    assert lost / jobs == approx(found["cost"], rel=0.03)


@pytest.mark.parametrize("spread", [1, 10, 1000])
def test_the_carousel_is_within_3_percent_of_the_square_root_bound(spread):
    found = cycle("--zipf", 100, "--spread", spread, "--method", "carousel")
    assert found["bound"] <= found["cost"] <= 1.03 * found["bound"]
    if spread == 1:
        roots = sum(i**-0.5 for i in range(1, 101))
        assert found["bound"] == approx(roots**2 / sum(1 / i for i in range(1, 101)) / 2)
        assert found["round_robin"] == 50


@pytest.mark.parametrize("budget", [0.3, 1, 10])
def test_the_refresher_is_well_ahead_of_round_robin(budget):
    found = cycle("--zipf", 300, "--rate", budget, "--method", "refresher")
    assert found["bound"] <= found["cost"] <= 1.15 * found["bound"]
    assert found["cost"] < 0.7 * found["round_robin"]


def test_the_pair_of_mirrors_has_the_reference_costs():
    found = costs("--network", "pair")
    assert found["optimum"] == approx(33, rel=1e-3)
    assert found["balanced"] == approx(36)  # one shared queue, with 2 and 1 jobs on average
    reference = {"whittle": 34.0, "max-weight": 34.9, "weighted": 35.3, "uniform": 37.4}
    assert {name: found[name] for name in reference} == approx(reference, rel=0.03)
    assert sorted(reference, key=found.get) == list(reference)


def test_the_ring_has_the_reference_costs():
    reference = {"whittle": 297, "max-weight": 309, "weighted": 423, "uniform": 531}
    found = costs("--network", "ring", "--policy", ",".join(reference))
    assert found == approx(reference, rel=0.04)


def test_the_balancer_wins_on_the_trio_and_loses_little_by_learning():
    run = ["--network", "trio", "--jobs", 200000]
    found = costs(*run)
    assert min(found, key=found.get) == "whittle" and "optimum" not in found
    told = costs(*run, "--rates", "known", "--policy", "whittle")
    assert found["whittle"] < 1.01 * told["whittle"]


def test_a_collection_on_one_mirror_is_served_near_the_optimum():
    found = costs("--mirrors", "2,3", "--collection", "1:5:1", "--collection", "2.5:1:1,2",
                  "--policy", "whittle,optimum")
    assert found["whittle"] == approx(found["optimum"], rel=0.04)


def test_one_queue_costs_what_theory_says_under_every_policy():
    found = costs("--mirrors", "1,3", "--collection", "2:7:1,2", "--jobs", 100000)
    assert found == approx(dict.fromkeys(found, 7), rel=0.03)


def test_a_seed_repeats_its_run():
    run = ["--network", "pair", "--jobs", 1000, "--policy", "whittle", "--seed"]
    assert costs(*run, 5) == costs(*run, 5) != costs(*run, 6)


@pytest.mark.parametrize("arguments, words", [
    ("cycle --servers 1,5", "cycle of 4: 1 2 2 2"),
    ("cycle --zipf 50 --method carousel", "mean wait"),
    ("cycle --help", "Examples:"),
    ("sim --jobs 100 --model=mirrors --network pair", "max-weight"),
    ("sim --model mirrors --help", "--collection"),
    ("sim --help", "--model mirrors"),
])
def test_output_for_people(arguments, words):
    done = pagecast(*arguments.split())
    assert done.returncode == 0 and words in done.stdout


@pytest.mark.parametrize("arguments, words", [
    ("cycle", "give one of"),
    ("cycle --servers 1 --zipf 3", "give one of"),
    ("cycle --servers 1,0", 'item 2, "0"'),
    ("cycle --servers nan", 'item 1, "nan"'),
    ("cycle --servers ,", "empty"),
    ("cycle --pages 1:2,3", "WEIGHT:CHANGES"),
    ("cycle --pages @missing", "missing"),
    ("cycle --zipf 100001", "1 to 100000"),
    ("cycle --zipf 9 --method exact", "at most 8"),
    ("cycle --zipf 8 --method exact", "states"),
    ("cycle --zipf 3 --method local", "two items"),
    ("cycle --zipf 3 --method best", "not one of exact"),
    ("cycle --servers 1,2 --method carousel", "not --servers"),
    ("cycle --servers 1,2 --spread 3", "--spread needs --zipf"),
    ("cycle --zipf 3 --method carousel --rate 2", "no --rate"),
    (f"cycle --zipf 3 --method refresher --mmpp {BURSTS}", "even --rate"),
    (f"cycle --zipf 3 --rate 2 --mmpp {BURSTS}", "only one of"),
    (f"cycle --zipf 1001 --mmpp {BURSTS}", "at most 1000"),
    ("cycle --zipf 10001 --method refresher", "at most 10000"),
    ("cycle --zipf 3 --mmpp 1,2", "k by k"),
    ("cycle --zipf 3 --mmpp 1,2:-1,2,1,-1", "row 1 adds up to 1"),
    ("cycle --zipf 3 --mmpp 1,2:0,0,0,0", "every phase"),
    ("cycle --zipf 3 --mmpp 0,0:-1,1,1,-1", "to arrivals"),
    ("cycle --zipf 3 --map 1:-1", "negative"),
    ("cycle --zipf 3 --map -1,1:1,1", "k by k"),
    ("sim --model", "not one of mirrors"),
    ("sim --model mirrors", "give --network"),
    ("sim --model mirrors --network star", "not one of pair"),
    ("sim --model mirrors --network ring --mirrors 1", "does not go with"),
    ("sim --model mirrors --network ring --policy optimum", "two collections"),
    ("sim --model mirrors --mirrors 1 --collection 1:1", "RATE:COST:MIRRORS"),
    ("sim --model mirrors --mirrors 1 --collection 0.5:1:2", "past the 1"),
    ("sim --model mirrors --mirrors 1e6 --collection 1:1:1", "fewer --jobs"),
    ("sim --model mirrors --mirrors 1,9 --collection 1:1:2 --collection 1:1:1", "collection 2,"),
])
def test_wrong_usage_names_its_cause(arguments, words):
    done = pagecast(*arguments.split())
    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr


@pytest.mark.parametrize("text, encoding", [
    ("1.5\r\n5\r\n", "utf-8-sig"), ("1.5\n5", "utf-16"), ("1.5,5\n\n", "ascii")])
def test_a_list_is_read_as_editors_save_it(tmp_path, text, encoding):
    (tmp_path / "servers").write_bytes(text.encode(encoding))
    assert cycle("--servers", f"@{tmp_path}/servers") == cycle("--servers", "1.5,5")


def test_a_column_with_decimal_commas_is_not_taken_for_more_items(tmp_path):
    (tmp_path / "servers").write_text("1,5\n2,5\n")
    done = pagecast("cycle", "--servers", f"@{tmp_path}/servers")
    assert done.returncode == 2 and "could mark decimals" in done.stderr


def test_a_list_past_the_limit_is_refused(tmp_path):
    (tmp_path / "servers").write_text("1\n" * 100001)
    done = pagecast("cycle", "--servers", f"@{tmp_path}/servers")
    assert done.returncode == 2 and "more than 100000" in done.stderr
