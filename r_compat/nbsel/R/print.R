summary.nb_result <- function(object, ...) structure(object$text, class = "nb_summary")

print.nb_summary <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}

# The answer, without the tables. What earlier releases saved has only the whole text.
opening <- function(x) if (is.null(x[["opening"]])) x$text else x[["opening"]]

print.nb_result <- function(x, ...) {
  shown <- if (inherits(x, "nb_path")) x$text else opening(x)  # a path's table is its answer
  writeLines(shown)
  if (inherits(x, "nb_check") && shown != x$text) writeLines("summary() adds the tables.")
  invisible(x)
}

print.nb_study <- function(x, ...) {
  if (NROW(x[["plan"]])) {
    writeLines(x$text)
  } else {
    writeLines(x$title)
    print(x$table)
  }
  invisible(x)
}
