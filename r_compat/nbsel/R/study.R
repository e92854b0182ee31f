nb_study <- function(study, out = NULL, ..., seed = NULL, fresh = FALSE) {
  if (is.list(study)) {
    folder <- tempfile("nbsel-study-")
    on.exit(unlink(folder, recursive = TRUE))
    study <- listed_study(need_names(study, "entry of the study"), folder)
    if (is.null(seed) && is.null(study[["seed"]])) seed <- seed_for(NULL)
  } else {
    study <- file_name(study, "study")
  }
  python("run_study", list(study = study, out = file_name(out, "out"), seed = seed,
                           fresh = flag(fresh, "fresh"), ...))
}

nb_plan <- function(model, n = NULL, ..., out = NULL, seed = NULL) {
  python("plan", list(model = as_model(model), n = n, out = file_name(out, "out"),
                      seed = if (is.null(seed)) seed_for(NULL) else seed, ...))
}

# A study in R's terms, as Python takes it. Its functions become files in `folder`, and are run
# from those, so that the record holds exactly the code that gave its results.
listed_study <- function(study, folder) {
  if (is_model(study[["models"]]) || is.function(study[["models"]])) {
    study$models <- list(model = study$models)
  }
  if (is.list(study[["models"]])) {
    study$models <- Map(function(model, name) {
      described <- is.function(model) || is.list(model) && !is.object(model) && !is_cov_wt(model)
      if (described || is_model(model)) model else nb_model(model, label = name)
    }, need_names(study$models, "model of the study"), names(study$models))
  }
  own <- list(estimators = as.list(study[["estimators"]]), measures = as.list(study[["measures"]]))
  enrol <- function(one, name, part = "estimators") {
    if (!is.function(one) && !is.list(one)) return(one)
    if (!nzchar(name) && inherits(one, "nb_estimator")) name <- attr(one, "title")
    if (!nzchar(name)) refuse("every function among the ", part, " must have a name")
    if (!identical(own[[part]][[name]], one)) {
      own[[part]] <<- c(own[[part]], stats::setNames(list(one), name))
    }
    name
  }
  enrol_one <- function(one) {
    if (is.function(one)) return(enrol(one, "estimator"))
    if (inherits(one, "nb_estimator")) enrol(one, "") else one
  }
  if (is.list(study[["checks"]])) {
    checks <- if ("check" %in% names(study$checks)) list(study$checks) else unname(study$checks)
    study$checks <- lapply(checks, function(check) {
      if (!is.list(check)) return(check)
      check[["estimator"]] <- enrol_one(check[["estimator"]])
      given <- named_estimators(enrol_one(check[["estimators"]]))
      if (is.list(given)) {
        given <- Map(enrol, given, if (is.null(names(given))) "" else names(given))
      }
      check[["estimators"]] <- given
      if (is.list(given <- named_measures(check[["measures"]]))) {
        check$measures <- unname(Map(enrol, given, names(given), "measures"))
      }
      check <- with_formulas(check)
      if (any(held <- vapply(check, is.function, NA))) {
        refuse(names(check)[held][1], " cannot be a function in a study, which a record must hold")
      }
      check
    })
  }
  tables <- list(
    estimators = lapply(need_names(own$estimators, "estimator of the study"), estimator_table),
    measures = lapply(need_names(own$measures, "measure of the study"), measure_table),
    models = if (is.list(study[["models"]])) study$models
  )
  for (part in names(Filter(length, tables))) {
    given <- tables[[part]]
    study[[part]] <- Map(as_file, given, names(given), file.path(folder, part, seq_along(given)))
  }
  with_formulas(study)
}

estimator_table <- function(estimator) {
  if (is.character(estimator)) return(list(method = estimator))
  if (!inherits(estimator, "nb_estimator")) return(estimator)
  method <- estimator$method
  table <- if (is.function(method)) list(r = method) else list(method = method)
  options <- estimator$options
  if (is.function(options[["lam"]])) options$lam <- lam_formula(options$lam)
  if (is.function(options[["lams"]])) options$lams <- as_formula(options$lams, "lams", c("n", "p"))
  if (length(options)) table$arguments <- options
  table
}

measure_table <- function(measure) {
  is_pair <- is.list(measure) && length(measure) == 2 && is.function(measure[[1]]) &&
    is.character(measure[[2]])
  if (is_pair) list(r = measure[[1]], better = measure[[2]]) else measure
}

# A function, or a table that has one as `r`, as the table that names its file.
as_file <- function(table, name, folder) {
  if (is.function(table)) table <- list(r = table)
  if (!is.list(table) || is.object(table)) return(table)
  if (is.function(loss <- table[["arguments"]][["tune"]])) {
    table$arguments$tune <- as_file(loss, paste0(name, "_loss"), paste0(folder, "-loss"))
  }
  if (!is.function(table[["r"]])) return(table)
  name <- gsub("[^A-Za-z0-9_]", "_", name)
  if (!grepl("^[A-Za-z]", name) || make.names(name) != name) name <- paste0("function_", name)
  dir.create(folder, recursive = TRUE)
  file <- file.path(folder, paste0(name, ".R"))
  fun <- table$r
  if (!is.primitive(fun)) attr(fun, "nbsel_label") <- NULL
  writeLines(enc2utf8(definition(name, fun)), file, useBytes = TRUE)
  replace(table, "r", paste0(file, ":", name))
}

nb_verify <- function(record, allow_code = FALSE, ...) {
  if (inherits(record, "nb_study")) {
    text <- record$record
    record <- tempfile("record-", fileext = ".json")
    on.exit(unlink(record))
    writeLines(text, record, useBytes = TRUE)
  }
  python("verify", list(record = file_name(record, "record"),
                        allow_code = flag(allow_code, "allow_code"), ...))
}
