import numpy as np
import pytest

import pvalab as pva

FATES = [["young", "adult", 0], ["young", "dead", 0], ["adult", "adult", 2]]
LIFE = "from,to,offspring,count\na,a,0,3\na,a,1,17\n"


def fates(text, **options):
    return pva.read_fates(text.encode(), **options).to_numpy().tolist()


@pytest.mark.parametrize(
    "text",
    [
        "rate,distribution,mean,sd,low,high\ns,beta,0.7,0.1,,\nmean clutch,uniform,,,1,3\n",
        "Parameter;Dist;Estimate;S.E.;Min;Max\ns;Beta;70 %;0,1;-;-\nmean clutch;Uniform;;;1;3",
        ",distribution,low,high,mean,variance\ns,beta,,,0.7,0.01\nmean clutch,uniform,1,3,NA,NA",
    ],
)
def test_vital_rates(text):
    rates = pva.read_vital_rates(text.encode())
    assert list(rates.index) == ["s", "mean clutch"]
    assert rates.index.name == "rate"
    assert list(rates.columns) == ["distribution", "mean", "sd", "low", "high"]
    assert list(rates["distribution"]) == ["beta", "uniform"]
    np.testing.assert_allclose(
        rates.iloc[:, 1:], [[0.7, 0.1, np.nan, np.nan], [np.nan] * 2 + [1, 3]]
    )
    assert pva.io.guess_kind(text.encode()) == "vital_rates"


def test_sd_beside_se_must_be_chosen():
    content = b"rate,mean,sd,se\ns,0.7,0.2,0.05\nf,2,1,0.25"
    with pytest.raises(pva.DataError, match="could each be the sd.*columns="):
        pva.read_vital_rates(content)
    with pytest.warns(pva.PVAWarning, match="left out: C"):
        assert list(pva.read_vital_rates(content, columns={"sd": "se"})["sd"]) == [0.05, 0.25]


def test_a_life_table_in_another_language():
    content = "vuosi;alku;loppu;poikaset;määrä\n1998/99;a;b;0;1.200\n1998/99;a;b;1;17".encode()
    with pytest.raises(pva.DataError, match="columns={'from'"):
        pva.read_life_table(content)
    columns = {
        "time": "vuosi",
        "from": "alku",
        "to": "C",
        "offspring": "poikaset",
        "count": "Määrä",
    }
    table = pva.read_life_table(content, columns=columns)
    assert list(table.columns) == list(columns)
    assert table.to_numpy().tolist() == [[1998, "a", "b", 0, 1200], [1998, "a", "b", 1, 17]]


def test_a_life_table_of_one_type():
    table = pva.read_life_table(b"offspring,count\n0,3\n1,17")
    assert table.to_numpy().tolist() == [["individual"] * 2 + row for row in ([0, 3], [1, 17])]


@pytest.mark.parametrize(
    ("row", "message", "counts"),
    [
        ("a,a,0,4", "added", [7, 17]),
        ("Total,,,20", "total", [3, 17]),
        ("Total,,1,20", "total", [3, 17]),
    ],
)
def test_a_life_table_with_an_extra_row(row, message, counts):
    with pytest.warns(pva.PVAWarning, match=message):
        assert list(pva.read_life_table((LIFE + row).encode())["count"]) == counts


def test_fates():
    text = "ID,Year,Stage,Fate,Offspring\n7,1998,young,adult,0\n8,1998,young,Died,0.0\n"
    assert fates(text + "7,1999,adult,adult,2") == FATES


@pytest.mark.parametrize("word", ["kuollut", "", "NA", "0"])
def test_another_word_for_death_must_be_given(word):
    text = f"stage,fate,offspring\nyoung,adult,0\nyoung,{word},0\nadult,adult,2"
    with pytest.raises(pva.DataError, match="B3 .*dead="):
        fates(text)
    assert fates(text, dead=word) == FATES


def test_unknown_fates_are_left_out_only_when_asked():
    text = "stage,fate,offspring\nyoung,adult,0\nyoung,dead,0\nadult,adult,2\nadult,lost,NA"
    with pytest.warns(pva.PVAWarning, match="unknown fate.*row 5"):
        assert fates(text, missing="lost") == FATES
    with pytest.warns(pva.PVAWarning, match="No record starts in 'lost'"):
        assert len(fates(text.replace("NA", "0"))) == 4


def test_spellings_of_a_stage_are_made_one():
    with pytest.warns(pva.PVAWarning, match="'Adult' was read as 'adult'"):
        assert fates("stage,fate,offspring\nyoung,adult,0\nyoung,dead,0\nAdult,adult,2") == FATES


def test_numbered_stages_and_tallied_records():
    text = "stage,fate,offspring,count\n1,2.0,0,2\n1,dead,0,0\n2,2,3,1"
    assert fates(text) == [["1", "2", 0], ["1", "2", 0], ["2", "2", 3]]


@pytest.mark.parametrize(
    ("reader", "text", "message"),
    [
        (pva.read_vital_rates, "rate,mean\ns,0.5\ns,0.6", "A3 .*name of its own"),
        (pva.read_vital_rates, "rate,mean,sd\ns,0.5,0.1\nf,,0.1", "row 3 .*needs a mean"),
        (pva.read_vital_rates, "rate,mean,sd\ns,0.5,0.1\nf,high,wide", "B3"),
        (pva.read_vital_rates, "rate,mean,sd\ns,0.5,-0.1", "C2 .*negative"),
        (pva.read_vital_rates, "rate,low,high\ns,0.5,0.1", "rising order"),
        (pva.read_life_table, LIFE + "a,a,2,1.5", "D4 .*whole"),
        (pva.read_life_table, LIFE + "a,a,2,", "D4 .*Write 0"),
        (pva.read_life_table, LIFE + "a,a,,", "C4"),
        (pva.read_life_table, LIFE + "a,a,1001,1", "C4 .*limit is 1,000"),
        (pva.read_life_table, LIFE + ",a,2,1", "A4 .*no stage"),
        (pva.read_life_table, LIFE + "".join(f"s{k},a,0,1\n" for k in range(200)), "limit is 200"),
        (pva.read_fates, "stage,fate\na,a\na,dead", "'offspring'"),
        (pva.read_fates, "stage,fate,offspring\na,a,1\na,dead,none", "C3"),
        (pva.read_fates, "stage,fate,offspring\na,dead,1\ndead,dead,0", "A3"),
        (pva.read_fates, "stage,fate,offspring,count\na,dead,1,99999999999", "limit"),
    ],
    ids=lambda value: str(getattr(value, "__name__", value))[-20:],
)
def test_a_fault_is_refused(reader, text, message):
    with pytest.raises(pva.DataError, match=message):
        reader(text.encode())


def test_a_misspelt_role_or_heading():
    with pytest.raises(pva.DataError, match="Did you mean 'count'"):
        pva.read_life_table(LIFE.encode(), columns={"cuont": "count"})
    with pytest.raises(pva.DataError, match="Did you mean 'offspring'"):
        pva.read_life_table(LIFE.encode(), columns={"offspring": "ofspring"})
