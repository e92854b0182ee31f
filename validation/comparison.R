# huge's own pipeline: neighbourhood selection, with the penalty chosen by RIC.

# huge calls gc() after most of its steps, which at this size takes nearly all of its time.
# These are its own functions, in a scope where that call does nothing.
library(huge)
peer <- list2env(list(gc = function(...) NULL), parent = asNamespace("huge"))
for (name in c("huge", "huge.mb", "huge.select")) {
  peer[[name]] <- `environment<-`(getExportedValue("huge", name), peer)
}

by_ric <- function(data, rule) {
  path <- peer$huge(data, method = "mb", sym = rule, verbose = FALSE)
  peer$huge.select(path, criterion = "ric", verbose = FALSE)$refit
}
