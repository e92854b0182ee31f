"""What a cross-check returns."""

from dataclasses import dataclass, replace
from textwrap import fill

import pandas as pd

from nbsel import methods
from nbsel._display import Summarized, table_text
from nbsel._errors import InputError, counted
from nbsel._inputs import choice, whole
from nbsel.estimate._result import RULES, GraphFit

_MEANINGS = {
    "same": "the same neighbours, and coefficients within 1e-6 at unit variance",
    "within tolerance": "the peer stopped as near the optimum as its stopping rule promises",
    "not unique": "both sides are optimal, and some regression has more than one solution",
    "disagrees": "one side violates the optimality conditions by more than its tolerance explains",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CrossCheck(Summarized):
    """nbsel's fits beside R's. Objectives and violations are recomputed for both sides.

    Attributes
    ----------
    table : a row per peer, penalty and rule. `verdict` is "same", "within tolerance", "not unique"
        or "disagrees", and `nearer` names the side with the lower objective.
    differences : a row per edge that only one side has, with the `reason`: "borderline",
        "not unique" or "disagrees".
    versions : of nbsel, R, rpy2 and each peer.
    n, p : the numbers of observations and variables.
    notes : what limits the check, such as a peer that was left out.
    method : that of the fits.
    """

    table: pd.DataFrame
    differences: pd.DataFrame
    versions: dict[str, str]
    n: int
    p: int
    notes: tuple[str, ...]
    _fits: dict[str, tuple[GraphFit, ...]]
    method: str = methods.DEFAULT

    @property
    def agrees(self) -> bool:
        """Whether every difference is explained by a tolerance or by a non-unique solution."""
        return bool((self.table.verdict != "disagrees").all())

    def fit(self, source: str, step: int | None = None, *, rule: str | None = None) -> GraphFit:
        """The fit by a peer, or by "nbsel". Along a path, `step` is the position in `lams`.

        The rule is "and", unless the check was made under "or" alone.
        """
        fits = self._fits[choice(source, "source", list(self._fits))]
        position = 0 if step is None else whole(step, "step", 0)
        if position >= len(fits) or (step is None and len(fits) > 1):
            raise InputError(f"step must be a position from 0 to {len(fits) - 1}; got {step!r}")
        fit = fits[position]
        return fit if rule is None else replace(fit, rule=choice(rule, "rule", RULES))

    def summary(self) -> str:
        """The verdict, the table, and the edges that differ."""
        table = self.table
        against = ", ".join(table.peer[table.verdict == "disagrees"].unique())
        head = f"DISAGREES with {against}" if against else f"agrees with {', '.join(self._peers)}"
        lines = [
            f"nbsel {head} on {self.p:,} variables and {self.n:,} observations"
            + f"; method: {self.method}" * (self.method != methods.DEFAULT),
            ", ".join(f"{name} {version}" for name, version in self.versions.items()),
            *self.notes,
            "",
            self._graph_table(),
            "",
            self._optimum_table(),
            "",
            *(
                fill(f"{verdict}: {meaning}", 100, subsequent_indent="    ")
                for verdict, meaning in _MEANINGS.items()
                if (table.verdict == verdict).any()
            ),
        ]
        if ((table.verdict == "within tolerance") & (table.max_coef_diff > 0.01)).any():
            lines.append(
                "The objective is so flat here that the tolerance allows very different"
                " coefficients.\nTrust the side that is nearer the optimum."
            )
        if count := len(self.differences):
            worst = self.differences.sort_values(
                "reason", key=lambda reason: reason != "disagrees", kind="stable"
            )
            lines += ["", f"{counted(count, 'difference')} in the edges:", _text(worst.head(10))]
            if count > 10:
                lines.append(f"... and {count - 10:,} more")
        return "\n".join(lines)

    @property
    def _peers(self) -> list[str]:
        return list(self.table.peer.unique())

    def _graph_table(self) -> str:
        counts = ["edges", "edges_peer", "edges_differ"]
        return _text(self.table[["peer", "lam", "rule", *counts, "verdict"]])

    def _optimum_table(self) -> str:
        table = self.table[self.table.rule == self.table.rule.iloc[0]]
        figures = list(table.loc[:, "max_coef_diff":"kkt_peer"])
        return _text(table[["peer", "lam", *figures, "nearer"]])

    def __repr__(self) -> str:
        return f"CrossCheck(agrees={self.agrees}, against={self._peers})"


def _text(table: pd.DataFrame) -> str:
    formats = {"lam": "{:.4g}", "objective": "{:.12g}", "objective_peer": "{:.12g}"}
    return table_text(
        table,
        index=False,
        formatters={name: form.format for name, form in formats.items()},
        float_format="{:.1e}".format,
        na_rep="by node",
    )
