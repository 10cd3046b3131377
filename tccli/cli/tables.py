"""Tables as plain text, CSV, Markdown and LaTeX. Users' words stay text in each."""

import csv
import io
import re

from tccli.base.text import Table, is_number, printable

_LATEX = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
}


def one_line(cell: str) -> str:
    return printable(" ".join(cell.split("\n")))


def numeric_columns(table: Table) -> list[bool]:
    """Which columns to align to the right."""
    columns = list(zip(*table.rows, strict=True)) or [()] * len(table.header)
    return [index > 0 and any(is_number(cell) for cell in column) for index, column in enumerate(columns)]


def as_text(table: Table) -> str:
    rows = [[one_line(cell) for cell in row] for row in [table.header, *table.rows] if row]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layout = list(zip(widths, numeric_columns(table), strict=True))
    lines = [
        "  ".join(c.rjust(w) if right else c.ljust(w) for c, (w, right) in zip(row, layout, strict=True))
        for row in rows
    ]
    return "\n".join([one_line(table.title), *(f"  {line}".rstrip() for line in lines)])


def as_csv(table: Table) -> str:
    def inert(cell: str) -> str:  # a spreadsheet would run it as a formula
        cell = one_line(cell)
        return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) and not is_number(cell) else cell

    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([map(inert, row) for row in [table.header, *table.rows]])
    return buffer.getvalue().rstrip("\n")


def as_markdown(table: Table) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\|*_`\[\]<>&$])", r"\\\1", one_line(text))

    rule = ["---:" if right else "---" for right in numeric_columns(table)]
    rows = [
        list(map(escaped, table.header or [""] * len(rule))),
        rule,
        *(list(map(escaped, row)) for row in table.rows),
    ]
    return f"**{escaped(table.title)}**\n\n" + "\n".join(f"| {' | '.join(row)} |" for row in rows)


def as_latex(table: Table) -> str:
    def escaped(text: str) -> str:
        return f"${text}$" if re.fullmatch(r"[+-][0-9.]+", text) else "".join(_LATEX.get(c, c) for c in one_line(text))

    def lines(rows: list[list[str]]) -> list[str]:
        return [" & ".join(map(escaped, row)) + r" \\" for row in rows if row] + [r"\hline"]

    alignment = "".join("r" if right else "l" for right in numeric_columns(table))
    body = [r"\hline", *lines([table.header]), *lines(table.rows)]
    return "\n".join([f"% {escaped(table.title)}", rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}"])
