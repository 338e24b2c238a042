"""What a file says about its series is kept beside them."""

from jaxrs import read_table

BODY = [["2020Q1", 1.5, 2.5], ["2020Q2", 3.5, 4.5], ["2020Q3", 5.5, 6.5]]


def test_other_rows_of_headings_and_the_title(read):
    table = read("Our accounts\nUnit:,euros,%\ndate,A1,B2\n2020Q1,1.5,2\n2020Q2,3.5,4")
    assert table.attrs["descriptions"]["B2"] == {"Unit:": "%", "(title)": "Our accounts"}


def test_a_sheet_that_lists_the_series_down_or_across(workbook):
    listing = [["No", "Code", "Description"], [1, "B2", "Jobs"], [2, "A1", "Output"]]
    for rows in ([["Notes"], *listing], zip(*listing, strict=True)):
        table = read_table(workbook(info=rows, data=[["date", "A1", "B2"], *BODY]))
        assert table.attrs["descriptions"]["A1"] == {"No": "2", "Description": "Output"}


def test_the_other_columns_of_a_long_table(read):
    rows = "2020,a,euros,1\n2020,b,%,2\n2021,a,euros,3\n2021,b,%,4"
    assert read("year,item,unit,value\n" + rows).attrs["descriptions"]["b"]["unit"] == "%"
