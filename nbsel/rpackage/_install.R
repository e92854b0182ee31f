# The steps of `nbsel install-r` that only R can take: Rscript _install.R STEP ARGUMENTS
# A user's profile may print too, so each line of an answer is marked.

say <- function(...) writeLines(c("", paste("nbsel", ..., sep = "|")))
given <- commandArgs(trailingOnly = TRUE)

switch(given[1],
  library = {
    own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep, fixed = TRUE)[[1]]
    if (length(own) && own[1] != "NULL") say("library", path.expand(own[1]))
    say("libraries", paste(.libPaths(), collapse = .Platform$path.sep))
    say("pandoc", isTRUE(try(rmarkdown::pandoc_available(), silent = TRUE)))
  },
  needs = {
    # Outside an interactive session R does not ask for a mirror.
    if ("@CRAN@" %in% getOption("repos")) utils::chooseCRANmirror(ind = 1, local.only = TRUE)
    utils::install.packages(given[-(1:2)], lib = given[2])
  },
  try = {
    say("found", find.package("nbsel"))
    tryCatch(nbsel:::connect(), error = function(error) {
      say("failure", gsub("\n", " ", conditionMessage(error)))
    })
    say("tried", TRUE)
  }
)
