# R functions for n and lam as a study's formulas, which a record holds and a replay only reads.

with_formulas <- function(table) {
  if (is.function(table[["n"]])) table$n <- n_formula(table$n)
  if (is.function(table[["lam"]])) table$lam <- lam_formula(table$lam)
  table
}

lam_formula <- function(fun) as_formula(fun, "lam", c("n", "p"))$formula

n_formula <- function(fun) as_formula(fun, "n", "p")

arithmetic <- c("+", "-", "*", "/", "^", "(", "sqrt", "exp", "log", "min", "max")

# Its first arguments are the `variables`. For n and lams, one vector of numbers may give several.
as_formula <- function(fun, what, variables) {
  cannot <- function(part) {
    refuse("a study records ", what, " as a formula, so its function must be one expression in ",
           paste(variables, collapse = " and "), ", made of numbers, + - * / ^, log, sqrt, exp, ",
           "min and max; it has ", substr(deparse1(part), 1, 60), ". nb_check() takes any function")
  }
  arguments <- names(formals(fun))
  if (length(arguments) < length(variables) || "..." %in% arguments) {
    refuse("a function for ", what, " must have the arguments (", toString(variables), ")")
  }
  own <- arguments[seq_along(variables)]
  several <- NULL
  is_base <- function(code, names) {
    is.call(code) && is.name(code[[1]]) && (name <- as.character(code[[1]])) %in% names &&
      is.null(names(code)) && identical(get(name, environment(fun), mode = "function"), get(name))
  }
  constant <- function(code) {
    # In the function's own frame, where its further arguments have their defaults.
    body(fun) <- code
    value <- tryCatch(fun(), error = function(error) cannot(code))
    if (!is.numeric(value) || !length(value) || !all(is.finite(value))) cannot(code)
    value <- as.double(value)
    if (length(value) == 1) return(if (value < 0) call("(", value) else value)
    if (what == "lam" || !is.null(several) && !identical(several, value)) cannot(code)
    several <<- value
    quote(c)
  }
  translate <- function(code) {
    if (is.name(code) && as.character(code) %in% own) {
      return(as.name(variables[match(as.character(code), own)]))
    }
    if (!any(all.vars(code) %in% own)) return(constant(code))
    if (!is_base(code, arithmetic)) cannot(code)
    parts <- lapply(as.list(code)[-1], translate)
    # Of a vector, R's min and max give one number, where a formula gives one for each.
    if (is_base(code, c("min", "max")) && "c" %in% unlist(lapply(parts, all.vars))) cannot(code)
    as.call(c(code[[1]], parts))
  }
  code <- body(fun)
  while (is_base(code, c("{", "return", if (what == "n") "ceiling")) && length(code) == 2) {
    code <- code[[2]]
  }
  if (is_base(code, "{")) cannot(code)
  found <- list(formula = paste(trimws(written(translate(code), quoted = FALSE)), collapse = " "))
  found$c <- several
  found
}
