# What a check varied: first the column for the horizontal axis, then those that tell curves apart.
varied <- function(table) {
  splits <- function(column, by) {
    nrow(unique(table[c(by, column)])) > if (length(by)) nrow(unique(table[by])) else 1
  }
  found <- character()
  for (column in intersect(c("n", "p", "estimator", "rule", "xi", "k", "lam"), names(table))) {
    if (splits(column, found)) found <- c(found, column)
  }
  union(intersect(c("xi", "k", "lam", "n", "p"), found), found)
}

axis_labels <- c(n = "rows n", p = "variables p", lam = "penalty lam", k = "false edges allowed",
                 xi = "xi: the larger, the more slowly the edge fades")

plot.nb_check <- function(x, quantity = x$quantity, ...) {
  if (!nrow(x$table)) refuse("this check has no estimates to plot. ", x$reason)
  if (length(quantity) != 1 || !quantity %in% x$table$quantity) {
    refuse("quantity must be one of ", toString(unique(x$table$quantity)))
  }
  table <- x$table[x$table$quantity == quantity, ]
  columns <- varied(table)
  along <- c(setdiff(columns, c("estimator", "rule")), "n")[1]
  by <- setdiff(columns, along)
  table <- table[order(table[[along]]), ]
  prefixes <- ifelse(by == "estimator", "", paste(by, "= "))
  label <- if (length(by)) do.call(paste, unname(Map(paste0, prefixes, table[by]))) else ""
  curves <- split(table, factor(label, unique(label)))
  goal <- unique(unlist(table[intersect(c("level", "target"), names(table))]))
  before <- options(scipen = 4)  # 1000 rows, and not 1e+03
  on.exit(options(before))
  canvas(table[[along]], table$estimate, list(
    log = if (along %in% c("n", "lam")) "x" else "", xlab = axis_labels[[along]],
    ylab = paste0(chartr("_", " ", quantity), ", with 95% interval"), main = paste0(x$check, ": ", x$verdict),
    ylim = range(0, table$estimate, table$lower, table$upper, goal, finite = TRUE)
  ), ...)
  graphics::abline(h = goal, lty = 3)
  colours <- rep_len(palette, length(curves))
  shapes <- rep_len(c(19, 17, 15, 18, 1), length(curves))
  for (i in seq_along(curves)) {
    at <- curves[[i]][[along]]
    graphics::segments(at, curves[[i]]$lower, at, curves[[i]]$upper, col = colours[i])
    graphics::lines(at, curves[[i]]$estimate, type = "o", pch = shapes[i], col = colours[i])
  }
  if (length(by)) key(legend = names(curves), col = colours, pch = shapes, lty = 1)
  invisible(x)
}

# Of several estimators: a line for each, the fewest rows on top.
plot_rows_needed <- function(table, ...) {
  table <- table[order(table$n, decreasing = TRUE, na.last = FALSE), ]
  labels <- paste0(table$estimator, ifelse(is.na(table$n), " (none found)", ""))
  width <- max(graphics::strwidth(labels, "inches")) + 0.4
  before <- graphics::par(mai = replace(graphics::par("mai"), 2, width))
  on.exit(graphics::par(before))
  places <- seq_along(labels)
  canvas(range(table[c("n", "lower", "upper")], na.rm = TRUE), range(places) + c(-0.5, 0.5),
         list(log = "x", yaxt = "n", xlab = "rows needed, with their Monte Carlo interval", ylab = ""), ...)
  graphics::axis(2, places, labels, las = 1)
  graphics::segments(table$lower, places, table$upper, places, col = palette[1])
  graphics::points(table$n, places, pch = 19, col = palette[1])
}

plot.nb_sample_size <- function(x, ...) {
  if (!is.null(x$details[["rates"]])) {
    if (is.na(x$n)) plot_text(x, ...) else plot_rows_needed(x$table, ...)
    return(invisible(x))
  }
  if (!nrow(x$table)) return(plot_text(x, ...))
  if (is.na(x$n)) return(plot.nb_check(x, ...))
  near <- x
  near$table <- x$table[x$table$n <= 8 * x$n, ]  # the search also tries a far larger size
  near$verdict <- paste("about n =", format(x$n, big.mark = ","))
  plot.nb_check(near, ...)
  graphics::abline(v = c(x$n, x$lower, x$upper), lty = c(1, 3, 3), col = vermilion)
  invisible(x)
}

plot.nb_study <- function(x, which = seq_along(x$results), ...) {
  if (!is.numeric(which) || !all(which %in% seq_along(x$results))) {
    refuse("which must be positions from 1 to ", length(x$results))
  }
  asked <- grDevices::devAskNewPage(
    length(which) > prod(graphics::par("mfrow")) && grDevices::dev.interactive()
  )
  on.exit(grDevices::devAskNewPage(asked))
  for (result in x$results[which]) {
    if (nrow(result$table)) plot(result, ...) else plot_text(result, ...)
    graphics::mtext(result$model, side = 1, line = 4, cex = 0.8 * graphics::par("cex"))
  }
  invisible(x)
}

# For a result that is an outcome in words, and has no figures to draw.
plot_text <- function(x, ...) {
  lines <- strwrap(strsplit(gsub("\n +", " ", opening(x)), "\n", fixed = TRUE)[[1]], 70, exdent = 2)
  canvas(0:1, 0:1, list(axes = FALSE, xlab = "", ylab = ""), ...)
  text <- paste(utils::head(lines, 20), collapse = "\n")
  size <- min(1, 1 / graphics::strwidth(text), 1 / graphics::strheight(text))
  graphics::text(0, 1, text, adj = c(0, 1), cex = size, xpd = NA)
  invisible(x)
}

plot.nb_verification <- plot.nb_cross_check <- plot_text
