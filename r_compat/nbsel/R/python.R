# The one door to Python. Its other side is nbsel.rpackage._job.

refuse <- function(..., class = "nbsel_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "nbsel_error")))
}

# A value as Python takes it. Functions stay in the environment `held`, and only their keys go.
outgoing <- function(value, held = NULL) {
  if (inherits(value, "nb_model")) return(list(nbsel_recipe = recipe(value)))
  if (inherits(value, "nb_observed")) {
    return(list(nbsel_observed = outgoing(list(model = value$model, how = attr(value, "how")), held)))
  }
  if (inherits(value, "nb_estimator")) return(list(nbsel_estimator = outgoing(unclass(value), held)))
  if (inherits(value, "nb_fit")) value <- value$coef
  if (inherits(value, "as_is")) return(value[[1]])
  if (is.function(value) && !is.null(held)) {
    key <- as.character(length(held) + 1)
    held[[key]] <- value
    return(list(nbsel_function = list(key = key, label = attr(value, "nbsel_label"))))
  }
  if (inherits(value, "Matrix")) return(Matrix::as.matrix(value))
  if (!is.null(value) && !is.list(value) && (!is.atomic(value) || is.complex(value))) {
    refuse("an object of class '", class(value)[1], "' cannot be used as an argument")
  }
  # Python would take a missing string for NULL, and so for the default.
  if (is.character(value) && anyNA(value)) refuse("a name or an option must not be NA")
  if (is.list(value) && !is.data.frame(value)) lapply(value, outgoing, held) else value
}

# A function goes by the name under which it was given, as `code`.
labelled <- function(fun, code, otherwise) {
  if (!is.function(fun) || is.primitive(fun)) return(fun)
  structure(fun, nbsel_label = if (is.name(code)) as.character(code) else otherwise)
}

as_is <- function(value) structure(list(value), class = "as_is")

need_names <- function(options, what = "further argument") {
  if (length(options) && (is.null(names(options)) || !all(nzchar(names(options))))) {
    refuse("every ", what, " must have a name")
  }
  if (twice <- anyDuplicated(names(options))) refuse(names(options)[twice], " is given twice")
  options
}

# Arguments that R's other packages have, under another name or on another scale.
refuse_foreign <- function(names) {
  if ("lambda" %in% names) {
    refuse("there is no lambda; the penalty is lam, which is twice the lambda of glmnet and huge")
  }
  for (name in intersect(names, c("use", "na.action", "na.rm"))) {
    refuse("there is no argument ", name, '; give missing = "drop" to keep the complete rows, or ',
           'missing = "pairwise" to use all that each pair of variables has')
  }
}

python <- function(task, options) {
  refuse_foreign(names(options))
  options <- Filter(Negate(is.null), need_names(options))
  # Python would take any text for TRUE.
  for (name in intersect(names(options), c("standardize", "progress", "overwrite"))) {
    if (!is.numeric(options[[name]]) || length(options[[name]]) != 1) flag(options[[name]], name)
  }
  held <- new.env(parent = emptyenv())
  request <- list(task = task, options = outgoing(options, held))
  connect()
  reply <- run_job(state$codec$encode(request), held)
  report <- state$codec$decode(reply[[2]])
  for (text in report$warned) warning(warningCondition(text, class = "nbsel_warning"))
  if (!is.null(report$failure)) {
    kind <- if (report$failure$bad_input) "nbsel_input_error" else "nbsel_python_error"
    refuse(report$failure$message, class = kind)
  }
  state$codec$decode(reply[[1]])
}

# Python works on other threads. Whatever it needs of R is done here, on R's own.
# reticulate's handler of Ctrl-C calls R from Python. If R took the interrupt there, it would jump
# over Python's frames and crash later, so every call of Python suspends R's interrupts.
run_job <- function(request, held) {
  force(request)
  finished <- FALSE
  watched <- getOption("nbsel.progress", interactive() || isatty(stderr()))
  suspendInterrupts({
    job <- state$module$Job(request, isTRUE(watched))
    on.exit(suspendInterrupts(job$close(finished)))
    # Fetched once: reticulate can run Python code for each `$`, where an interrupt becomes an error.
    poll <- job$poll
    answer <- job$answer
  })
  repeat {
    event <- suspendInterrupts(poll())
    finished <- event[[1]] == "done"
    switch(event[[1]],
      done = return(event[[2]]),
      call = {
        reply <- state$serve(event[[2]], held)
        suspendInterrupts(answer(reply))
      },
      print = cat(state$codec$decode(event[[2]])),
      progress = message(structure(list(message = state$codec$decode(event[[2]]), call = NULL),
                                   class = c("nbsel_progress", "message", "condition"))),
      interrupt = interrupt(),
      Sys.sleep(0)  # where R looks for an interrupt
    )
  }
}

# What R does on Ctrl-C, for one that reticulate gave to Python instead.
interrupt <- function() {
  signalCondition(structure(list(), class = c("interrupt", "condition")))
  invokeRestart("abort")
}

# A drawn seed lets set.seed() govern Python's randomness too.
seed_for <- function(rng) if (is.null(rng)) sample.int(.Machine$integer.max, 1) else rng
