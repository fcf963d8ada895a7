"""The preview of a table, over HTTP."""

from tests.support.tables import workbook
from tests.support.uploads import post


def test_the_example_in_the_console(client):
    operation = client.get("/openapi.json").json()["paths"]["/v1/tables/preview"]["post"]
    examples = operation["requestBody"]["content"]["multipart/form-data"]["examples"]
    form = examples["loss-run-with-subtotals"]["value"]
    body = post(client, "tables/preview", "../tables-preview/broker-report.csv", **form).json()
    assert body["columns"][1] == {"name": "Date of loss", "numeric": False}
    assert body["reconciliation"]["sum"] == 46_147.75 + 1_230_925
    assert body["reconciliation"]["largest"][0] == {"row": 12, "value": 1.2e6}
    marked = {row["row"]: row["left_out"] for row in body["rows"] if "left_out" in row}
    assert marked == {10: "total", 17: "total", 19: "in_doubt"}
    assert body["rows"][-1]["doubt"] == "rows_in_doubt"


def test_a_repeated_field_of_rows_loses_none(client):
    body = post(client, "tables/preview", "claims.csv", skip_rows=["2", "4-5"]).json()
    assert body["left_out_counts"]["skipped"] == 3


def test_a_workbook_with_nothing_set(client):
    content = workbook(Notes=[["Read me"]], Claims=[["Id", "Paid"], ["a", 10], ["b", 2.5]])
    body = post(client, "tables/preview", content, skip_rows="").json()
    assert (body["sheets"], body["source"]["sheet"]) == (["Notes", "Claims"], "Claims")
    assert body["rows"][1] == {"row": 3, "cells": ["b", "2.5"], "value": 2.5}


def test_cells_are_shown_where_numbers_cannot_be_read(client):
    body = post(client, "tables/preview", b"Id;Loss\na;1,234\nb;2,345\n").json()
    assert "`decimal_separator`" in body["warnings"][0]["detail"]
    assert (body["rows"][0]["cells"], "reconciliation" in body) == (["a", "1,234"], False)


def test_rows_that_are_no_numbers_are_refused(client):
    response = post(client, "tables/preview", "claims.csv", skip_rows="last")
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/skip_rows/0")
