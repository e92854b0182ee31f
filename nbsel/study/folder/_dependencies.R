# What the R code `source` depends on besides its text, for dependencies.py.
#
# R does not tell which files it opens, so a call that could read one is a doubt.

lines <- strsplit(sub("^\ufeff", "", source), "\r?\n")[[1]]
code <- parse(text = lines, keep.source = FALSE, encoding = "UTF-8")
before <- options(keep.parse.data = TRUE)
tokens <- utils::getParseData(parse(text = lines, keep.source = TRUE, encoding = "UTF-8"))
options(before)
called <- tokens$text[tokens$token == "SYMBOL_FUNCTION_CALL"]
texts <- gsub("^[\"']|[\"']$", "", tokens$text[tokens$token == "STR_CONST"])

# The names that the code uses and does not define.
free <- all.names(code)
if (nzchar(system.file(package = "codetools"))) {
  whole <- as.function(list(as.call(c(as.name("{"), as.list(code)))), globalenv())
  free <- suppressWarnings(codetools::findGlobals(whole))
}

reaching <- paste0(
  "^((sys[.])?source(Cpp|_python)?|load|load_all|attach|scan|dget|f?read.*|vroom.*|import|",
  "(gz|bz|xz)?file|url|pipe|unz|socketConnection|dbConnect|system2?|shell|dyn[.]load|",
  "list[.](files|dirs)|dir|Sys[.]glob|file[.](exists|info)|m?get0?|getOption|globalenv|[.]GlobalEnv)$"
)
homes <- lapply(free, utils::find)
outside <- free[vapply(homes, function(home) length(home) && !startsWith(home[1], "package:"), NA)]
doubts <- c(sprintf("calls %s()", grep(reaching, union(called, free), value = TRUE)),
            sprintf("uses %s from your R workspace", outside))

# The packages that it names or finds attached, and all that those need.
installed <- utils::installed.packages(noCache = TRUE)
named <- intersect(c(all.names(code), texts, sub("^package:", "", unlist(homes))), rownames(installed))
needed <- tools::package_dependencies(named, installed, c("Depends", "Imports"), recursive = TRUE)
of_r <- rownames(installed)[installed[, "Priority"] %in% "base"]
packages <- setdiff(intersect(c(named, unlist(needed)), rownames(installed)), of_r)
list(packages = as.list(packages), doubts = as.list(doubts))
