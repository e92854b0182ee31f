summary.nb_result <- function(object, ...) structure(object$text, class = "nb_summary")

print.nb_summary <- function(x, ...) {
  writeLines(unclass(x))
  invisible(x)
}

# A summary opens with its findings, and its tables follow an empty line.
print.nb_result <- function(x, ...) {
  writeLines(strsplit(x$text, "\n\n", fixed = TRUE)[[1]][1])
  if (inherits(x, "nb_selection")) print(x$fit)
  invisible(x)
}

print.nb_study <- function(x, ...) {
  writeLines(strsplit(x$text, "\n", fixed = TRUE)[[1]][1])
  print(x$table)
  invisible(x)
}
