"""What the reports say, in which order, and in which form; and the workbook for the field."""

import html
import io
import re
from datetime import date

import openpyxl
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, HOSTILE, on_units, problem, units
from surveyalloc.reports import field_list as field_list_module
from surveyalloc.reports.field_list import field_list
from surveyalloc.reports.html_report import html_report
from surveyalloc.reports.outputs import write_outputs
from surveyalloc.reports.report import Report
from surveyalloc.reports.workbook import excel_report

REGIONS = pd.DataFrame({"region": ["North", "South"], "people": [10_000, 500], "price": [10, 40]})
POLL = sa.Stratified(
    name="Poll <2027>",
    stratum="region",
    size="people",
    cost="price",
    domains=["region"],
    proportion=0.5,
    margin=0.05,
    response=0.8,
)


def text_of(page):
    body = page.partition("<main>")[2]
    return " | ".join(filter(None, map(str.strip, map(html.unescape, re.split(r"<[^>]*>", body)))))


def opened(contents):
    return openpyxl.load_workbook(io.BytesIO(contents))


def rows_of(sheet):
    return [[value for value in row if value is not None] for row in sheet.values]


def test_the_plan_opens_with_its_name_date_source_and_conclusion_and_ends_with_the_solver():
    result = sa.solve(POLL, REGIONS)
    about = {"source": "regions.csv", "scenarios": [("Lean", sa.solve(POLL.replace(margin=0.1), REGIONS))]}
    book = opened(excel_report(result, **about))
    in_book = " | ".join(str(cell) for sheet in book for row in rows_of(sheet) for cell in row)
    # Cochran's formula gives 370 and 218 interviews, before rounding 369.98 and 217.49.
    wanted = [
        *("Poll <2027>", f"{date.today():%B %Y}", "regions.csv (2 rows)"),
        *("Select 735 units", "about 588 interviews", "cost of 15,510", "±5 points at 95%"),
        *("the response rate (80%)", "This assumes no design effect"),
        *("Sample and precision by domain", "Scenarios side by side", "What drives the cost", "| Method |"),
        *("population of 10,500", "Solver details", "Solver converged"),
    ]
    for text in (text_of(html_report(result, **about)), in_book):
        places = [text.index(part) for part in wanted]
        assert places == sorted(places)


def test_margins_stand_beside_units_and_interviews_unless_cvs_are_asked_for():
    result = sa.solve(POLL, REGIONS)
    text = text_of(html_report(result))
    assert "Units to select | Expected interviews | Expected value | Target | Margin of error" in text
    assert "region: North | 10,000 | 463 | 370 | 50.00% | ±5 points | ±5 points" in text
    assert "CV" not in text.partition("| Method |")[0]
    summary = opened(excel_report(result))["Summary"]
    row = next(row for row in summary.rows if row[0].value == "region: North")
    assert (row[5].value, "points" in row[5].number_format) == (pytest.approx(5), True)

    text = text_of(html_report(sa.solve(POLL.replace(precision_as="cv"), REGIONS)))
    assert "region: North | 10,000 | 463 | 370 | 5.10% | 5.10%" in text


def test_mixed_targets_each_keep_their_form():
    result = sa.solve(POLL.replace(targets=[{"domain": "South", "cv": 0.2}]), REGIONS)
    table = text_of(html_report(result)).partition("Margin of error or CV")[2]
    assert re.search(r"North \|.*?\| ±5 points \|.*South \|.*?\| 20\.00% \|", table)


def test_scenarios_show_their_figures_and_only_the_settings_that_differ():
    result, lean = sa.solve(POLL, REGIONS), sa.solve(POLL.replace(margin=0.1, precision_as="cv"), REGIONS)
    text = text_of(html_report(result, scenarios=[("=Lean", lean)]))
    table = text.partition("Scenarios side by side")[2].partition("What drives")[0]
    assert f"This plan | =Lean | Total sample | 735 | {lean.summary['total']}" in table
    assert "Margin of error | ±5 points | ±10 points" in table and "Response" not in table


def test_the_dearest_target_and_stratum_come_first():
    text = text_of(html_report(sa.solve(POLL, REGIONS))).partition("What drives the cost")[2]
    assert "1% looser | region: South" in text
    assert f"region: South | 272 | {272 * 40 / 15_510:.2%} | {500 / 10_500:.2%}" in text


def test_the_dearest_targets_are_solved_again_and_that_can_be_cancelled(tmp_path):
    result = sa.solve(POLL, REGIONS)
    looser = sa.solve(POLL.replace(targets=[{"domain": "South", "cv": None, "margin": 0.055}]), REGIONS)
    write_outputs(tmp_path / "done", result)
    page = (tmp_path / "done" / "report.html").read_text(encoding="utf-8")
    estimated, _, solved = text_of(page).partition("10% looser | region: South | ")
    assert "first-order estimate" in estimated
    shown = float(re.sub(r"[^0-9.]", "", solved.partition("|")[0]))
    assert shown == pytest.approx(result.summary["cost_real"] - looser.summary["cost_real"], abs=0.5)

    def cancel(share, step):
        raise KeyboardInterrupt(step)

    with pytest.raises(KeyboardInterrupt, match="Relaxing the dearest targets"):
        write_outputs(tmp_path / "cancelled", result, progress=cancel)
    assert not list((tmp_path / "cancelled").iterdir())


def test_labels_name_their_columns():
    text = text_of(html_report(sa.solve(on_units().replace(domains=[(), ("region", "code")]), units())))
    assert "region: Zürich, code: 01" in text and "Whole population" in text and "Zürich × 01 |" not in text


def test_a_population_without_groups_has_no_chart_and_no_strata():
    page = html_report(sa.solve(sa.Stratified(size="N", margin=0.05), pd.DataFrame({"N": [10_000]})))
    assert "Select 370 units." in page and "<svg" not in page and "formed by" not in page


def test_size_classes_are_in_both_reports():
    result = sa.solve(
        sa.Stratified(variables="income", cv=0.02, classes={"by": "income", "count": 3}), units()
    )
    rules = result.tables["classes"]["rule"].tolist()
    assert all(rule in text_of(html_report(result)) for rule in rules)
    assert set(rules) < {cell for row in rows_of(opened(excel_report(result))["Classes"]) for cell in row}


@pytest.mark.parametrize("method", ALL_METHODS)
def test_the_field_list_is_the_sample(method):
    result = sa.solve(*problem(method, 1, HOSTILE))
    sample = sa.draw(result, seed=1)
    book = opened(field_list(Report(result, sample)))
    found = pd.DataFrame(list(book.active.values)[1:], columns=next(book.active.values))
    assert list(found) == list(sample.units)
    assert found["region"].tolist() == sample.units["region"].tolist()
    assert found["weight"].tolist() == pytest.approx(sample.units["weight"].tolist())
    assert not [cell for sheet in book for row in sheet.rows for cell in row if cell.data_type == "f"]


def test_identifiers_are_text_in_the_field_list_and_quantities_are_numbers():
    data = units().assign(firm=range(410203040506, 410203040686), staff=range(1, 181), code=[7, 8, 9] * 60)
    result = sa.solve(on_units().replace(variables=["income", "staff"]), data)
    sample = sa.draw(result, seed=1)
    sheet = opened(field_list(Report(result, sample))).active
    cells = {name.value: cell for name, cell in zip(sheet[1], sheet[2], strict=True)}
    first = sample.units.iloc[0]
    for name in ("firm", "code"):
        assert (cells[name].value, cells[name].number_format) == (str(first[name]), "@")
    assert [cells[name].value for name in ("staff", "income")] == first[["staff", "income"]].tolist()


def test_the_cluster_sheet_is_in_all_three_files_as_written_and_reserve_units_stay_out_of_the_html():
    villages = "\n".join(f"v{number};{100 + number};{number}.10" for number in range(1, 60))
    data = sa.read_table(f"village;homes;plot\n{villages}".encode(), decimal=".")
    design = sa.Clustered(
        psu="village", size="homes", proportion=0.5, icc=0.05, margin=0.1, take=10, reserves=2
    )
    result = sa.solve(design, data)
    sample = sa.draw(result, seed=1)
    plots = {f"{village[1:]}.10" for village in sample.tables["clusters"]["village"]}
    for book in map(opened, (field_list(Report(result, sample)), excel_report(result, sample=sample))):
        assert plots < {cell for row in rows_of(book["Cluster sheet"]) for cell in row} and book["Reserves"]
    text = text_of(html_report(result, sample=sample))
    assert plots < set(text.partition("Cluster sheet")[2].split(" | ")) and "| Reserves |" not in text


def test_a_sample_too_large_for_a_workbook_is_left_to_its_csv(tmp_path, monkeypatch):
    result = sa.solve(on_units(), units())
    sample = sa.draw(result, seed=1)
    assert "sample.xlsx" in write_outputs(tmp_path, result, sample=sample)
    monkeypatch.setattr(field_list_module, "MOST_CELLS", 10)
    write_outputs(tmp_path, result, sample=sample)
    assert not (tmp_path / "sample.xlsx").exists()
    assert "too many for sample.xlsx" in (tmp_path / "summary.json").read_text()


def test_scenarios_of_any_method_are_ranked_and_a_stranger_breaks_nothing():
    areas = sa.SmallArea(area="region", size="people", proportion=0.5, rho=0.1, n=300)
    scenarios = [("This plan", sa.solve(areas, REGIONS)), ("Far", sa.solve(*problem("two_stage")))]
    result = sa.solve(POLL, REGIONS)
    text = text_of(html_report(result, scenarios=scenarios))
    assert "In this plan, compared with 'This plan (2)', South gains most" in text
    assert "Estimator | Direct | Composite" in text and "Intra-class correlation | – | 0.1" in text
    assert "The scenario 'Far' is left out. 'Far' and 'This plan' are not plans for one population" in text
    rows = rows_of(opened(excel_report(result, scenarios=scenarios))["Gains and losses"])
    assert [row[2] for row in rows[1:]][-1] == "South" and rows[-1][5:][::2] == [
        272,
        pytest.approx(0.05, rel=1e-2),
    ]


def test_a_long_ranking_shows_both_ends():
    table = pd.DataFrame({"area": range(50), "people": range(1000, 51_000, 1000)})
    design = sa.SmallArea(area="area", size="people", rho=0.1, n=2000, q=0)
    page = html_report(sa.solve(design.replace(q=2), table), scenarios=[("Even", sa.solve(design, table))])
    ranking = text_of(page).partition("Of 51 estimates, here are the 15")[2].partition("These settings")[0]
    assert "area: 0 |" in ranking and "area: 49 |" in ranking and ranking.count("area: ") in (29, 30)


@pytest.mark.parametrize(("currency", "shown"), [("CHF", "CHF\xa0"), ("€", "€"), ('"<b>', '"<b>')])
def test_money_has_its_currency_and_stays_a_number_in_the_workbook(currency, shown):
    result = sa.solve(POLL.replace(currency=currency), REGIONS)
    text = text_of(html_report(result))
    assert f"Cost | {shown}15,510" in text and f"| {shown}40.00" in text
    cost = next(row[1] for row in opened(excel_report(result))["Summary"].rows if row[0].value == "Cost")
    assert (cost.value, cost.number_format) == (15_510, '"{}"#,##0'.format(shown.replace('"', "'")))
