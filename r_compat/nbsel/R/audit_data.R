audit_data <- function(data, cov, n, ..., graph = NULL, adjust = NULL, rng = NULL) {
  given <- list(graph = given_graph(graph), rng = seed_if_resampled(rng, ...), ...)
  python("audit_data", c(observed(data, cov, n, adjust), given))
}

# Only tests that resample draw a seed, so that the others leave R's random numbers as they are.
seed_if_resampled <- function(rng, ...) {
  options <- list(...)[intersect(...names(), c("correlation", "missing", "method"))]
  resampling <- c("spearman", "kendall", "polychoric", "pairwise", "resampled")
  if (any(unlist(options) %in% resampling)) seed_for(rng) else rng
}

# Its summary is one screen, and the table of edges is half of the answer.
print.nb_data_audit <- function(x, ...) {
  writeLines(x$text)
  invisible(x)
}

# What release 0.3 saved has no table of edges, and only the sure ones.
edge_table_of <- function(x) {
  if (!is.null(x[["edge_table"]])) return(x$edge_table)
  pairs <- x$pairs[x$pairs$lasso | x$pairs$kind == "missed", ]
  transform(pairs, evidence = sub("supported|missed", "sure", pairs$kind))
}

doubtful_looks <- list(evidence = c("stand-in", "undecided", "ruled out"),
                       label = c("stand-in", "undecided", "at most weak"),
                       colour = c("#CC00AA", "grey50", "grey75"))

plot.nb_data_audit <- function(x, layout = NULL, labels = length(x$names) <= 50, ...,
                               groups = NULL, col = NULL, pch = 21, cex = 1, kind = "graph") {
  table <- edge_table_of(x)
  found <- table$evidence %in% c("sure", "likely")
  if (wants_intervals(kind)) return(plot_intervals(table, found, 0.95, ...))
  likely <- table$evidence[found] == "likely"
  edges <- data.frame(table[found, c("source", "target")], weight = table$estimate[found],
                      sign = sign(table$estimate[found]), likely = likely)
  # Over 20 lines of a doubtful kind would hide the established ones.
  look <- match(table$evidence, doubtful_looks$evidence)
  few <- !found & tabulate(look, 3)[look] <= 20
  others <- data.frame(table[few, c("source", "target")], label = doubtful_looks$label[look[few]],
                       colour = doubtful_looks$colour[look[few]])
  title <- paste0(sum(!likely), " sure and ", sum(likely), " likely edges",
                  if (length(x$doubts)) ", with no guarantee")
  draw_graph(list(names = x$names, p = length(x$names), edges = edges), title, layout,
             node_looks(x$names, labels, groups, col, pch, cex), others, ...)
}

plot.nb_edge_tests <- function(x, ..., kind = "graph") {
  if (!wants_intervals(kind)) return(plot.nb_fit(x, ...))
  plot_intervals(x$table, x$table$significant, x$confidence, ...)
}

wants_intervals <- function(kind) {
  if (!identical(kind, "graph") && !identical(kind, "intervals")) {
    refuse('kind must be "graph" or "intervals"')
  }
  kind == "intervals"
}

# The first 40 pairs, each with its interval. Those that were found are filled.
plot_intervals <- function(.table, .found, .confidence, ...) {
  tested <- which(!is.na(.table$upper))
  rows <- rev(utils::head(tested, 40))
  shown <- .table[rows, ]
  colours <- ifelse(shown$estimate < 0, vermilion, blue)
  part <- if (length(tested) > 40) paste0("The first 40 of ", length(tested), " pairs. ")
  row_chart(sprintf("%s - %s", shown$source, shown$target), list(
    xlim = range(0, shown$lower, shown$upper), main = paste0(part, "Filled: significant"),
    xlab = paste0("partial correlation, with its ", 100 * .confidence, "% interval")
  ), function(at) {
    graphics::abline(v = 0)
    graphics::segments(shown$lower, at, shown$upper, at, col = colours)
    graphics::points(shown$estimate, at, pch = 21, col = colours,
                     bg = ifelse(.found[rows], colours, "white"))
  }, ...)
  invisible(shown[rev(seq_along(rows)), ])
}
