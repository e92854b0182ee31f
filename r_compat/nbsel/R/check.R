nb_check <- function(check, model = NULL, ..., rng = NULL) {
  given <- model
  if (is.function(given)) {
    model <- function(n) outgoing(as_model(given(n)))
  } else if (!is.null(given)) {
    model <- as_model(given)
  }
  options <- list(check = check, model = model, rng = seed_for(rng), ...)
  options[["estimators"]] <- named_estimators(options[["estimators"]])
  python("check", options)
}

nb_sample_size <- function(model, probability = 0.9, ..., rng = NULL) {
  nb_check("sample_size", model, probability = probability, ..., rng = rng)
}

# Where some have names, a method that has none goes by its own.
named_estimators <- function(estimators) {
  if (is.null(names(estimators))) return(estimators)
  estimators <- as.list(estimators)
  own <- !nzchar(names(estimators)) & vapply(estimators, is.character, NA)
  names(estimators)[own] <- vapply(estimators[own], `[`, "", 1)
  need_names(estimators, "function among the estimators")
}

nb_study <- function(study, out = NULL, ..., seed = NULL) {
  if (is.list(study)) {
    folder <- tempfile("nbsel-study-")
    on.exit(unlink(folder, recursive = TRUE))
    study <- listed_study(need_names(study, "entry of the study"), folder)
    if (is.null(seed) && is.null(study[["seed"]])) seed <- seed_for(NULL)
  } else {
    study <- file_name(study, "study")
  }
  python("run_study", list(study = study, out = file_name(out, "out"), seed = seed, ...))
}

# A study in R's terms, as Python takes it. Its functions become files in `folder`, and are run
# from those, so that the record holds exactly the code that gave its results.
listed_study <- function(study, folder) {
  if (inherits(study[["models"]], "nb_model")) study$models <- list(model = study$models)
  if (is.list(study[["models"]])) {
    study$models <- Map(function(model, name) {
      described <- is.list(model) && !is.object(model) && !is_cov_wt(model)
      if (described || inherits(model, "nb_model")) model else nb_model(model, label = name)
    }, need_names(study$models, "model of the study"), names(study$models))
  }
  own <- as.list(study[["estimators"]])
  enrol <- function(estimator, name) {
    if (!is.function(estimator)) return(estimator)
    if (!nzchar(name)) refuse("every function among the estimators must have a name")
    if (!identical(own[[name]], estimator)) own <<- c(own, stats::setNames(list(estimator), name))
    name
  }
  if (is.list(study[["checks"]])) {
    checks <- if ("check" %in% names(study$checks)) list(study$checks) else unname(study$checks)
    study$checks <- lapply(checks, function(check) {
      if (!is.list(check)) return(check)
      check[["estimator"]] <- enrol(check[["estimator"]], "estimator")
      given <- named_estimators(enrol(check[["estimators"]], "estimator"))
      if (is.list(given)) {
        given <- Map(enrol, given, if (is.null(names(given))) "" else names(given))
      }
      check[["estimators"]] <- given
      if (any(held <- vapply(check, is.function, NA))) {
        refuse(names(check)[held][1], " cannot be a function in a study, which a record must hold;",
               " for a penalty give list(level = , times = ) or list(d = , epsilon = )")
      }
      check
    })
  }
  if (length(need_names(own, "estimator of the study"))) {
    study$estimators <- Map(as_file, own, names(own), file.path(folder, seq_along(own)))
  }
  study
}

as_file <- function(estimator, name, folder) {
  if (is.character(estimator)) return(list(method = estimator))
  if (is.function(estimator)) estimator <- list(r = estimator)
  if (!is.list(estimator) || !is.function(estimator[["r"]])) return(estimator)
  name <- gsub("[^A-Za-z0-9_]", "_", name)
  if (!grepl("^[A-Za-z]", name) || make.names(name) != name) name <- paste0("estimator_", name)
  dir.create(folder, recursive = TRUE)
  file <- file.path(folder, paste0(name, ".R"))
  writeLines(enc2utf8(definition(name, estimator$r)), file, useBytes = TRUE)
  replace(estimator, "r", paste0(file, ":", name))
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
