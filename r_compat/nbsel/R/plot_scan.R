# A scan: a phase diagram for each estimator, or else the conditions along the parameter.

decisive <- c("stability", "incoherence", "glasso_stability", "glasso_incoherence", "walk_summability")

# Half-way between the centres, and as far beyond the first and the last.
cell_edges <- function(centres) {
  steps <- if (length(centres) > 1) diff(centres) else 1
  c(centres[1] - steps[1] / 2, centres + c(steps, steps[length(steps)])[seq_along(centres)] / 2)
}

phase_diagram <- function(x, name, ...) {
  rates <- x$details$rates[x$details$rates$estimator == name, ]
  edges <- cell_edges(x$table$value)
  columns <- split(rates, match(rates$value, x$table$value))
  heights <- lapply(columns, function(column) exp(cell_edges(log(column$n))))
  canvas(range(edges), range(unlist(heights)), list(
    log = "y", las = 0, xaxs = "i", yaxs = "i", xlab = x$details$axis$name, ylab = "rows n", main = name,
    sub = "chance of no error: white 0, dark 1"
  ), ...)
  shade <- grDevices::colorRamp(c("white", "#08306B"))
  for (k in names(columns)) {
    at <- as.integer(k)
    colours <- grDevices::rgb(shade(pmax(columns[[k]]$estimate, 0, na.rm = TRUE)), maxColorValue = 255)
    graphics::rect(edges[at], utils::head(heights[[k]], -1), edges[at + 1], heights[[k]][-1],
                   col = colours, border = NA)
  }
  changes <- x$thresholds$value[x$thresholds$what %in% rates$method[1]]
  graphics::abline(v = changes, col = vermilion, lwd = 2)
  graphics::box()
}

plot.nb_scan <- function(x, estimator = unique(x$details$rates$estimator), ...) {
  if (NROW(x$details$rates)) {
    if (!length(estimator) || !all(estimator %in% x$details$rates$estimator)) {
      refuse("estimator must be among ", toString(unique(x$details$rates$estimator)))
    }
    before <- options(scipen = 4)
    on.exit(options(before))
    if (length(estimator) > 1) {
      panels <- graphics::par(mfrow = rev(grDevices::n2mfrow(length(estimator))))
      on.exit(graphics::par(panels), add = TRUE)
    }
    for (name in estimator) phase_diagram(x, name, ...)
    return(invisible(x))
  }
  shown <- as.matrix(x$table[intersect(decisive, names(x$table))])
  is_random <- NROW(x$details$shares) > 0
  canvas(x$table$value, shown[, 1], list(
    xlab = x$details$axis$name, ylim = c(0, min(max(shown, 1, na.rm = TRUE), 3)),
    ylab = if (is_random) "share of models that meet it" else "constant, which must be under 1"
  ), ...)
  looks <- seq_len(ncol(shown))
  graphics::matlines(x$table$value, shown, type = "o", col = palette[looks], pch = looks, lty = 1)
  if (!is_random) graphics::abline(h = 1, lty = 3)
  key(legend = colnames(shown), col = palette[looks], pch = looks, lty = 1)
  invisible(x)
}
