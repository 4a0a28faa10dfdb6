"""The layouts that databases, textbooks and other programs give."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlwt
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import pvalab as pva
from pvalab._basics.errors import collected_warnings


def rates(matrices):
    return [pva.matrix.growth_rates(matrix.to_numpy()) for matrix in matrices.values()]


def test_years_saved_from_r(cases):
    counts = pva.read_counts(cases / "years_with_X.csv")
    assert counts.shape == (12, 12) and counts.index[0] == 2001
    assert counts["Avis_d"].isna().sum() == 2 and counts.loc[2012, "Avis_a"] == 55
    with collected_warnings():
        pooled = pva.DensityIndependent(counts, observation="none").fit()
    assert pooled.params["mu"] == pytest.approx(-0.061, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "names"),
    [
        ({}, ["blue vole", "red vole", "grey vole"]),
        ({"series": "Species"}, ["blue vole", "red vole", "grey vole"]),
        ({"where": {"Species": "blue vole"}}, ["blue vole"]),
        ({"where": {"habitat": "heath"}, "series": ["Country", "Habitat"]}, ["Norland heath"]),
        ({"series": "Habitat"}, ["forest (row 2)", "forest (row 3)", "heath (row 4)"]),
        ({"population": "Red Vole"}, ["red vole"]),
    ],
)
def test_every_label_column_serves(cases, options, names):
    assert list(pva.read_counts(cases / "wide_with_labels.csv", **options)) == names


def test_a_database_of_thousands_of_populations():
    size = 2500
    table = pd.DataFrame({"ID": range(size), "Binomial": [f"Avis_{i % 900}" for i in range(size)]})
    table["Citation"] = "Counts of birds,\n2004, volume 3"
    years = pd.DataFrame("NULL", range(size), [str(year) for year in range(1970, 2000)])
    years.loc[:, "1980":"1984"] = ["5", "6", "NULL", "8", "9"]
    content = pd.concat([table, years], axis=1).assign(Managed=0).to_csv(index=False).encode()
    assert pva.io.guess_kind(content) == "counts"
    with pytest.raises(pva.io.ManyPopulations, match="2,500 populations") as caught:
        pva.read_counts(content)
    one = pva.read_counts(content, population=caught.value.names[901])
    assert one.to_dict("list") == {"Avis_1 901": pytest.approx([5, 6, np.nan, 8, 9], nan_ok=True)}
    assert pva.read_counts(content, where={"Binomial": "Avis_7"}).shape == (5, 3)


def test_an_error_in_a_wide_file_names_the_files_own_cell():
    with pytest.raises(pva.DataError, match=r"Cell D3 \('-4'\)"):
        pva.read_counts(b"ID,name,X2001,X2002,X2003\n1,a,1,2,3\n2,b,3,-4,5", where={"name": "b"})


def test_identifiers_are_not_counts(cases):
    counts = pva.read_counts(cases / "id_columns.csv")
    assert list(counts) == ["species_total"]
    assert pva.Diffusion(counts).params["mu"] == pytest.approx(-0.065, abs=5e-4)


def test_the_breeding_bird_surveys_own_columns():
    head = (
        "RouteDataID,CountryNum,StateNum,Route,RPID,Year,AOU,Count10,Count20,StopTotal,SpeciesTotal"
    )
    rows = [
        f"{1000 * route + year},840,2,{route},101,{year},{aou},1,2,3,"
        + str(route + year % 7 + aou // 100)
        for route in (1, 2)
        for year in (2001, 2002, 2004)
        for aou in (6870, 7610)
    ]
    content = "\n".join([head, *rows]).encode()
    with pytest.warns(pva.PVAWarning, match="add rows of 0"):
        assert list(pva.read_counts(content)) == ["1 6870", "1 7610", "2 6870", "2 7610"]
        one = pva.read_counts(content, where={"AOU": 7610, "Route": 2})
        assert pva.read_counts(content, population="2 7610").iloc[0, 0] == one.iloc[0, 0] == 84


@pytest.mark.parametrize("options", [{}, {"time": False}])
def test_stages_in_rows(cases, options):
    counts = pva.read_counts(cases / "stages_in_rows.csv", **options)
    assert counts.shape == (6, 3) and counts["nymph"].iloc[0] == 30


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("survivorship_schedule", [1.174]),
        ("flat_matrix_strings", [1.0639, 0.8521]),
        ("matrix_per_row", [1.0639, 0.8521, 0.9245]),
        ("labels_on_the_right", [1.03875, 1.04345, 1.01496]),
    ],
)
def test_matrices(cases, name, expected):
    assert pva.io.guess_kind(cases / f"{name}.csv") == "matrices"
    matrices = pva.read_matrices(cases / f"{name}.csv")
    assert rates(matrices) == pytest.approx(expected, abs=5e-4)
    assert next(iter(matrices.values())).iloc[1, 0] in (0.5, 0.3, 0.9535)  # the first survival


@given(
    st.lists(st.tuples(st.floats(0.1, 1), st.floats(0.1, 4)), min_size=2, max_size=8),
    st.sampled_from(["lx", "nx", "px"]),
    st.sampled_from(["post-breeding", "pre-breeding"]),
)
def test_a_schedules_growth_rate_is_euler_lotkas(steps, column, census):
    survival, young = np.transpose(steps)
    alive, young, ages = (
        np.cumprod([1, *survival]),
        np.array([0, *young]),
        np.arange(len(steps) + 1),
    )
    given = {"lx": alive, "nx": 500 * alive, "px": [*survival, 0]}[column]
    content = pd.DataFrame({"x": ages, column: given, "mx": young}).to_csv(index=False).encode()
    exact = optimize.brentq(lambda rate: (alive * young) @ rate ** -ages.astype(float) - 1, 0.01, 9)
    (matrix,) = pva.read_matrices(content, census=census).values()
    assert rates({"": matrix}) == pytest.approx([exact])
    assert "census" in " ".join(matrix.attrs["notes"])


@pytest.mark.parametrize(
    ("text", "message", "rate"),
    [
        ("age,l(x),b(x)\n1,1,0\n2,0.5,8", "add a row for age 0", 2),
        ("age,lx,mx\n0,1,0.5\n1,0.5,3", "breed at once", 3),
        ("age,lx,mx\n0-4,1,0\n5-9,0.5,3", "per 5", 1.5),
        ("age,lx,mx\n0,1,0\n1+,0.5,3", "understates", 1.5),
    ],
)
def test_doubtful_schedules(text, message, rate):
    with pytest.warns(pva.PVAWarning, match=message):
        assert rates(pva.read_matrices(text.encode())) == pytest.approx([rate])


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (pva.read_matrices, "age,lx,mx\n0,1,0\n1,0.4,1\n2,0.5,1", "B4.*rise with age"),
        (pva.read_matrices, "age,lx,mx\n0,1,0\n1,0.4,1\n3,0.2,1", "even steps.*A4"),
        (pva.read_life_table, "age,lx,mx\n0,1,0\n1,0.4,1", "read_matrices"),
        (pva.read_matrices, "site,matA\na,[0 1 0.3 0.5]\nb,[0 1 0.3]", "B3.*not a square"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(pva.DataError, match=message):
        read(text.encode())


def test_compadres_flat_export():
    content = b"""SpeciesAuthor,Journal,Lat,MatrixPopulation,MatrixComposite,MatrixStartYear,MatrixClassAuthor,matU,matF,matC
Fictus,Oikos,3,fen,Mean,2001,[seed||plant],[0 0 0.3 0.5],[0 1.5 0 0],[0 0 0 0]
Fictus,Oikos,3,fen,Individual,2001,[seed||plant],[0 0 0.3 0.5],[0 2 0 0],[0 0 0 0]
Fictus,Oikos,3,fen,Individual,2002,[seed||plant],[0 0 0.3 0.5],[0 1 0 0],[0 0 0 0]
Alter,Oikos,4,bog,Mean,1990,[a||b],[0 0 0.3 0.5],[0 NA 0 0],[0 0 0 0]
Alter,Oikos,4,dune,Mean,1990,[a||b],[0 0 0.3 0.5],[0 2 0 0],[0 0 0 0]"""  # noqa: E501
    with pytest.warns(pva.PVAWarning, match="entries missing.*row 5"):
        assert len(pva.read_matrices(content)) == 3
    years = pva.read_matrices(content, population="Fictus fen")
    assert list(years) == ["Fictus fen 2001", "Fictus fen 2002"]
    assert rates(years) == pytest.approx([1.0639, 0.8521], abs=1e-4)
    assert years["Fictus fen 2001"].loc["seed", "plant"] == 2


def test_fractional_offspring(cases):
    fates = pva.read_fates(cases / "fractional_offspring.csv")
    with collected_warnings():
        assert pva.matrix.resample(fates, rng=1).estimate == pytest.approx(0.8727, abs=1e-4)
        with pytest.raises(pva.DataError, match="poisson=True"):
            pva.GaltonWatson.from_fates(fates, "small")
        posterior = pva.GaltonWatson.from_fates(fates, "small", poisson=True).posterior(rng=1)
    big = fates[fates.stage == "big"]
    assert posterior.params["big → mean newborn small"] == (1 + big.offspring.sum()) / len(big)


def test_odd_workbooks(cases):
    for name, years in (("strict_open_xml", 6), ("coloured_empty_cells", 6)):
        assert pva.read_counts(cases / f"{name}.xlsx")["count"].tolist() == [*range(10, 10 + years)]
    assert pva.io.guess_kind(cases / "uncalculated_formula.xlsx") == "matrices"
    with pytest.raises(pva.DataError, match="C2 .*no saved result"):
        pva.read_matrices(cases / "uncalculated_formula.xlsx")


def test_two_far_corners_are_refused_before_the_sheet_is_filled_in(workbook):
    def corner(book):
        book["data"]["XFD1000000"] = 1

    with pytest.raises(pva.DataError, match="cells"):
        pva.read_counts(workbook(corner, data=[["year", "n"], [2000, 1]]))


def ods(table):
    saved = io.BytesIO()
    table.to_excel(saved, engine="odf", index=False, startrow=1, startcol=1)
    return saved.getvalue()


def test_xls_and_ods():
    table = pd.DataFrame({"Année": [2000, 2001, 2002], "Bébés": [1.5, np.nan, 7]})
    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for j, (name, column) in enumerate(table.items()):
        for i, value in [(-1, name), *column.dropna().items()]:
            sheet.write(i + 2, j + 1, value)
    book.save(saved)
    for content in (saved.getvalue(), ods(table)):
        assert pva.read_counts(content)["Bébés"].equals(table.set_index("Année")["Bébés"])
        assert pva.io.read_grid(content).loc[3, "C"] == "1.5"


def test_an_uncalculated_formula_in_an_ods_file():
    given, saved = ods(pd.DataFrame({"year": [2000, 2001, 2002], "n": [4, 77, 5]})), io.BytesIO()
    cell = b'office:value-type="float" office:value="77"><text:p>77</text:p></table:table-cell>'
    with zipfile.ZipFile(io.BytesIO(given)) as old, zipfile.ZipFile(saved, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(cell, b'table:formula="of:=7*11"/>'))
    with pytest.raises(pva.DataError, match="C4 .*no saved result"):
        pva.read_counts(saved.getvalue())


def test_one_stray_byte(cases):
    assert list(pva.read_counts(cases / "one_stray_byte.csv")) == ["phoques à l’île"]


def test_survival_that_passes_one_by_rounding():
    life = pva.ProjectionMatrix.from_parts([[0.3334, 0], [0.6667, 0.8]], [[0, 0.5], [0, 0]])
    assert life.net_reproductive_rate == pytest.approx(0.6667 / 0.6666 * 0.5 / 0.2)


def test_a_span_of_exactly_the_limit():
    with collected_warnings():
        counts = pva.read_counts(b"step,n\n0,5\n1,6\n2,8\n5000,7")
        assert len(pva.Diffusion(counts).params) == 2
        with pytest.raises(pva.DataError, match="5,000 steps"):
            pva.read_counts(b"step,n\n0,5\n1,6\n5001,7")


@pytest.mark.parametrize(
    "text",
    [
        ",YEARLING,adult\nyearling,0,2\nadult,0.3,0.5",
        "a\n,yearling,adult\nyearling,0,2\nadult,.3,.5\nb\n,YEARLING,adult\nYEARLING,0,1\nadult,.3,.5",
    ],
)
def test_stages_that_differ_in_case_are_merged_with_a_warning(text):
    with pytest.warns(pva.PVAWarning, match="'YEARLING' was read as 'yearling'"):
        matrices = pva.read_matrices(text.encode())
    assert all(list(matrix) == ["yearling", "adult"] for matrix in matrices.values())


def test_labels_on_the_right_are_matched_or_refused(cases):
    text = (cases / "labels_on_the_right.csv").read_text()
    right = pva.read_matrices(text.encode())["J01"]
    shouted = pva.read_matrices(text.replace("mature,juvenile", "MATURE,Juvenile.", 1).encode())
    assert shouted["J01"].equals(right)
    with pytest.raises(pva.DataError, match="'grown'"):
        pva.read_matrices(text.replace("0,mature", "0,grown", 1).encode())


def test_a_total_is_no_population_and_no_matrix():
    wide = "id,name,X2001,X2002,X2003\n,,n,n,n\n1,a,5,6,7\n2,b,1,2,3\nTotal,,6,8,10\n"
    rows = "year,a11,a12,a21,a22\n2001,0,2,.3,.5\n2002,0,1,.3,.5\nMean,0,1.5,.3,.5\n"
    with pytest.warns(pva.PVAWarning, match="A total or an average"):
        assert list(pva.read_counts(wide.encode())) == ["a", "b"]
    with pytest.warns(pva.PVAWarning, match="A total or an average"):
        assert list(pva.read_matrices(rows.encode())) == ["2001", "2002"]
