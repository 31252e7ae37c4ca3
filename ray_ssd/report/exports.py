"""Tables as CSV, Markdown and LaTeX. In each, a user's label stays text."""

import re
from collections.abc import Sequence

import pandas as pd

from ray_ssd.report.text_table import TextTable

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


def summary_csv(summary: pd.DataFrame) -> str:
    """A spreadsheet runs a cell that starts like a formula, so such a label gets a leading apostrophe.

    So does what follows a semicolon, where many spreadsheets start a new cell.
    """
    labels = summary["setting"].str.replace(r"(^|;\s*)(?=[=+\-@])", r"\1'", regex=True)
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
