"""A document as LaTeX that needs no package, and in which users' text stays text."""

import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any

import pandas as pd

from nbsel.report._document import Cell, Document, Paragraphs, Picture, Section, TextTable, is_empty
from nbsel.report._formats import number

_COMMANDS = {
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    # At the start of a row, LaTeX would take these as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
}
_LETTERS = {"ß": "ss", "æ": "ae", "Æ": "AE", "œ": "oe", "Œ": "OE", "ø": "o", "Ø": "O", "ł": "l"}
_LETTERS |= {"Ł": "L", "\u0131": "i", "†": "dag", "‡": "ddag", "§": "S", "…": "ldots"}
_GREEK = dict(
    zip(
        "αβγδεζηθικλμνξπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩ×±≤≥≈·∞√→",
        "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi pi rho"  # noqa: SIM905
        " varsigma sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma"
        " Upsilon Phi Psi Omega times pm leq geq approx cdot infty surd rightarrow".split(),
        strict=True,
    )
)
_COMMANDS |= {mark: rf"{{\{name}}}" for mark, name in _LETTERS.items()}
_COMMANDS |= {mark: rf"$\{name}$" for mark, name in _GREEK.items()}
# The Greek letters that look like Latin ones have no commands.
_COMMANDS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))
_COMMANDS |= {"\u2212": "$-$", "\u2013": "--", "\u2014": "---", "°": r"$^\circ$", "ℓ": r"$\ell$"}
_COMMANDS |= {
    "\u2018": "`",
    "\u2019": "'",
    "“": "``",
    "”": "''",
    "¹": "$^1$",
    "²": "$^2$",
    "³": "$^3$",
}
_COMMANDS |= {chr(0x2080 + digit): f"$_{digit}$" for digit in range(10)}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327",
        "`'^~=u.\"rHvdcc",
        strict=True,
    )
)
_MOST_ROWS, _MOST_ESTIMATES = 36, 7  # of one tabular, which cannot be broken across pages
_LONGEST_CELL = 120
_PREAMBLE = r"""% Compile with: pdflatex tables
% Each file in tables/ is a bare tabular, which a paper can \input with no package.
\documentclass{article}
\usepackage[a4paper,margin=1.8cm]{geometry}
\usepackage{graphicx}

\newif\ifdetails
\detailsfalse % \detailstrue adds the long tables, which have a row for each node or quantity

\makeatletter
% A tabular that is wider than the page is scaled down to fit.
\newsavebox\fitted
\let\plaintabular\tabular
\let\endplaintabular\endtabular
\renewenvironment{tabular}[1]{\begin{lrbox}{\fitted}\small\plaintabular{#1}}%
  {\endplaintabular\end{lrbox}\par\noindent\makebox[\linewidth]{%
   \ifdim\wd\fitted>\linewidth\resizebox{\linewidth}{!}{\usebox\fitted}\else\usebox\fitted\fi}%
   \par\medskip}
\newcommand\captioned[3]{\refstepcounter{#1}{\small\raggedright\interlinepenalty\@M
  \noindent\textbf{#2~\arabic{#1}.} #3\par}}
\newcommand\tablecaption[1]{\par\bigskip\captioned{table}{Table}{#1}\nobreak\smallskip\nobreak}
\newcommand\showfigure[2]{\sbox\fitted{\includegraphics{#1}}%
  \ifdim\wd\fitted>\linewidth\sbox\fitted{\includegraphics[width=\linewidth]{#1}}\fi
  \noindent\begin{minipage}[t]{\wd\fitted}\vspace{0pt}\usebox\fitted\par
  \captioned{figure}{Figure}{#2}\end{minipage}\hskip 9pt plus 1fil\relax}
\makeatother
\raggedbottom
\setlength\parindent{0pt}
\setlength\tabcolsep{4pt}

\begin{document}
\raggedright"""


def _character(mark: str) -> str:
    """One that LaTeX's standard fonts lack is shown by its code, such as [U+4E2D]."""
    if mark in _COMMANDS or mark.isascii():
        return _COMMANDS.get(mark, mark)
    base, *rest = list(unicodedata.normalize("NFKD", mark))
    if (base, rest) != (mark, []) and (base.isascii() or base in _COMMANDS):
        if not any(map(unicodedata.combining, rest)):
            return "".join(map(_character, [base, *rest]))
        if all(accent in _ACCENTS for accent in rest):
            text = r"\i" if base == "i" else _character(base)
            for accent in rest:
                text = f"{{\\{_ACCENTS[accent]}{{{text}}}}}"
            return text
    return f"{{[}}U+{ord(mark):04X}]"


def escaped(text: str) -> str:
    """`text` as LaTeX that prints it, in ASCII and with no package."""
    text = unicodedata.normalize("NFC", re.sub(r"[\s\x00-\x1f\x7f]+", " ", text))
    # Two hyphens in a row would be set as a dash.
    return "-{}".join("".join(map(_character, part)) for part in re.split("-(?=-)", text))


def _breakable(text: str) -> str:
    """`escaped` for a paragraph, in which a very long word may be broken."""
    parts = re.split(r"(?<=\S{30})", text) if re.search(r"\S{31}", text) else [text]
    return r"\allowbreak{}".join(map(escaped, parts))


def _escaped_cell(text: str) -> str:
    return escaped(text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…")


def _cell(value: Any, is_number: bool, is_estimate: bool) -> str:
    """An estimate takes two columns, so that the means line up and so do their errors."""
    if is_estimate:
        cell = value if isinstance(value, Cell) else Cell(number(value))
        main = rf"\textbf{{\boldmath {escaped(cell.value)}}}" if cell.bold else escaped(cell.value)
        marks = "$^{" + cell.marks.replace("†", r"\dagger") + "}$" if cell.marks else ""
        return f"{main} & ({escaped(cell.aside)}){marks}" if cell.aside else f"{main} & {marks}"
    if not (text := number(value)) or not is_number:
        return _escaped_cell(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", text).replace("inf", r"\infty")
    return f"${text}$"


def _tabular(cells: pd.DataFrame, labels: int) -> str:
    """With rules and space as journals set them. A label is printed only where it changes."""
    numbers = [kind.kind in "fiu" for kind in cells.dtypes]
    estimates = [any(isinstance(value, Cell) for value in column) for _, column in cells.items()]
    columns, head = "", []
    for name, is_number, is_estimate in zip(cells, numbers, estimates, strict=True):
        text = f"${name}$" if name in ("n", "p") else _escaped_cell(str(name))
        columns += r"r@{\,}l" if is_estimate else "r" if is_number else "l"
        head.append(rf"\multicolumn{{2}}{{c}}{{{text}}}" if is_estimate else text)
    heavy, space = r"\noalign{\hrule height 0.8pt}", r"\noalign{\vskip 2.5pt}"
    lines = [
        heavy,
        space,
        " & ".join(head) + r" \\",
        space,
        r"\noalign{\hrule height 0.4pt}",
        space,
    ]
    before: tuple[Any, ...] = ()
    for row in cells.itertuples(index=False, name=None):
        if labels > 1 and before and row[0] != before[0]:
            lines.append(r"\noalign{\vskip 4pt}")
        texts = list(map(_cell, row, numbers, estimates))
        for j in range(labels - 1):
            texts[j] = "" if row[: j + 1] == before[: j + 1] else texts[j]
        lines.append(" & ".join(texts) + r" \\")
        before = row
    return "\n".join(
        [rf"\begin{{tabular}}{{{columns}}}", *lines, space, heavy, r"\end{tabular}", ""]
    )


def tabulars(table: TextTable) -> str:
    """A bare `tabular`, or several if the rows or the estimates are too many for a page."""
    cells, labels = table.cells, list(range(table.labels))
    width = count = cells.shape[1] - table.labels
    if table.labels > 1:
        width = math.ceil(count / math.ceil(count / _MOST_ESTIMATES))
    rest = range(table.labels, cells.shape[1])
    return "\n".join(
        _tabular(cells.iloc[top : top + _MOST_ROWS, [*labels, *rest[left:][:width]]], table.labels)
        for left in range(0, count, width)
        for top in range(0, max(len(cells), 1), _MOST_ROWS)
    )


def _lines(document: Document) -> Iterator[str]:
    for block in (block for block in document if not is_empty(block)):
        if isinstance(block, Paragraphs):
            yield from (rf"{_breakable(text)}\par\smallskip" for text in block.texts if text)
        elif isinstance(block, TextTable):
            yield rf"\tablecaption{{{_breakable(block.caption)}}}"
            yield rf"\input{{tables/{block.file}.tex}}"
        elif isinstance(block, Picture):
            yield rf"\showfigure{{figures/{block.file}.pdf}}{{{_breakable(block.caption)}}}%"
        elif isinstance(block, Section) and block.side_by_side:
            yield from (r"{\lineskip=18pt", *_lines(block.blocks), r"\clubpenalty=0 \par}\bigskip")
        elif isinstance(block, Section):
            lines = rf"\section*{{{_breakable(block.title)}}}", *_lines(block.blocks)
            yield from (r"\ifdetails", *lines, r"\fi") if block.folded else lines


def as_latex(title: str, document: Document) -> str:
    """A whole document, which inputs its tables and figures from their files."""
    heading = rf"{{\Large\bfseries {_breakable(title)}\par}}\smallskip"
    return "\n".join([_PREAMBLE, heading, *_lines(document), r"\end{document}", ""])
