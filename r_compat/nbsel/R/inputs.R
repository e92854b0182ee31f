# Checks on what only R can see: the classes of its own objects.

flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, " must be TRUE or FALSE")
  value
}

# The result of huge.generator(), and that of cov.wt().
is_generated <- function(x) is.list(x) && all(c("data", "sigma", "theta") %in% names(x))
is_cov_wt <- function(x) {
  is.list(x) && !is.data.frame(x) && all(c("cov", "n.obs") %in% names(x))
}

numeric_table <- function(x, what) {
  if (is.null(x)) return(NULL)
  if (inherits(x, "Matrix")) x <- Matrix::as.matrix(x)
  if (!is.data.frame(x) && !is.matrix(x)) {
    hint <- if (is_generated(x)) ". Give its $data, or make a model of it with nb_model()"
    if (is_cov_wt(x)) hint <- if (what == "data") ". Give it as cov =" else ". Give its $cov"
    refuse(what, " must be a matrix or a data frame; got an object of class '", class(x)[1], "'",
           hint)
  }
  holds_numbers <- function(values) is.numeric(values) || is.logical(values)
  if (is.matrix(x)) {
    if (!holds_numbers(x)) refuse(what, " must hold numbers; it is a ", typeof(x), " matrix")
  } else if (any(bad <- !vapply(x, function(v) holds_numbers(v) && NCOL(v) == 1, NA))) {
    refuse("column ", toString(sQuote(utils::head(names(x)[bad], 5), FALSE)), " of ", what,
           " is not a numeric vector (text, dates and factors cannot be used); leave it out")
  } else {
    x[] <- lapply(x, function(v) replace(as.double(v), is.na(v), NA))  # SPSS's codes are is.na()
  }
  if (anyNA(colnames(x))) refuse("a column name of ", what, " is NA")
  x
}

# The arguments that say what was observed.
observed <- function(data, cov, n) {
  if (is_cov_wt(cov)) {
    if (is.null(n) && length(unique(cov[["wt"]])) > 1) {
      refuse("cov has unequal weights, so its n.obs overstates the information; give n")
    }
    if (is.null(n)) n <- cov$n.obs
    cov <- cov$cov
  }
  list(data = numeric_table(data, "data"), cov = numeric_table(cov, "cov"), n = n)
}

file_name <- function(path, what) {
  if (is.null(path)) return(NULL)
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) {
    refuse(what, " must be one path; got ", substr(deparse1(path), 1, 60))
  }
  path.expand(path)
}
