"""`appraisal.xlsx`: the cash flows again, as formulas of one sheet of assumptions.

Each formula is stored with our own value, for viewers that do not recalculate.
"""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from pelagrid_market.core.arrays import Floats
from pelagrid_market.finance.cash_flows import ROUNDING, Books
from pelagrid_market.finance.returns import OPERATING
from pelagrid_sim.report.appraisal_page import LINES
from pelagrid_sim.studies.appraisal.appraising import Appraisal

_LEAST_YEARS = 50  # of columns, so that the reader can lengthen the project
_MONEY, _SHARE, _NUMBER = "#,##0;-#,##0;–", "0.0%", "#,##0.00"
_YEAR = "{c}$1"  # in a yearly formula, {c} is the year's column and {b} the one before
_RUNNING = f"({_YEAR}>0)*({_YEAR}<=project_years)"


@dataclass(frozen=True)
class _Formula:
    text: str
    value: float | str
    shown: str = _MONEY


@dataclass(frozen=True)
class _Input:
    value: float
    shown: str = _MONEY


class _Sheet:
    """Filled from the top down. Text is only ever written as text, so no name can become a formula."""

    def __init__(self, book: Any, name: str, widths: Sequence[int]) -> None:
        self._book, self.sheet, self.rows = book, book.add_worksheet(name), 0
        for column, width in enumerate(widths):
            self.sheet.set_column(column, column, width)

    def add(self, *cells: str | float | _Formula | _Input, bold: bool = False) -> int:
        """Returns the row's number, as a formula counts it."""
        for column, cell in enumerate(cells):
            style = {"bold": bold, "num_format": getattr(cell, "shown", "General")}
            style |= {"align": "right"} if column else {}
            style |= {"font_color": "#0000ff", "bg_color": "#fff9e5"} if isinstance(cell, _Input) else {}
            place, look = (self.rows, column), self._book.add_format(style)
            if isinstance(cell, _Formula):
                self.sheet.write_formula(*place, f"={cell.text}", look, cell.value)
            elif isinstance(cell, str):
                self.sheet.write_string(*place, cell, look)
            else:
                self.sheet.write_number(*place, getattr(cell, "value", cell), look)
        self.rows += 1
        return self.rows


class _Workbook:
    def __init__(self, book: Any, appraisal: Appraisal) -> None:
        self._book, self._appraisal, self._project = book, appraisal, appraisal.project
        self._last_year = max(self._project.finance.years, _LEAST_YEARS)
        self._end = xl_col_to_name(self._last_year + 2)
        self._summary = _Sheet(book, "Summary", [34, *[18] * 4])
        self._given = _Sheet(book, "Assumptions", [34, *[18] * 5])
        self._flows, self._renewals = (
            _Sheet(book, name, [34, 15, *[13] * (self._last_year + 1)])
            for name in ("Cash flows", "Replacements")
        )
        self._flows.add("Year", "Present value", *range(self._last_year + 1), bold=True)
        self._renewals.add("Year", "Salvage", *range(self._last_year + 1), bold=True)
        for each in self._flows, self._renewals:
            each.sheet.freeze_panes(1, 2)

    def fill(self) -> None:
        appraisal, project, summary = self._appraisal, self._project, self._summary
        self._add_assumptions()
        alone = [project.diesel_alone] if project.diesel_alone else []
        own = [self._add_costs(books) for books in (*project.parties, *alone)]
        self._heading("Costs of the system")
        system = {
            name: self._line(
                name, "+".join(f"{{c}}{rows[name]}" for rows in own[: len(project.parties)]), values
            )
            for name, values in project.costs(project.system).items()
        }
        summary.add(f"Appraisal of {appraisal.name}, in {appraisal.currency}", bold=True)
        summary.add("Change the blue cells of Assumptions. The run's dispatch and prices stay as they were.")
        summary.add()
        compared = [("system", system, "served_mwh")]
        compared += [("diesel_alone", own[-1], "alone_served_mwh")] if alone else []
        self._add_present_costs(compared)
        summary.add()
        summary.add(
            "Party", "Net present value", "Rate of return", "Payback, years", "Least debt cover", bold=True
        )
        for party, rows in zip(project.parties, own, strict=False):
            if party.name in appraisal.returns:
                self._add_returns(party, rows, own[-1] if party is project.parties[0] else None)
        summary.add()
        for text in (*(f"Warning: {each}" for each in appraisal.warnings), *appraisal.notes):
            summary.add(text[0].upper() + text[1:])

    def _add_assumptions(self) -> None:
        project, finance, debt = self._project, self._project.finance, self._project.finance.debt
        self._given.add("Assumptions", bold=True)
        for name, label, value, shown, most in (
            ("discount_rate", "Discount rate", project.rate, _SHARE, None),
            ("project_years", "Years of the project", finance.years, "0", self._last_year),
            ("fuel_escalation", "Fuel escalation, a year", finance.fuel_escalation, _SHARE, None),
            ("fuel_factor", "Factor on the fuel's cost", 1.0, _NUMBER, None),
            ("grant_share", "Grant, of the investment", finance.grant, _SHARE, None),
            ("debt_share", "Debt, of the rest", debt.share if debt else 0.0, _SHARE, None),
            ("debt_rate", "Interest on the debt", debt.rate if debt else project.rate, _SHARE, None),
            ("debt_years", "Years of the debt", debt.years if debt else finance.years, "0", "=project_years"),
            ("served_mwh", "MWh served a year", project.served_mwh, _NUMBER, None),
            (
                "alone_served_mwh",
                "The same, by diesel alone",
                self._appraisal.alone_served_mwh,
                _NUMBER,
                None,
            ),
        ):
            if value is None:
                continue
            row = self._given.add(label, _Input(value, shown))
            self._book.define_name(name, f"=Assumptions!$B${row}")
            if most:
                limits = {"validate": "integer", "criteria": "between", "minimum": 1, "maximum": most}
                self._given.sheet.data_validation(f"B{row}", limits)

    def _add_costs(self, books: Books) -> dict[str, int]:
        """Its assumptions, replacements and costs. Returns each cost's row, and its income's assumption."""
        given, project = self._given, self._project
        given.add()
        given.add(books.name, bold=True)
        income = given.add("Payments in, less out, a year", _Input(books.income))
        fuel = given.add("Fuel, first year", _Input(books.fuel))
        other = given.add("Other running costs, a year", _Input(books.other))
        first = given.add("Asset", "Investment", "Cost", "Life, years", "Upkeep a year", bold=True)
        first_renewal = self._renewals.add(books.name, bold=True)
        for each in books.purchases:
            inputs = _Input(each.cost), _Input(each.life_years, _NUMBER), _Input(each.upkeep_per_year)
            row = given.add(each.asset, each.name, *inputs)
            cost, life, years = f"Assumptions!$C${row}", f"Assumptions!$D${row}", project.finance.years
            lives = f"MAX(ROUNDUP(project_years/{life}-{ROUNDING:E},0),1)"
            # The replacements up to a year are an annuity whose period is one life.
            so_far = [
                f"PV((1+discount_rate)^{life}-1,MIN(INT({year}/{life}+{ROUNDING:E}),{lives}-1),-1)"
                for year in (_YEAR, f"MAX({_YEAR}-1,0)")
            ]
            formula = f"{cost}*(1+discount_rate)^{_YEAR}*({so_far[0]}-{so_far[1]})"
            self._renewals.add(
                f"{each.asset}: {each.name}",
                _Formula(f"{cost}*({lives}-project_years/{life})", each.salvage(years)),
                *self._yearly(formula, each.replacement_costs(years, project.rate)),
            )

        def renewals(column: str) -> str:
            return f"SUM(Replacements!{column}${first_renewal}:{column}${self._renewals.rows})"

        formulas = {
            "investment": f"({_YEAR}=0)*SUM(Assumptions!$C${first}:$C${given.rows})",
            "replacement": renewals("{c}"),
            "upkeep": f"{_RUNNING}*SUM(Assumptions!$E${first}:$E${given.rows})",
            "fuel": f"{_RUNNING}*Assumptions!$B${fuel}*fuel_factor*(1+fuel_escalation)^({_YEAR}-1)",
            "other": f"{_RUNNING}*Assumptions!$B${other}",
            "salvage": f"-({_YEAR}=project_years)*{renewals('$B')}",
        }
        self._heading(f"Costs of {books.name}")
        rows = {name: self._line(name, formulas[name], each) for name, each in project.costs(books).items()}
        return rows | {"income": income}

    def _add_present_costs(self, compared: list[tuple[str, dict[str, int], str]]) -> None:
        summary, figures = self._summary, self._appraisal.summary
        top = summary.add("Present cost", *["The project", "Diesel alone"][: len(compared)], bold=True)

        def add(name: str, formula: Callable[[str, dict[str, int], str], str], shown: str = _MONEY) -> int:
            cells = (
                _Formula(formula(column, rows, served), figures[key][name], shown)
                for column, (key, rows, served) in zip("BC", compared, strict=False)
            )
            return summary.add(LINES[name], *cells, bold=name in ("npc", "lcoe"))

        for name in compared[0][1]:
            add(name, lambda column, rows, served, name=name: f"'Cash flows'!B{rows[name]}")  # type: ignore[misc]
        npc = add("npc", lambda column, rows, served: f"SUM({column}{top + 1}:{column}{summary.rows})")
        add("lcoe", lambda c, rows, served: f"PMT(discount_rate,project_years,-{c}{npc})/{served}", _NUMBER)

    def _add_returns(self, party: Books, own: dict[str, int], alone: dict[str, int] | None) -> None:
        flows, returns = self._project.cash_flows(party), self._appraisal.returns[party.name]
        top = self._heading(f"Cash flows of {party.name}" + (", against diesel alone" if alone else ""))
        row = {name: top + 1 + index for index, name in enumerate(flows)}
        outlay = f"MAX(-{{c}}{row['investment']},0)"
        formulas = {name: (f"{{c}}{alone[name]}" if alone else "") + f"-{{c}}{own[name]}" for name in own} | {
            "income": f"{_RUNNING}*Assumptions!$B${own['income']}",
            "grant": f"grant_share*{outlay}",
            "loan": f"debt_share*({outlay}-{{c}}{row['grant']})",
            "debt_service": f"{_RUNNING}*({_YEAR}<=debt_years)*PMT(debt_rate,debt_years,$C{row['loan']})",
        }
        for name, values in flows.items():
            self._line(name, formulas[name], values)
        values = np.sum(list(flows.values()), axis=0)
        net = self._line("net", f"SUM({{c}}{top + 1}:{{c}}{self._flows.rows})", values)
        sums = np.cumsum(np.pad(values, (0, self._last_year + 1 - len(values))))
        total = self._flows.add("Sum so far", "", *self._yearly(f"SUM($C{net}:{{c}}{net})", sums))
        turned = f"IF(AND(N({{b}}{total})<0,{{c}}{total}>=0),{_YEAR}-{{c}}{total}/{{c}}{net},0)"
        turns = [
            year - sums[year] / values[year] if year and sums[year - 1] < 0 <= sums[year] else 0.0
            for year in range(len(values))
        ]
        paid = self._flows.add("Paid back after, years", "", *self._yearly(turned, turns, "0.0;;"))
        service, cash = f"{{c}}{row['debt_service']}", "+".join(f"{{c}}{row[name]}" for name in OPERATING)
        covers = [
            sum(flows[name][year] for name in OPERATING) / -due if due < 0 else ""
            for year, due in enumerate(flows["debt_service"])
        ]
        formula = f'IF({service}<0,-({cash})/{service},"")'
        cover = self._flows.add("Debt cover", "", *self._yearly(formula, covers, _NUMBER, ""))
        nets, paids, all_covers = (f"'Cash flows'!C{each}:{self._end}{each}" for each in (net, paid, cover))
        irr = f'IF(\'Cash flows\'!C{net}<0,IFERROR(IRR({nets},{returns.irr or 0.1:.3f}),"none"),"none")'
        self._summary.add(
            party.name,
            _Formula(f"'Cash flows'!B{net}", returns.npv),
            _Formula(irr, "none" if returns.irr is None else returns.irr, _SHARE),
            _Formula(
                f"IF('Cash flows'!{self._end}{total}<0,\"never\",MAX({paids}))",
                "never" if returns.payback_years is None else returns.payback_years,
                "0.0",
            ),
            _Formula(
                f'IF(COUNT({all_covers})>0,MIN({all_covers}),"no debt")',
                "no debt" if returns.debt_cover is None else returns.debt_cover,
                _NUMBER,
            ),
        )

    def _heading(self, text: str) -> int:
        self._flows.add()
        return self._flows.add(text, bold=True)

    def _line(self, name: str, formula: str, values: Floats) -> int:
        row = self._flows.rows + 1
        present = _Formula(
            f"C{row}+NPV(discount_rate,D{row}:{self._end}{row})", self._project.present(values)
        )
        return self._flows.add(LINES[name], present, *self._yearly(formula, values), bold=name == "net")

    def _yearly(self, formula: str, values: Any, shown: str = _MONEY, later: Any = 0.0) -> list[_Formula]:
        """`later` is its value after the project's end."""
        values = [*np.asarray(values, dtype=object), *[later] * (self._last_year + 1 - len(values))]
        return [
            _Formula(formula.format(c=xl_col_to_name(year + 2), b=xl_col_to_name(year + 1)), value, shown)
            for year, value in enumerate(values)
        ]


def workbook(appraisal: Appraisal) -> bytes:
    with xlsxwriter.Workbook(content := io.BytesIO(), {"in_memory": True}) as book:
        _Workbook(book, appraisal).fill()
    return content.getvalue()
