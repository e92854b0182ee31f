# Finding the Python that has nbsel, and checking that it is of this release.

state <- new.env(parent = emptyenv())

# A hint, so that any choice of the user's comes first.
.onLoad <- function(libname, pkgname) {
  for (python in c(tied_python(), python_of_command())) {
    if (file.exists(python)) with_settings(tied_conda(), reticulate::use_python(python, required = FALSE))
  }
}

# `nbsel install-r` writes this file.
tied_python <- function() {
  file <- system.file("python.txt", package = "nbsel")
  if (nzchar(file)) readLines(file, 1)
}

# To start the Python of a conda environment, reticulate runs conda or micromamba. That is often on
# the PATH of a terminal, where `nbsel install-r` noted it, but not on that of RStudio.
tied_conda <- function() {
  file <- system.file("conda.txt", package = "nbsel")
  conda <- if (nzchar(file) && !nzchar(Sys.getenv("RETICULATE_CONDA"))) readLines(file, 1)
  if (length(conda) && file.exists(conda)) c(RETICULATE_CONDA = conda)
}

with_settings <- function(settings, code) {
  if (!length(settings)) return(code)
  before <- Sys.getenv(names(settings), NA, names = TRUE)
  on.exit(for (name in names(before)) {
    if (is.na(before[name])) Sys.unsetenv(name) else do.call(Sys.setenv, as.list(before[name]))
  })
  do.call(Sys.setenv, as.list(settings))
  code
}

# Environments keep Python beside their commands, or on Windows perhaps above the folder Scripts.
python_of_command <- function(command = Sys.which("nbsel")) {
  if (!nzchar(command)) return(NULL)
  places <- c("python3", "python", "python.exe", "../python.exe")
  utils::head(Filter(file.exists, file.path(dirname(normalizePath(command)), places)), 1)
}

user_chose_python <- function() {
  # reticulate has no public way to ask whether use_python() was called.
  required <- get0(".globals", asNamespace("reticulate"))[["required_python_version"]]
  variables <- c("RETICULATE_PYTHON", "RETICULATE_PYTHON_ENV", "VIRTUAL_ENV")
  !is.null(required) || any(nzchar(Sys.getenv(variables)))
}

start_python <- function() {
  # From version 1.41, reticulate would otherwise build a throw-away Python that lacks nbsel.
  settings <- c(RETICULATE_USE_MANAGED_VENV = Sys.getenv("RETICULATE_USE_MANAGED_VENV", "no"))
  # A hint ranks below any .venv, Poetry or Pipenv project in the working folder, which is no choice.
  ours <- Filter(file.exists, c(tied_python(), python_of_command(), character()))
  if (length(ours)) {
    settings[if (user_chose_python()) "RETICULATE_PYTHON_FALLBACK" else "RETICULATE_PYTHON"] <- ours[1]
  }
  # Older versions take any folder with a pyproject.toml, such as a clone, for a Poetry project.
  quiet <- function(condition) {
    if (grepl("Poetry", conditionMessage(condition))) invokeRestart("muffleWarning")
  }
  with_settings(c(settings, tied_conda()),
                withCallingHandlers(suspendInterrupts(reticulate::import("nbsel")), warning = quiet))
}

python_in_use <- function() {
  if (reticulate::py_available()) reticulate::py_config()$python else "none found"
}

cannot_load <- function(error) {
  tied <- tied_python()
  advice <- if (grepl("shared library|libpython", conditionMessage(error))) {
    paste("R can only start a Python that has a shared library. With conda, install the package",
          "libpython. Or install nbsel into a Python that has one, such as your system's or one built",
          "with --enable-shared, and run `nbsel install-r` there")
  } else if (!length(tied)) {
    "Run `nbsel install-r` in a terminal, or set RETICULATE_PYTHON to a Python that has nbsel"
  } else if (!file.exists(tied)) {
    paste0("This package was tied to ", tied, ", which is gone. Run `nbsel install-r` again")
  } else {
    paste0("Install nbsel there, or use ", tied, " by choosing no Python yourself, as with ",
           "RETICULATE_PYTHON or use_python()")
  }
  lines <- strsplit(conditionMessage(error), "\n", fixed = TRUE)[[1]]
  reason <- c(grep("^[A-Za-z]*Error: ", lines, value = TRUE), lines)[1]
  refuse("cannot load the Python package nbsel (Python: ", python_in_use(), "): ",
         gsub("^[A-Za-z]*Error: |[.]$", "", reason), ".\n", advice, "; then restart R",
         class = "nbsel_python_error")
}

connect <- function() {
  if (!is.null(state$module)) return(invisible())
  theirs <- tryCatch(start_python()$`__version__`, error = cannot_load)
  ours <- unname(getNamespaceVersion("nbsel"))
  if (!identical(theirs, ours)) {
    newer <- isTRUE(package_version(theirs, strict = FALSE) < ours)
    refuse("the R package nbsel has version ", ours, " and the Python package ", theirs,
           " (Python: ", python_in_use(), "), which do not match. ",
           if (newer) "Upgrade the Python package, run" else "Run",
           " `nbsel install-r` in a terminal, then restart R",
           class = c("nbsel_version_error", "nbsel_python_error"))
  }
  module <- tryCatch(suspendInterrupts(reticulate::import("nbsel.rpackage._job")), error = cannot_load)
  state$codec <- new.env(parent = baseenv())
  state$serve <- eval(parse(text = module$CODEC, keep.source = FALSE), state$codec)
  state$module <- module
}

nb_available <- function() {
  tryCatch({
    connect()
    TRUE
  }, nbsel_python_error = function(error) FALSE)
}
