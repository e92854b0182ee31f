"""The paper's estimator: one Lasso per node, eq. (3)."""

from nbsel.methods._method import Citation, Method
from nbsel.methods._moments import Moments
from nbsel.population import lasso_limit

METHOD = Method(
    name="lasso",
    title="the Lasso",
    solver=Moments.lasso,
    limit=lasso_limit,
    citation=Citation(
        "meinshausen2006",
        "Meinshausen and Bühlmann (2006)",
        "Meinshausen, Nicolai and Bühlmann, Peter",
        "High-dimensional graphs and variable selection with the Lasso",
        "The Annals of Statistics",
        2006,
        34,
        "1436--1462",
    ),
)
