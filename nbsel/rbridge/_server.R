# The R end of the bridge, read after _values.R. Its value is the function that answers a request.

run <- function(request) {
  setwd(rawToChar(request$folder))
  for (name in request$packages) suppressPackageStartupMessages(loadNamespace(name))
  scope <- list2env(request$values, parent = if (request$own) baseenv() else globalenv())
  eval(parse(text = request$code, keep.source = FALSE, encoding = "UTF-8"), scope)
}

function(message) {
  warned <- said <- character()
  failure <- NULL
  printed <- rawConnection(raw(), "w")
  sink(printed)
  on.exit({
    while (sink.number() > 0) sink()
    close(printed)
  })
  value <- tryCatch(
    withCallingHandlers(
      encode(run(decode(message))),
      warning = function(condition) {
        warned <<- union(warned, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) {
        said <<- c(said, conditionMessage(condition))
        tryInvokeRestart("muffleMessage")
      }
    ),
    error = function(condition) {
      absent <- if (inherits(condition, "packageNotFoundError")) condition$package
      failure <<- list(message = conditionMessage(condition), absent = absent)
      encode(NULL)
    }
  )
  report <- list(failure = failure, warned = as.list(warned), said = paste(said, collapse = ""),
                 printed = rawConnectionValue(printed))
  list(value, encode(report))
}
