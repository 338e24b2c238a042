"""From published series to growth rates, by what their numbers and names show."""

import numpy as np
import pandas as pd
import pytest

from jaxrs import DataError, DataWarning
from jaxrs.data import choose_series, growth_rates, prepare, read_table, us_macro
from jaxrs.data.american import is_american
from jaxrs.data.fred_names import fred_names
from jaxrs.data.preparing.choices import as_text
from jaxrs.data.preparing.vocabulary import subject_of
from jaxrs.data.writing import as_csv
from tests.data.economies import MONTHS, SEASON, gdp, growth, level, monthly


def used(choices):
    return list(choices.index[choices["use"]])


@pytest.mark.parametrize(
    ("subject", "names"),
    {
        "GDP": "Gross domestic product at market prices|PIB en volume|Produto Interno Bruto"
        "|Bruttoinlandsprodukt, preisbereinigt|国内総生産(支出側)|국내총생산(시장가격)|RGDP_XX"
        "|GDP (expenditure approach), previous year's prices"
        "|Producto interior bruto a precios de mercado|Producto interno bruto a precios de 2018",
        "output": "GDP, construction|Produção industrial|Industrieproduktion|鉱工業生産"
        "|전산업생산지수|Production de biens de consommation|Sanayi üretim endeksi"
        "|Indicador de actividad económica",
        "sales": "Einzelhandelsumsatz|Ventas minoristas|Retail except fuel prices|소매판매",
        "unemployment": "Taux de chômage, % de la population|Tasa de paro|完全失業率|UNEMP_XX",
        "employment": "Employment, labour force survey|Erwerbstätige|Occupati|취업자|EMP_TOT",
        "prices": "GDP deflator|Producer prices|Erzeugerpreise|消費者物価指数|IPC|Export prices",
        "finance": "Government debt, % of GDP|Tasa de interés|M3|Exchange rate",
        "ratios": "GDP per capita|Output gap|Trade balance",
        "surveys": "Industrial confidence|Geschäftsklima|Manufacturing PMI",
        "": "a|Series 7|Germany|Texas",
    }.items(),
)
def test_what_names_say(subject, names):
    assert {name: subject_of(name) for name in names.split("|")} == dict.fromkeys(
        names.split("|"), subject
    )


def test_an_economy_as_it_is_published():
    prepared = prepare([monthly(), gdp()])
    choices = prepared.choices
    assert list(prepared.data) == ["Industrial production", "Retail sales", "Unemployment rate"]
    assert list(choices["form"]) == ["level", "level", "rate", "level", "level", "level"]
    assert list(choices.index[choices["seasonal"]]) == ["Retail sales"]
    assert prepared.countercyclical == ["Unemployment rate"]
    assert choices.loc["Consumer prices", "reason"] == "it measures prices"
    assert choices.loc["Tide index", "reason"] == "it hardly moves with GDP"
    pd.testing.assert_frame_equal(prepared.quarterly, growth_rates(gdp(), annualised=True))
    np.testing.assert_allclose(prepared.data["Industrial production"], growth(1, 2.0, 0.6)[1:])
    assert (prepared.data["Retail sales"] - growth(2)).std() < 0.15
    assert prepared.table["Real GDP"].first_valid_index() == pd.Period("1990-06")
    assert (
        str(prepared.between("1995-02", "2000-08").quarterly.index[[0, -1]].tolist()).count("Q2")
        == 2
    )


def test_numbers_alone_choose_when_names_say_nothing():
    choices = choose_series(
        [monthly().set_axis([*"abcde"], axis=1).drop(columns="d"), gdp().set_axis(["y"], axis=1)]
    )
    assert used(choices) == ["a", "b", "c", "y"]
    assert choices.loc["y", "measures"] == "GDP" and choices.loc["c", "countercyclical"]


@pytest.mark.parametrize(
    ("name", "published", "form"),
    [
        ("a", lambda x: x, "level"),
        ("a", lambda x: 1e6 * x, "level"),
        ("a", lambda x: 100 * x.pct_change(), "growth"),
        ("a", lambda x: x.pct_change(), "growth"),
        ("Output, previous month=100", lambda x: 100 * x / x.shift(), "growth"),
        ("a", lambda x: 100 * x.pct_change(12), "year-on-year"),
        (
            "Output, same month of previous year=100",
            lambda x: 100 * x / x.shift(12),
            "year-on-year",
        ),
    ],
)
def test_every_form_gives_the_same_growth(name, published, form):
    truth = growth(1, 2.0, 0.6)
    prepared = prepare(published(level(truth)).rename(name))
    assert prepared.choices.loc[name, "form"] == form
    assert prepared.data[name].corr(truth) > 0.95


@pytest.mark.parametrize("spread", ["last month", "first month", "repeated", "interpolated"])
def test_quarterly_gdp_inside_a_monthly_table(spread):
    quarters = gdp()["Real GDP"]
    edge = "start" if spread == "first month" else "end"
    column = quarters.set_axis(quarters.index.asfreq("M", edge)).reindex(MONTHS)
    column = {"repeated": column.bfill(), "interpolated": column.interpolate()}.get(spread, column)
    prepared = prepare(monthly().assign(**{"Real GDP": column}))
    pd.testing.assert_frame_equal(prepared.quarterly, growth_rates(gdp(), annualised=True))


def test_monthly_gdp_is_averaged_and_growth_is_annualised():
    months = level(growth(6, 1.0, 0.1))
    prepared = prepare(monthly().assign(GDP=months))
    truth = growth_rates(gdp(), annualised=True)["Real GDP"]
    assert "GDP" in prepared.data
    np.testing.assert_allclose(prepared.quarterly["GDP (quarterly)"], truth, atol=0.01)
    for given in (truth, truth / 4):
        np.testing.assert_allclose(prepare([monthly(), given]).quarterly["Real GDP"], truth)


def test_real_gdp_is_told_from_its_neighbours():
    real = gdp()["Real GDP"]
    names = ["GDP, current prices", "GDP deflator", "GDP per head, volume", "GDP, chained volume"]
    accounts = pd.DataFrame(dict.fromkeys(names, real))
    assert list(prepare([monthly(), accounts]).quarterly)[:1] == ["GDP, chained volume"]
    assert prepare([monthly(), accounts[names[:2]]]).quarterly is None


def test_a_large_file_gives_a_few_series_of_several_kinds():
    columns = {f"Production {n}": level(growth(n, 2.0, 0.8)) for n in range(10, 22)}
    columns |= {
        "Employment": level(growth(30, 0.3, 0.15)),
        "Production 0": columns["Production 10"] * 2,
    }
    columns |= {"Old sales": level(growth(31))[:"2003"], "Dummy": (growth(32) > 0) * 1.0}
    choices = choose_series([pd.DataFrame(columns), gdp()])
    assert sorted(choices.loc[choices["use"], "measures"]) == ["GDP", "employment", *["output"] * 4]
    assert not choices.loc[["Production 0", "Production 10"], "use"].all()
    assert choices.loc["Old sales", "reason"] == "it has been discontinued"


def rows_of(table, codes):
    return [
        ["date", *codes],
        *([str(p), *row] for p, row in zip(table.index, table.to_numpy().tolist(), strict=True)),
    ]


def test_descriptions_on_a_sheet_or_in_a_file_and_a_sheet_for_each_frequency(workbook, tmp_path):
    codes, names = ["K1", "K2", "K3", "K4", "K5", "K6"], [*monthly(), *gdp()]
    listing = [["Code", "Libellé"], *zip(codes, names, strict=True)]
    sheets = {"m": rows_of(monthly(), codes[:5]), "q": rows_of(gdp(), codes[5:])}
    choices = choose_series(workbook(info=listing, **sheets))
    assert used(choices) == ["K1", "K2", "K3", "K6"] and list(choices["name"]) == names
    (tmp_path / "names.csv").write_text("\n".join(map(";".join, listing)), encoding="utf-8")
    pd.testing.assert_frame_equal(
        choose_series([workbook(**sheets), tmp_path / "names.csv"]), choices
    )


def test_one_file_with_rows_of_years_quarters_and_months(tmp_path):
    quarters = gdp().rename(index=lambda period: f"{period.year} Q{period.quarter}")
    years = pd.DataFrame({"Real GDP": [1.5, 2.5, 3.5]}, ["1990", "1991", "1992"])
    pd.concat([years, quarters, monthly().rename(index=str)]).to_csv(tmp_path / "all.csv")
    pd.testing.assert_frame_equal(
        prepare(tmp_path / "all.csv").table, prepare([gdp(), monthly()]).table
    )


def test_choices_are_saved_edited_and_read_back(tmp_path):
    data = [monthly().rename(columns={"Retail sales": "=sales"}), gdp()]
    first, path = prepare(data), tmp_path / "choices.csv"
    path.write_text(text := as_csv(as_text(first.choices)))
    assert "\n'=sales," in text
    pd.testing.assert_frame_equal(prepare(data, path).table, first.table)
    path.write_text("Series;Use;Form;Name\nConsumer prices;YES;Rate;Prices\nRetail sales;no;;")
    edited = prepare(data, path)
    pd.testing.assert_frame_equal(edited.data, data[0][["Consumer prices"]].diff().iloc[1:])
    assert edited.names == {"Consumer prices": "Prices"}


@pytest.mark.parametrize(
    ("series", "column", "value", "message"),
    [
        ("Retail sales", "use", "maybe", "use is 'maybe' for 'Retail sales'. Write yes or no"),
        ("Retail sales", "form", "index", "form is 'index' for 'Retail sales'. Write one of level"),
        ("Retail sales", "measures", "gdp", "only one series in use may measure GDP"),
        ("Real GDP", "frequency", "M", "the frequency M, but its figures have Q"),
        ("Real GDP", "measures", "output", "beside monthly ones only with GDP"),
        ("Absent", ["use", "form"], ["yes", "level"], "The data lack Absent"),
    ],
)
def test_choices_that_cannot_be_met(series, column, value, message):
    choices = as_text(choose_series([monthly(), gdp()]))
    choices.loc[series, column] = value
    with pytest.raises(DataError, match=message):
        prepare([monthly(), gdp()], choices)


def test_a_file_without_activity_is_refused():
    with pytest.raises(DataError, match="None of the series was found to measure real activity"):
        prepare(monthly()[["Consumer prices"]])


def test_seasonal_gdp_is_adjusted():
    seasonal = gdp().mul(1 + SEASON[2::3] / 100, axis=0)
    found = prepare([monthly(), seasonal]).quarterly - growth_rates(gdp(), annualised=True)
    assert found.std().item() < 0.5  # of a pattern of 14


def test_american_data_are_known_by_codes_words_or_numbers():
    foreign = prepare(monthly()).data
    assert not is_american(foreign) and not is_american(foreign, ["Exports, US dollars"])
    assert is_american(foreign, ["United States: output"])
    assert is_american(foreign.set_axis(["INDPRO", "RETAILx", "x"], axis=1))
    assert is_american(us_macro().set_axis([*"abcde"], axis=1))
    assert fred_names(["RPI"]) == {}


def test_every_series_of_fred_md_has_a_name(shared_data):
    codes = list(read_table(shared_data / "fred_md_qd" / "2026-02-MD.csv"))
    assert len(set(fred_names(codes).values())) == len(codes)


@pytest.mark.parametrize(
    ("files", "economy", "series"),
    [
        ("EAdata.xlsx", "euroarea", ("IPMN_EA", "IPMN")),
        ("0907ci2.xlsx JPNRGDPEXP.csv", "japan", ("輸出数量指数", "exports")),
        ("germany/gdp.csv germany/production.csv", "germany", ("production", "production")),
    ],
)
def test_published_files_give_the_prepared_series(shared_data, files, economy, series):
    world = shared_data / "world"
    prepared = prepare([world / "published" / name for name in files.split()])
    gdp, months = (read_table(world / f"{economy}{end}.csv") for end in ("-gdp", ""))
    assert (prepared.quarterly.iloc[:, 0] - gdp["gdp"]).abs().max() < 1e-4
    assert (prepared.data[series[0]] - months[series[1]]).abs().max() < 1e-4
    assert not is_american(prepared.data)


def test_one_series_in_several_forms_is_taken_once_in_its_plainest():
    rates = growth(1, 2.0, 0.6)
    forms = {
        "Output, original": level(rates + SEASON),
        "Output, year on year": 100 * level(rates).pct_change(12),
        "Output, trend": level(rates.rolling(9, center=True).mean()),
        "Output, adjusted": level(rates),
    }
    accounts = {"GDP, y/y": 100 * gdp().iloc[:, 0].pct_change(4), "GDP, index": gdp().iloc[:, 0]}
    choices = choose_series([pd.DataFrame(forms), pd.DataFrame(accounts)])
    assert used(choices) == ["Output, adjusted", "GDP, index"]


def test_files_may_share_a_name(tmp_path):
    for name, values in {"sales": monthly().iloc[:, 1], "output": monthly().iloc[:, 0]}.items():
        values.rename("value").to_csv(tmp_path / f"{name}.csv")
    assert list(prepare(sorted(tmp_path.iterdir())).data) == ["output value", "sales value"]
    quarters = monthly().iloc[2::3].rename(lambda month: month.asfreq("Q"))
    assert prepare([quarters, monthly()]).data.index.freqstr == "M"


def test_choices_that_a_spreadsheet_saved_in_its_own_code_page(tmp_path):
    (tmp_path / "c.csv").write_text("series,use,form,name\nRetail sales,yes,level,Détail", "cp1252")
    with pytest.warns(DataWarning, match="read as Windows-1252"):
        assert prepare(monthly(), tmp_path / "c.csv").names == {"Retail sales": "Détail"}


@pytest.mark.parametrize(
    ("title", "measures"), [("Retail sales", "sales"), ("Output, prices and jobs", "")]
)
def test_a_title_speaks_for_its_series_unless_it_names_several_subjects(tmp_path, title, measures):
    table = pd.DataFrame({"North": level(growth(1)), "South": level(growth(2))})
    (tmp_path / "table.csv").write_text(f"{title}\n{table.to_csv()}")
    choices = choose_series(tmp_path / "table.csv")
    assert list(choices["measures"]) == [measures] * 2 and choices["use"].all()


def test_a_flat_and_noisy_index_is_a_level():
    flat = (100 + growth(7, 0.0, 1.5)).rename("Retail sales")
    assert choose_series(flat).loc["Retail sales", "form"] == "level"
