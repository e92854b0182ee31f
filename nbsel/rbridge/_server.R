# The R end of the bridge, read after _values.R. Its value is the function that answers a request.
# Where R itself started Python, the R package runs it in the user's session.

run <- function(request, kept) {
  if (!is.null(request$folder)) setwd(rawToChar(request$folder))
  for (name in request$packages) suppressPackageStartupMessages(loadNamespace(name))
  scope <- list2env(request$values, parent = if (request$own) baseenv() else globalenv())
  if (request$own) scope$kept <- kept
  eval(parse(text = request$code, keep.source = FALSE, encoding = "UTF-8"), scope)
}

lasting <- new.env(parent = emptyenv())

function(message, kept = lasting) {
  warned <- said <- character()
  failure <- NULL
  printed <- rawConnection(raw(), "w")
  sinks <- sink.number()
  sink(printed)
  on.exit({
    while (sink.number() > sinks) sink()
    close(printed)
  })
  value <- tryCatch(
    withCallingHandlers(
      encode(run(decode(message), kept)),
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
