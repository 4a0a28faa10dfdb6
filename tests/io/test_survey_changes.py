"""Tables in which the survey changed, or whose author has already done some arithmetic."""

import numpy as np
import pandas as pd
import pytest

import pvalab as pva
from pvalab.io import propose, read_any

pytestmark = pytest.mark.filterwarnings("ignore::pvalab.PVAWarning")
YEARS = pd.RangeIndex(2001, 2021, name="year")


def csv(**columns):
    return pd.DataFrame(columns, YEARS).to_csv().encode()


def counts(seed, mean=300):
    noise = np.random.default_rng(seed).normal(0, 0.08, len(YEARS))
    return np.round(mean * np.exp(noise - 0.03 * np.arange(len(YEARS)))).astype(int)


def test_a_jump_at_a_change_of_method_is_asked_about_and_a_change_alone_is_not():
    method = np.where(YEARS < 2012, "Boot", "Flugzeug")

    def asked(factor):
        seen = (np.where(YEARS < 2012, 1, factor) * counts(seed) for seed in range(20))
        return np.mean([bool(propose(csv(Art=method, n=n.round())).question) for n in seen])

    assert asked(2) == asked(0.5) == 1 and asked(1) <= 0.15


def test_the_choices_after_a_change_of_method():
    seen = np.where(YEARS < 2012, 1, 2) * counts(1)
    table = csv(observer=np.where(YEARS < 2012, "A", "B"), seals=seen)
    later, earlier, whole = (read_any(table, **one) for one in propose(table).question.choices)
    assert [*earlier.seals, *later.seals] == whole.seals.tolist() == seen.tolist()


@pytest.mark.parametrize("is_counted", [YEARS > 2008, YEARS < 2015])
def test_a_large_site_that_appears_or_vanishes_is_asked_about(is_counted):
    table = csv(site_1=counts(1), site_2=counts(2), site_3=counts(3) * is_counted)
    gaps, zeros = propose(table, combine="index").question.choices
    assert read_any(table, combine="index", **gaps).site_3.count() == is_counted.sum()
    assert read_any(table, combine="index", **zeros).site_3.count() == len(YEARS)


def test_a_site_that_dwindles_to_nothing_is_not_asked_about():
    dwindling = np.maximum(60 - 5 * np.arange(len(YEARS)), 0) + (YEARS == 2003)
    assert not propose(csv(site_1=counts(1, 60), site_2=dwindling), combine="index").question


@pytest.mark.parametrize("chosen", [{}, {"columns": "dichte", "scale": "linear"}])
def test_counts_are_divided_by_effort_only_once(chosen):
    hours = np.random.default_rng(1).integers(20, 80, len(YEARS))
    rate = counts(2) / hours
    found = read_any(csv(hours=hours, voles=counts(2), dichte=rate.round(2)), **chosen)
    np.testing.assert_allclose(found.squeeze(), rate, atol=0.005)


def test_a_total_among_stacked_series_is_not_a_series():
    parts = {"nord": counts(1), "sud": counts(2), "est": counts(3)}
    wide = pd.DataFrame(parts | {"ensemble": sum(parts.values())}, YEARS)
    table = wide.rename_axis(columns="site").stack().rename("count").to_csv().encode()
    assert list(read_any(table)) == list(parts)


@pytest.mark.parametrize("names", [("calling", "silent"), ("Breeding", "Non-breeding")])
def test_two_parts_with_a_total_are_not_assumed_to_be_populations(names):
    total = counts(1) + counts(2)
    table = csv(**dict(zip(names, [counts(1), counts(2)], strict=True)), Total=total)
    assert read_any(table, **propose(table).question.choices[0]).Total.tolist() == total.tolist()


def test_a_report_on_several_series_gives_the_trend_of_their_total():
    rising, falling = counts(1, 30)[::-1], counts(2, 3000)
    table = csv(site_1=rising, site_2=falling, total=rising + falling)
    text = pva.report.from_file(table, horizon=2, rng=1).text(brief=True)
    expected = 100 * np.expm1(np.polyfit(YEARS, np.log(rising + falling), 1)[0])
    assert float(text.split("trend was ")[1].split()[0]) == pytest.approx(expected, abs=0.3)


@pytest.mark.parametrize("order", [["from", "to"], ["to", "from"]])
def test_stages_are_in_order_however_the_entries_are_sorted(order):
    stages = np.array(["rosette", "bolting", "crown"])
    entries = pd.DataFrame({"from": [0, 1, 1, 2], "to": [1, 0, 2, 0], "value": [0.3, 2, 0.5, 4]})
    entries = entries.sort_values(order)
    entries[["from", "to"]] = stages[entries[["from", "to"]]]
    (matrix,) = read_any(entries.to_csv(index=False).encode()).values()
    assert list(matrix) == list(stages)


def test_a_fecundity_with_an_unknown_heading_is_offered():
    table = b"age,lx,calves per female\n0,1,0\n1,0.5,1\n2,0.25,2\n"
    (matrix,) = read_any(table, **propose(table).question.choices[0]).values()
    assert pva.ProjectionMatrix(matrix).growth_rate == pytest.approx(1)  # Σ l(x) m(x) = 1


def stacked(series, **columns):
    """A long table with a block of rows for each series. `columns` are functions of its place."""
    blocks = [
        pd.DataFrame({"site": name, "count": values} | {c: f(k) for c, f in columns.items()}, YEARS)
        for k, (name, values) in enumerate(series.items())
    ]
    return pd.concat(blocks).to_csv().encode()


def test_sites_that_change_method_at_different_times_are_asked_about():
    is_new = [2006 + 2 * k < YEARS for k in range(4)]
    sites = {f"site {k}": counts(k) * (1 + is_new[k]) for k in range(4)}
    table = stacked(sites, gear=lambda k: np.where(is_new[k], "sonar", "net"))
    assert propose(table).question.choices[0] == {"where": {"gear": "sonar"}}


def test_a_remark_at_a_jump_is_quoted_and_one_elsewhere_is_not():
    seen = np.where(YEARS < 2012, 2, 1) * counts(1)
    question = propose(csv(count=seen, notes=np.where(YEARS == 2012, "new route", ""))).question
    assert "new route" in str(question) and question.choices[0] == {"years": (2012, 2020)}
    assert not propose(csv(count=seen, notes=np.where(YEARS == 2005, "fog", ""))).question


def test_subtotals_among_stacked_series_are_not_added():
    a, b, c, d = map(counts, range(4))
    sites = {"a": a, "b": b, "east": a + b, "c": c, "d": d, "west": c + d, "all": a + b + c + d}
    assert list(read_any(stacked(sites), combine="sum")) == list("abcd")


def test_an_effort_with_an_unknown_heading_is_recognised_by_its_rate():
    hours = np.random.default_rng(1).integers(20, 80, len(YEARS))
    table = csv(tunnit=hours, havainnot=counts(2), tiheys=(counts(2) / hours).round(2))
    found = read_any(table, **propose(table).question.choices[0])
    np.testing.assert_allclose(found.squeeze(), counts(2) / hours)
