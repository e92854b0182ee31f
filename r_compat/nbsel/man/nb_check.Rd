\name{nb_check}
\alias{nb_check}
\alias{nb_sample_size}
\title{Check a Claim of the Paper by Simulation}
\description{
  \code{nb_check} runs any check of Python's \code{nbsel.validation}. \code{nb_sample_size} finds
  the smallest number of observations that recovers a model's graph.
}
\usage{
nb_check(check, model = NULL, ..., rng = NULL)
nb_sample_size(model, probability = 0.9, ..., rng = NULL)
}
\arguments{
  \item{check}{its name. The main ones are
    \describe{
      \item{\code{"sign_consistency"}}{every signed neighbourhood is recovered as \eqn{n} grows;}
      \item{\code{"neighborhood_stability"}}{no node gets a false neighbour as \eqn{n} grows;}
      \item{\code{"oracle_penalty"}}{the penalty that predicts best picks the wrong neighbourhood;}
      \item{\code{"component_coverage"}}{two true components are joined with probability at most
        \code{level};}
      \item{\code{"compare_estimators"}}{the \code{estimators} against the Lasso, on the same
        samples;}
      \item{\code{"expected_edges"}}{the true and false edges that each method finds at a given
        \eqn{n};}
      \item{\code{"finite_sample"}}{the chances of \code{\link{nb_recovery}} are those of real fits;}
      \item{\code{"audit_errors"}}{the audit from data seldom gives a wrong verdict;}
      \item{\code{"guarantee_errors"}}{a function keeps each guarantee that it states.}
    }
    An unknown name gives an error that lists them all.}
  \item{model}{a model, one from \code{\link{nb_observed}}, a covariance matrix, or a function from
    \eqn{n} to any of these. A comparison also takes a generator.}
  \item{\dots}{named arguments of the check, such as \code{n}, \code{reps} and \code{level}.
    \code{node}, \code{nodes} and \code{edge} take names, or positions from 1. \code{lam} may be a
    function of \code{(n, p)}. \code{n} may be a function of \code{p} that returns one or more sizes,
    which are rounded up. \code{estimator} is the name of a method,
    an R function or an \code{\link{nb_estimator}}, and \code{estimators} a named list of those.}
  \item{probability}{the chance of recovery that is wanted.}
  \item{rng}{a seed. By default it is drawn from R's generator, so \code{set.seed} applies.}
}
\section{An R function as an estimator}{
  It gets the data matrix; or the covariance matrix, if it has arguments \code{cov} and \code{n}
  without defaults. It also gets \code{lam}, \code{rule} and \code{standardize} if it has those
  without defaults, and the options of \code{\link{nb_estimator}(f, ...)}. The matrix has the
  variables' names.

  It returns a matrix whose row \eqn{a} is node \eqn{a}'s regression, or a fit, a selection, a refit,
  an igraph, the result of \code{glasso}, of \code{huge} at one penalty or of \code{huge.select}, or a
  list with one of these as its \code{graph}. A logical matrix will do where the check needs no signs.
  A result with names is matched by them, and may be in any order. They are the variables' names, or
  else they count the columns of the data, as V1, V2 and so on do; others are refused. An error counts
  as a failed replicate, and gives a warning.

  huge 1.3.5 collects garbage several times in each call, so an estimator that uses it takes a second
  or so for each replicate, however small the data.
}
\section{Generators and measures in a comparison}{
  A generator is a function with the arguments \code{(n, rng)}, and is called for each replicate. R's
  random numbers are already seeded, so it need not use the seed \code{rng}. It returns a list of the
  rows and the true precision matrix, a model, or the result of \code{huge.generator}. If the rows
  and the truth both have names, they are matched by those.

  \code{measures} is a list of names, such as \code{"f1"} and \code{"frobenius"}, and of named
  functions of \code{(estimate, truth)}. Both are \eqn{p \times p}{p x p} and non-zero at edges, and
  have the variables' names. The function returns one number. Give \code{list(f, "lower")} or \code{list(f, "higher")} to say
  which is better.
}
\section{How your functions are run}{
  They run in your session, on R's own thread, one call at a time. R's random numbers are seeded from
  \code{rng} for each call of an estimator or a generator, and restored afterwards, so the result does
  not depend on \code{n_jobs}. \code{\link{nb_study}} also keeps their code in a record.
}
\value{
  A list that includes
  \item{verdict}{what the simulation showed: \code{"holds"}, \code{"fails"}, \code{"inconclusive"} or
    \code{"vacuous"}.}
  \item{predicted}{what the theory says: \code{"holds"}, \code{"fails"} or \code{NA}.}
  \item{table}{a data frame with a row per sample size and quantity: the \code{estimate}, its Monte
    Carlo standard error \code{mcse}, and the 95\% interval from \code{lower} to \code{upper}.}
  \item{nodes, details}{the results node by node, and a list of further tables.}
  \item{replicates}{for a comparison, each measure of each estimator in each sample, and the
    penalty \code{lam} that it used.}
  \item{seed}{the \code{rng} that repeats the run.}

  \code{nb_sample_size} adds \code{n}, its Monte Carlo interval from \code{lower} to \code{upper},
  and the penalty \code{lam} to use. They are \code{NA} if no \eqn{n} will do, and \code{reason} says
  why. It takes \code{estimator}, and \code{true_share} and \code{false_share} for a goal short of the
  whole graph. With \code{by = "theory"} it simulates nothing, and with \code{nodes} the goal is the
  predictors of those variables alone. For several estimators, its \code{table} has a row for each,
  and the answer is that of the one to use. With \code{lam = "default"}, each has its default penalty.
}
\examples{
if (nb_available()) {
  print(nb_check("component_coverage", diag(5), n = 100, reps = 500, rng = 1))

  sigma <- toeplitz(0.5^(0:4))
  by_threshold <- function(data, cut = 0.2) abs(cov2cor(solve(cov(data)))) > cut
  skewed <- function(n, rng) {
    list(exp(matrix(rnorm(5 * n), n) \%*\% chol(sigma)), zapsmall(solve(sigma)))
  }
  surplus <- function(estimate, truth) (sum(estimate != 0) - sum(truth != 0)) / 2
  compared <- nb_check(
    "compare_estimators", skewed, n = function(p) 60 * log(p), reps = 5, rng = 1,
    estimators = list(mine = by_threshold, strict = nb_estimator(by_threshold, cut = 0.3)),
    measures = list("f1", surplus = list(surplus, "lower"))
  )
  print(head(compared$replicates))
}
}
