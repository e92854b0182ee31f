\name{nbsel-package}
\alias{nbsel-package}
\alias{nbsel}
\alias{nb_available}
\encoding{UTF-8}
\title{Neighbourhood Selection for Gaussian Graphical Models}
\description{
  Estimates a conditional independence graph with one Lasso for each variable, and says when to
  believe it. \code{vignette("nbsel")} is a tour, and \code{citation("nbsel")} gives the package and
  the paper. The penalty \code{lam} is \strong{twice} the \code{lambda} of glmnet and huge.
}
\usage{nb_available()}
\section{Functions}{
  The Python package nbsel does all the computing. Further arguments, and the fields of a result,
  have their Python names, so its reference serves for R too.
  \tabular{lll}{
    \strong{To} \tab \strong{In R} \tab \strong{In Python} \cr
    estimate a graph \tab \code{\link{nb_fit}} \tab \code{fit} \cr
    fit at several penalties \tab \code{\link{nb_path}} \tab \code{fit_path} \cr
    choose the penalty \tab \code{\link{nb_select}} \tab \code{select} \cr
    get partial correlations \tab \code{\link{nb_refit}} \tab \code{refit} \cr
    test edges \tab \code{\link{nb_edge_tests}} \tab \code{edge_tests} \cr
    ask if the Lasso can work \tab \code{\link{nb_audit}} \tab \code{audit}, a model's \code{.audit} \cr
    compare with glmnet and huge \tab \code{\link{nb_cross_check}} \tab \code{rbridge.cross_check} \cr
    make a model \tab \code{\link{nb_model}} \tab \code{GaussianModel} \cr
    take a built-in model \tab \code{\link{nb_family}} \tab \code{nbsel.models} \cr
    draw rows \tab \code{\link{nb_sample}} \tab a model's \code{.sample} \cr
    add ratings or gaps \tab \code{\link{nb_observed}} \tab a model's \code{.observed} \cr
    get the chance of recovery \tab \code{\link{nb_recovery}} \tab a model's \code{.recovery} \cr
    find where a condition breaks \tab \code{\link{nb_scan}} \tab \code{validation.scan} \cr
    plan a sample size \tab \code{\link{nb_sample_size}} \tab \code{validation.sample_size} \cr
    simulate \tab \code{\link{nb_check}} \tab any check of \code{validation} \cr
    give a method its options \tab \code{\link{nb_estimator}} \tab \code{validation.Estimator} \cr
    keep a record \tab \code{\link{nb_study}} \tab \code{validation.run_study} \cr
    replay it \tab \code{\link{nb_verify}} \tab \code{validation.verify}
  }
  \code{\link{nb_neighborhood_path}}, \code{\link{nb_level_penalty}} and
  \code{\link{nb_correlation_matrix}} are Python's functions of those names without \code{nb_}.
  Python's \code{read} has no R form, because R has its own readers; nor has
  \code{NeighborhoodSelection}, which is for scikit-learn; nor the rest of \code{rbridge}, which runs R.
}
\section{What all functions share}{
  \describe{
    \item{Results}{are plain lists that \code{saveRDS} keeps. See \code{\link{plot.nb_fit}} for
      \code{print}, \code{summary} and \code{plot}; \code{\link{coef.nb_result}} for the generics of
      stats; and \code{\link{as.matrix.nb_result}} for qgraph, igraph and bootnet.}
    \item{Positions}{of nodes and rows count from 1. Only a study \emph{file} counts from 0, as it
      does in Python.}
    \item{Randomness}{follows \code{set.seed}, unless \code{rng} or a study's \code{seed} is given.}
    \item{Long runs}{show their progress as messages in a console, unless \code{progress = FALSE}.
      With \code{options(nbsel.progress = TRUE)} they do so in a batch job too. An interrupt returns
      to the prompt once the batches of replicates under way have ended.}
    \item{Example files}{are in \code{system.file("extdata", package = "nbsel")}.}
  }
}
\section{Which library}{
  Run \code{nbsel install-r} in a terminal once, and again after each upgrade of the Python package:
  the two must have the same version. It needs R 4.1 or later, and does not need rpy2.

  It installs into your own library, \env{R_LIBS_USER}, and fetches reticulate, Matrix and codetools
  from R's repositories if they are missing. It builds the vignette if knitr, rmarkdown, huge
  and pandoc are there; otherwise, or with \option{--no-vignette}, it installs the vignette's source.
  It ends by trying the package in a fresh R.
}
\section{Which Python}{
  The package is tied to the Python that installed it. A Python that you choose before the first
  call, with \env{RETICULATE_PYTHON} or \code{reticulate::use_python}, comes first; recent versions of
  reticulate also put an active virtual environment first. A \file{.venv}, Poetry or Pipenv project
  that merely lies in the working folder does not count. If the chosen Python lacks nbsel, or has
  another version of it, the error says so.

  R can only start a Python that has a shared library, and \code{nbsel doctor} says if yours has none.
  conda-forge has that library in a package of its own, libpython. To start the Python of a conda
  environment, reticulate also runs conda or micromamba; \code{nbsel install-r} notes where that is.

  A package that you install by hand, from \file{r_compat/nbsel} in a clone, is not tied. It looks for
  the Python of the \code{nbsel} command on the \env{PATH}.
}
\section{Conditions}{
  Errors, warnings and messages have these classes, and spell their advice as R code.
  \describe{
    \item{\code{nbsel_error}}{any error of this package, and so each of the next three.}
    \item{\code{nbsel_input_error}}{the data, an argument or a file cannot be used.}
    \item{\code{nbsel_python_error}}{Python cannot be started, or failed.}
    \item{\code{nbsel_version_error}}{the two packages have different versions.}
    \item{\code{nbsel_warning}}{a result should not be taken at face value.}
    \item{\code{nbsel_progress}}{a message about work under way.}
  }
}
\value{\code{nb_available} returns whether the Python package can be loaded.}
\references{
  Meinshausen, N. and Bühlmann, P. (2006). High-dimensional graphs and variable selection with the
  Lasso. \emph{Annals of Statistics} 34(3), 1436--1462.
}
\examples{nb_available()}
