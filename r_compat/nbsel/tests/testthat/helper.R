need <- function(present, what) {
  if (present) return(invisible())
  if (Sys.getenv("NBSEL_REQUIRE_R") == "1") stop(what, " is missing, and NBSEL_REQUIRE_R is 1")
  skip(paste(what, "is missing"))
}

need_python <- function() need(nb_available(), "the Python package nbsel")

need_package <- function(name) need(requireNamespace(name, quietly = TRUE), name)

# Every pair but 1-4 is an edge, and S_1(4) is 2r.
diamond <- function(r) {
  rbind(c(1, r, r, 2 * r^2), c(r, 1, 0, r), c(r, 0, 1, r), c(2 * r^2, r, r, 1))
}

expect_refusal <- function(code, message) expect_error(code, message, class = "nbsel_input_error")

# The text that a plot writes, read back from an uncompressed PDF.
plotted <- function(...) {
  file <- tempfile()
  pdf(file, compress = FALSE, useKerning = FALSE)
  tryCatch(plot(...), finally = dev.off())
  lines <- grep(") Tj$", readLines(file, warn = FALSE), value = TRUE, useBytes = TRUE)
  sub(".* Tm \\((.*)\\) Tj$", "\\1", lines)
}
