# The one door to Python. Its other side is nbsel.rbridge._from_r.

protocol <- 1L
state <- new.env(parent = emptyenv())

refuse <- function(..., class = "nbsel_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "nbsel_error")))
}

connect <- function() {
  if (!is.null(state$module)) return(invisible())
  module <- tryCatch(reticulate::import("nbsel.rbridge._from_r"), error = function(error) {
    used <- if (reticulate::py_available()) reticulate::py_config()$python else "none found"
    refuse("cannot load the Python package nbsel (Python: ", used, "). Restart R, and first run\n",
           "  Sys.setenv(RETICULATE_PYTHON = \"the python that has nbsel\")\n",
           conditionMessage(error), class = "nbsel_python_error")
  })
  if (!identical(module$PROTOCOL, protocol)) {
    refuse("the R and Python packages nbsel do not match; install both from one release",
           class = "nbsel_python_error")
  }
  state$codec <- new.env(parent = baseenv())
  eval(parse(text = module$CODEC, keep.source = FALSE), state$codec)
  state$module <- module
}

nb_available <- function() {
  tryCatch({
    connect()
    TRUE
  }, nbsel_python_error = function(error) FALSE)
}

outgoing <- function(value) {
  if (inherits(value, "nb_model")) return(list(nbsel_recipe = attr(value, "recipe")))
  if (inherits(value, "nb_fit")) return(value$coef)
  if (is.function(value)) refuse("a function must be an argument of its own, not part of a list")
  if (inherits(value, "Matrix")) return(Matrix::as.matrix(value))
  # Python would take a missing string for NULL, and so for the default.
  if (is.character(value) && anyNA(value)) refuse("a name or an option must not be NA")
  if (is.list(value) && !is.data.frame(value)) lapply(value, outgoing) else value
}

callback <- function(fun) {
  force(fun)
  function(tree) {
    given <- state$codec$decode(tree)
    tryCatch({
      value <- do.call(fun, c(unname(given$unnamed), given$named))
      state$codec$encode(list(value = outgoing(value)))
    }, error = function(error) state$codec$encode(list(error = conditionMessage(error))))
  }
}

# The parameters that have no default, which are all that Python will supply.
required <- function(fun) {
  defaults <- formals(args(fun))
  setdiff(names(defaults)[vapply(defaults, identical, NA, quote(expr = ))], "...")
}

need_names <- function(options) {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("every further argument must have a name")
  }
  if (twice <- anyDuplicated(names(options))) refuse(names(options)[twice], " is given twice")
  options
}

python <- function(task, options, prepare = outgoing) {
  options <- Filter(Negate(is.null), need_names(options))
  if ("lambda" %in% names(options)) {
    refuse("there is no lambda; the penalty is lam, which is twice the lambda of glmnet and huge")
  }
  connect()
  functions <- Filter(is.function, options)
  describe <- function(name) as.list(c(name, required(functions[[name]])))
  request <- list(task = task, options = prepare(Filter(Negate(is.function), options)),
                  functions = lapply(names(functions), describe))
  reply <- state$module$answer(state$codec$encode(request), unname(lapply(functions, callback)))
  report <- state$codec$decode(reply[[2]])
  for (text in report$warned) warning(warningCondition(text, class = "nbsel_warning"))
  if (!is.null(report$failure)) {
    kind <- if (report$failure$bad_input) "nbsel_input_error" else "nbsel_python_error"
    refuse(report$failure$message, class = kind)
  }
  state$codec$decode(reply[[1]])
}

# A drawn seed lets set.seed() govern Python's randomness too.
seed <- function(rng) if (is.null(rng)) sample.int(.Machine$integer.max, 1) else rng

numeric_table <- function(x, what) {
  if (is.null(x)) return(NULL)
  if (inherits(x, "Matrix")) x <- Matrix::as.matrix(x)
  if (!is.data.frame(x) && !is.matrix(x)) {
    refuse(what, " must be a matrix or a data frame; got an object of class '", class(x)[1], "'")
  }
  holds_numbers <- function(values) is.numeric(values) || is.logical(values)
  if (is.matrix(x)) {
    if (!holds_numbers(x)) refuse(what, " must hold numbers; it is a ", typeof(x), " matrix")
  } else if (any(bad <- !vapply(x, function(v) holds_numbers(v) && NCOL(v) == 1, NA))) {
    refuse("column ", toString(sQuote(utils::head(names(x)[bad], 5), FALSE)), " of ", what,
           " is not a numeric vector (text, dates and factors cannot be used); leave it out")
  } else {
    x[] <- lapply(x, as.double)
  }
  if (anyNA(colnames(x))) refuse("a column name of ", what, " is NA")
  x
}
