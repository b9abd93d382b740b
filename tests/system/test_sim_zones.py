"""The packet and zone models of pagecast sim, as an operator uses them."""

import json
from xml.etree import ElementTree

import pytest

from harness import pagecast

RULES = ["most-balancing", "lcsf-lcq", "mcsf-lcq", "lcsf-scq", "mcsf-scq", "random"]


def sim(model, field, *arguments):
    done = pagecast("sim", "--model", model, "--json", *arguments)
    assert done.returncode == 0, done.stderr
    return {row["policy"]: row[field] for row in json.loads(done.stdout)}


def packets(*arguments):
    return sim("packets", "mean_packets", *arguments)


def waits(*arguments, field="mean_wait_slots"):
    return sim("zones", field, "--slots", 4000, *arguments)


@pytest.mark.parametrize("servers", [16, 8, 4])
def test_the_papers_ordering(servers):
    found = packets("--servers", servers, "--load", 0.9 * servers / 16, "--slots", 10000)
    assert sorted(found, key=found.get) == [
        "most-balancing", "lcsf-lcq", "mcsf-lcq", "random", "lcsf-scq", "mcsf-scq"]


def test_one_queue_agrees_with_theory():
    # Arrivals with chance a and service with chance p leave a (1 - a) / (p - a) packets.
    found = packets("--queues", 1, "--servers", 1, "--connectivity", 0.5, "--load", 0.3,
                    "--slots", 200000, "--policy", "random")
    assert found == {"random": pytest.approx(0.3 * 0.7 / 0.2, rel=0.03)}


def test_batches_keep_the_load_and_lengthen_the_queues():
    common = ["--load", 0.5, "--slots", 5000, "--policy", "lcsf-lcq"]
    at_once = packets(*common, "--batch", 5, "--servers", 64, "--connectivity", 1)
    assert at_once["lcsf-lcq"] == pytest.approx(16 * 0.5, rel=0.03)
    assert packets(*common, "--batch", 10)["lcsf-lcq"] > 2 * packets(*common)["lcsf-lcq"]


def test_overload_is_pointed_out():
    done = pagecast("sim", "--model=packets", "--servers", 4, "--load", 0.3, "--slots", 100)
    assert done.returncode == 0 and "stable above a load of 0.243" in done.stderr
    assert all(rule in done.stdout for rule in RULES)


def test_plot(tmp_path):
    common = ["sim", "--model", "packets", "--load", 0.9, "--slots", 200, "--plot"]
    assert pagecast(*common, tmp_path / "plot.svg").returncode == 0
    texts = ElementTree.parse(tmp_path / "plot.svg").iter("{http://www.w3.org/2000/svg}text")
    assert set(RULES) <= {text.text for text in texts}
    done = pagecast(*common, tmp_path / "absent" / "plot.svg")
    assert done.returncode == 1 and "No such file" in done.stderr


@pytest.mark.parametrize("load", [["--load", 10, "--skew", 1], ["--load", 0.5, "--page-slots", 20]])
def test_the_highest_index_gives_the_shortest_waits(load):
    found = waits(*load)
    assert 1.1 * found["highest-index"] < found["most-balancing"] < found["fixed"]
    assert found["lcsf-lcq"] == pytest.approx(found["most-balancing"], rel=0.05)


def test_one_zone_waits_as_without_zones():
    load = ["--zipf", 100, "--load", 10, "--channels", 2]
    plain = json.loads(pagecast("sim", "--json", "--slots", 4000, *load).stdout)[0]
    for wait in waits(*load, "--zones", 1, "--connectivity", 1).values():
        assert wait == pytest.approx(plain["mean_wait_slots"])


def test_the_guard_shortens_the_worst_zones_wait():
    load = ["--load", 20, "--skew", 3, "--channels", 1, "--policy", "most-balancing"]
    free, guarded = (waits(*load, "--max-wait-slots", slots, field="worst_zone_wait_slots")
                     for slots in (0, 100))
    assert guarded["most-balancing"] < 0.7 * free["most-balancing"]


def test_the_seed_decides_the_run():
    load = ["--load", 2, "--policy", "fixed,lcsf-lcq"]
    assert waits(*load) == waits(*load, "--seed", 1) != waits(*load, "--seed", 2)


@pytest.mark.parametrize("line, field, first, second", [
    ("packets --load 0.5 --slots 1e2", "mean_packets", "random", "lcsf-lcq"),
    ("zones --load 1 --slots 1e2", "requests", "fixed", "lcsf-lcq"),
    ("mirrors --network pair --jobs 1e2", "mean_cost", "uniform", "whittle"),
])
def test_all_models_read_lists_and_lengths_alike(line, field, first, second):
    model, *flags = line.split()
    assert list(sim(model, field, *flags, "--policy", f"{first}, {second},{first}")) == [first, second]


@pytest.mark.parametrize("model", ["packets", "zones"])
def test_help_has_an_example_that_works(model, tmp_path):
    example = pagecast("sim", "--model", model, "--help").stdout.splitlines()[-1].split()
    words = [tmp_path / word if word.endswith(".svg") else word for word in example[1:]]
    done = pagecast(*words, "--slots", 100)
    assert done.returncode == 0 and "most-balancing" in done.stdout


@pytest.mark.parametrize("line, cause", [
    ("packets", "give --load"),
    ("packets --load 1.5", "at most 1 "),
    ("packets --load 0.5 --queues 65", "--queues"),
    ("packets --load 0.5 --policy fixed", "is not one of most-balancing"),
    ("packets --load 0.5 --slots 1000000000", "the limit"),
    ("zones", "give --load"),
    ("zones --trace t.csv", "`pagecast sim --model zones --help`"),
    ("zones --load 1 --zones 65", "--zones"),
    ("zones --load 1 --connectivity 0", "--connectivity"),
    ("zones --load 1 --policy fixed,", "is not one of"),
    ("zones --load 100000 --slots 1000000", "the limit"),
    ("zones --load 0.000001 --slots 1", "no request arrived"),
    ("zones --load 1 --channels 1 --zipf 10000 --page-slots 10000 --slots 9000", "too long"),
])
def test_refusals(line, cause):
    done = pagecast("sim", "--model", *line.split())
    assert (done.returncode, done.stdout) == (2, "") and cause in done.stderr
