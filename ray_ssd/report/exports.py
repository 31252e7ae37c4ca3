"""Tables as CSV, Markdown and LaTeX. In each, a user's label stays text."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ray_ssd.report.text_table import TextTable

# `solve --vary` writes its table without pandas.
if TYPE_CHECKING:
    import pandas as pd

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After the `\\` that ends a row, these two would be read as its options.
        "[": "{[}",
        "*": "{*}",
        "±": r"$\pm$",
    }
)


def never_a_formula(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, so such text gets a leading apostrophe.

    So does what follows a semicolon, a tab or a line end, where many spreadsheets start a new cell.
    """
    return re.sub(r"(^\s*|[;\t\r\n]\s*)(?=[=+\-@])", r"\1'", cell)


def summary_csv(summary: "pd.DataFrame") -> str:
    labels = summary["setting"].map(never_a_formula)
    return summary.assign(setting=labels).to_csv(index=False, float_format="%.10g", lineterminator="\n")


def markdown(table: TextTable) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(re.sub(r"([\\`*_\[\]<>|&~$!])", r"\\\1", cell) for cell in cells) + " |\n"

    rule = "".join("|--:" if numeric else "|---" for numeric in table.numeric) + "|\n"
    return line(table.header) + rule + "".join(map(line, table.rows))


def latex(table: TextTable) -> str:
    """A `tabular` that needs no package."""

    def line(cells: Sequence[str]) -> str:
        return " & ".join(re.sub(r"^-(?=\d)", "$-$", cell.translate(_LATEX)) for cell in cells) + " \\\\\n"

    columns = "".join("r" if numeric else "l" for numeric in table.numeric)
    body = f"\\hline\n{line(table.header)}\\hline\n{''.join(map(line, table.rows))}\\hline\n"
    return f"\\begin{{tabular}}{{{columns}}}\n{body}\\end{{tabular}}\n"
