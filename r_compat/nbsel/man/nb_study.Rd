\name{nb_study}
\alias{nb_study}
\alias{nb_verify}
\title{Run a Study, and Replay its Record}
\description{
  A study is a list of checks on named models. Its record holds all that a referee needs to run it
  again.
}
\usage{
nb_study(study, out = NULL, ..., seed = NULL, fresh = FALSE)
nb_verify(record, allow_code = FALSE, ...)
}
\arguments{
  \item{study}{the path of a study file in TOML, or a list with the same entries:
    \describe{
      \item{\code{models}}{a named list. Each is a model, one from \code{\link{nb_observed}}, a
        covariance matrix, a generator, or a description such as \code{list(family = "chain", p = 10)}
        or \code{list(r = generator, arguments = list(p = 10))}.}
      \item{\code{estimators}}{a named list of R functions, as in \code{\link{nb_check}}, or of
        results of \code{\link{nb_estimator}}.}
      \item{\code{measures}}{a named list of R functions, as in \code{\link{nb_check}}.}
      \item{\code{checks}}{a list. Each is the name of a check, or a list of \code{check} and its
        arguments, which may name the \code{models}, \code{estimators} and \code{measures} to use.}
      \item{\code{title}, \code{seed}, \code{n}, \code{reps}}{optional, for the whole study.}
    }
    Nodes count from 1 in a list, and from 0 in a file.}
  \item{out}{a folder for \file{record.json}, \file{report.html}, tables and figures. After an
    interrupt, the same call with the same seed goes on from the finished batches.}
  \item{seed}{replaces the study's seed. A list that has none draws one from R's generator, so
    \code{set.seed} applies.}
  \item{fresh}{whether to replace an earlier result in \code{out} and reuse nothing from it, or from
    an interrupted run. With \code{overwrite = TRUE} alone, what is unchanged is not simulated again.}
  \item{record}{the path of a record or of its folder, or the result of \code{nb_study}.}
  \item{allow_code}{whether to run the code that a record holds. It runs in your session,
    with your rights, so read it first.}
  \item{\dots}{\code{n_jobs} and \code{progress}; for \code{nb_study} also \code{reps} and
    \code{overwrite}. With a \code{seed}, \code{nb_verify} runs the study on other samples, and says
    which figures and rankings differ beyond Monte Carlo error.}
}
\details{
  An R function that is an estimator, a generator or a measure is written into the record as code,
  together with the variables and the other functions that it names, and the study runs that code.
  What it reaches in other ways, such as a file, \code{get} or a formula, is not recorded. A study
  file names such a function as \code{r = "FILE.R:f"}, and the record then holds that one file. Either
  way, a replay needs \code{allow_code = TRUE}.

  Figures that an R function helped to make are reused only while its code and the packages that it
  needs are the same. They are never reused if it reads a file, starts a program, or uses a variable
  of your workspace that is not in the record.

  A function for \code{n} or \code{lam} is recorded as a formula. It must be one expression in its
  arguments, made of numbers, \code{+ - * / ^}, \code{log}, \code{sqrt}, \code{exp}, \code{min} and
  \code{max}, as in \code{n = function(p) c(20, 40) * log(p)}.
}
\value{
  \code{nb_study} returns a list with the \code{results} of the checks, a \code{table} of their
  verdicts, \code{agrees} (no verdict is the opposite of what was expected), the \code{models}, and
  the \code{record} as JSON text.

  \code{nb_verify} returns a list with \code{agrees} (the record is unedited and the replay gave its
  results), \code{exact} (to the last count, and not only within Monte Carlo error), \code{problems}
  and \code{differing_versions}.
}
\examples{
if (nb_available()) {
  study <- nb_study(list(models = list(chain = toeplitz(0.5^(0:3))),
                         checks = "sign_consistency", reps = 200, seed = 1))
  print(study)
  print(nb_verify(study))
}
}
