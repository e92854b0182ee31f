"""The articles to cite for the estimators of a study."""

import re
from typing import Any

from nbsel import __version__, methods
from nbsel.methods._method import Citation, Method
from nbsel.report._latex import escaped
from nbsel.study.inputs._study_file import entries

_PROCEEDINGS = "Advances in Neural Information Processing Systems"
_SELECTIONS = {
    "ebic": Citation(
        "chen2008",
        "Chen and Chen (2008)",
        "Chen, Jiahua and Chen, Zehua",
        "Extended Bayesian information criteria for model selection with large model spaces",
        "Biometrika",
        2008,
        95,
        "759--771",
    ),
    "ric": Citation(
        "zhao2012",
        "Zhao et al. (2012)",
        "Zhao, Tuo and Liu, Han and Roeder, Kathryn and Lafferty, John and Wasserman, Larry",
        "The huge package for high-dimensional undirected graph estimation in R",
        "Journal of Machine Learning Research",
        2012,
        13,
        "1059--1062",
    ),
    "stars": Citation(
        "liu2010",
        "Liu, Roeder and Wasserman (2010)",
        "Liu, Han and Roeder, Kathryn and Wasserman, Larry",
        "Stability approach to regularization selection (StARS) for high dimensional graphical"
        " models",
        _PROCEEDINGS,
        2010,
        23,
        "1432--1440",
    ),
    "stability": Citation(
        "meinshausen2010",
        "Meinshausen and Bühlmann (2010)",
        "Meinshausen, Nicolai and Bühlmann, Peter",
        "Stability selection",
        "Journal of the Royal Statistical Society, Series B",
        2010,
        72,
        "417--473",
    ),
}
_GRAPH_EBIC = Citation(
    "foygel2010",
    "Foygel and Drton (2010)",
    "Foygel, Rina and Drton, Mathias",
    "Extended Bayesian information criteria for Gaussian graphical models",
    _PROCEEDINGS,
    2010,
    23,
    "604--612",
)
_SCORES = Citation(
    "liu2009",
    "Liu, Lafferty and Wasserman (2009)",
    "Liu, Han and Lafferty, John and Wasserman, Larry",
    "The nonparanormal: Semiparametric estimation of high dimensional undirected graphs",
    "Journal of Machine Learning Research",
    2009,
    10,
    "2295--2328",
)
_RANKS = Citation(
    "liu2012",
    "Liu et al. (2012)",
    "Liu, Han and Han, Fang and Yuan, Ming and Lafferty, John and Wasserman, Larry",
    "High-dimensional semiparametric Gaussian copula graphical models",
    "The Annals of Statistics",
    2012,
    40,
    "2293--2326",
)
_CORRELATIONS = {"npn": _SCORES, "npn-truncated": _SCORES, "spearman": _RANKS, "kendall": _RANKS}
# A DOI, or else an address, by the key of the article.
_LINKS = {
    "chen2008": "10.1093/biomet/asn034",
    "foygel2010": "https://arxiv.org/abs/1011.6640",
    "friedman2008": "10.1093/biostatistics/kxm045",
    "liu2009": "https://www.jmlr.org/papers/v10/liu09a.html",
    "liu2010": "https://arxiv.org/abs/1006.3316",
    "liu2012": "10.1214/12-AOS1037",
    "meinshausen2006": "10.1214/009053606000000281",
    "meinshausen2010": "10.1111/j.1467-9868.2010.00740.x",
    "sun2012": "10.1093/biomet/ass043",
    "vandegeer2011": "https://arxiv.org/abs/1001.5176",
    "zhang2011": "10.1109/TIT.2011.2146690",
    "zhao2012": "https://jmlr.org/papers/v13/zhao12a.html",
    "zou2006": "10.1198/016214506000000735",
}


def estimator_table(spec: dict[str, Any], name: str) -> dict[str, Any]:
    """That of the study, or the one that a name of ours stands for. It always has `arguments`."""
    return {"arguments": {}} | spec.get("estimators", {}).get(name, {"method": name})


def fitted_method(table: dict[str, Any]) -> Method:
    """The method of `fit` that an estimator of ours runs, whoever chooses its penalty."""
    if table["method"] in methods.SELECTORS:
        return methods.lookup(table["arguments"].get("estimator", methods.DEFAULT))
    return methods.lookup(table["method"])


def sources_of(table: dict[str, Any]) -> dict[str, Citation]:
    """The articles for an estimator's "method", "correlation" and "selector", where it has one."""
    if "method" not in table:
        return {}
    method, selector = fitted_method(table), _SELECTIONS.get(table["method"])
    found = {
        "method": method.citation,
        "correlation": _CORRELATIONS.get(table["arguments"].get("correlation")),
        "selector": _GRAPH_EBIC if table["method"] == "ebic" and not method.by_node else selector,
    }
    return {part: source for part, source in found.items() if source}


def _bibtex(source: Citation) -> str:
    is_talk = source.journal == _PROCEEDINGS
    fields = {
        "author": escaped(source.author),
        "title": f"{{{escaped(source.title)}}}",  # so that a style keeps its capitals
        "booktitle" if is_talk else "journal": escaped(source.journal),
    }
    fields |= {name: str(getattr(source, name)) for name in ("year", "volume", "pages")}
    if link := _LINKS.get(source.key):
        fields["url" if link.startswith("https:") else "doi"] = link
    body = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{'inproceedings' if is_talk else 'article'}{{{source.key},\n{body}}}"


def references(spec: dict[str, Any], version: str = __version__) -> str:
    """An entry for nbsel, the paper, and each method that the study's checks use."""
    names = dict.fromkeys(name for entry in entries(spec) for name in entry.estimators)
    tables: list[dict[str, Any]] = [{"method": methods.DEFAULT, "arguments": {}}]
    # A reference may be named by its label in the check, and is then among the others.
    known = {*spec.get("estimators", ()), *methods.names(), *methods.SELECTORS}
    tables += [estimator_table(spec, name) for name in names if name in known]
    theirs = [str(table.get("bibtex", "")).strip() for table in tables]
    taken = re.findall(r"@\w+\s*\{\s*([^,\s]+)", "\n".join(theirs))  # BibTeX refuses a key twice
    ours = [
        _bibtex(s) for table in tables for s in sources_of(table).values() if s.key not in taken
    ]
    title = f"{{nbsel}}, version {escaped(version)}"
    package = f"@misc{{nbsel,\n  key = {{nbsel}},\n  title = {{{title}}},\n}}"
    return "\n\n".join(dict.fromkeys(filter(None, [package, *ours, *theirs]))) + "\n"
