# Blue and vermilion stay distinct under the common kinds of colour blindness.
blue <- "#0072B2"
vermilion <- "#D55E00"
palette <- c(blue, vermilion, "#009E73", "#CC79A7", "#E69F00", "black")

# Opens a plot, letting the caller's graphical arguments replace ours.
canvas <- function(x, y, defaults, ...) {
  settings <- utils::modifyList(c(list(type = "n", las = 1), defaults), list(...))
  do.call(graphics::plot.default, c(list(quote(x), quote(y)), settings))
}

# Outside the frame, where it cannot cover anything. Below it there is room for several rows.
key <- function(legend, ..., below = FALSE) {
  draw <- function(size, rows, plot) {
    graphics::legend(if (below) "top" else "bottom", legend = legend, ..., inset = c(0, 1), xpd = NA,
                     ncol = ceiling(length(legend) / rows), bty = "n", cex = size, plot = plot,
                     text.width = max(abs(graphics::strwidth(paste0(legend, "  "), cex = size))))
  }
  for (rows in seq_len(if (below) 4 else 1)) {
    room <- 1.1 * abs(diff(graphics::par("usr")[1:2]) / draw(0.8, rows, FALSE)$rect$w)
    if (room > 0.9) break
  }
  draw(0.8 * min(1, room), rows, TRUE)
}

# Points on a line, which the caller's graphical arguments may restyle.
draw_curve <- function(.x, .y, .pch, ...) {
  given <- list(...)
  given <- given[intersect(names(given), c("col", "pch", "cex", "lty", "lwd"))]
  do.call(graphics::lines, c(list(.x, .y), utils::modifyList(list(type = "o", pch = .pch, col = blue), given)))
}

penalty_label <- "penalty lam (twice the lambda of glmnet and huge)"

plot.nb_path <- function(x, ...) {
  table <- x$table[order(x$table$lam), ]
  canvas(table$lam, table$n_edges, list(log = "x", xlab = penalty_label, ylab = "edges"), ...)
  draw_curve(table$lam, table$n_edges, 19, ...)
  invisible(x)
}

plot.nb_neighborhood_path <- function(x, ...) {
  first <- utils::head(unique(x$events$variable), length(palette))
  canvas(range(x$lams), range(x$coef), list(xlab = penalty_label, ylab = "coefficient",
                                            main = paste("The regression of", x$node)), ...)
  graphics::matlines(x$lams, x$coef, lty = 1, col = "grey70")
  if (length(first)) {
    graphics::matlines(x$lams, x$coef[, match(first, x$names)], lty = 1, lwd = 2, col = palette)
    key(legend = first, col = palette, lwd = 2)
  }
  invisible(x)
}

criterion_labels <- c(cv = "held-out squared error", ebic = "extended BIC", stars = "variability",
                      ric = "share of rotations with an empty graph",
                      stability = "nominal bound on false edges")

plot.nb_selection <- function(x, ...) {
  if (any(c("layout", "labels", "groups") %in% ...names())) return(plot(x$fit, ...))
  table <- x$table
  values <- table[[x$criterion]]
  canvas(table$lam, values, list(log = "x", xlab = penalty_label, las = 0,
                                 ylab = criterion_labels[[x$method]],
                                 ylim = range(values, x$limit, finite = TRUE)), ...)
  draw_curve(table$lam, values, 20, ...)
  graphics::abline(h = x$limit, lty = 3)
  shared <- length(x$lam) == 1
  mark <- if (shared) function(at, ...) graphics::abline(v = at, ...) else graphics::rug
  mark(x$lam, col = vermilion, lwd = 2)
  key(legend = if (shared) "chosen" else "chosen by some node", col = vermilion, lty = 1)
  invisible(x)
}

# A row for each name, the first at the bottom. `.draw` is given their heights.
row_chart <- function(.names, .defaults, .draw, ...) {
  margins <- graphics::par("mar")
  line <- graphics::par("cin")[2] * graphics::par("cex") * graphics::par("mex")
  widest <- min(max(0, graphics::strwidth(.names, "inches")) + 0.4, graphics::par("fin")[1] / 2)
  margins[2] <- max(margins[2], widest / line)
  before <- graphics::par(mar = margins)
  on.exit(graphics::par(before))
  rows <- seq_along(.names)
  canvas(c(0, 1), c(0.5, length(rows) + 0.5), c(list(yaxt = "n", ylab = ""), .defaults), ...)
  graphics::axis(2, rows, .names, las = 1, tick = FALSE, gap.axis = -1,
                 cex.axis = if (length(rows) > 20) 0.7 else 1)
  .draw(rows)
}

# A line and a dot for each node.
node_chart <- function(.names, .values, .colours, .defaults, ...) {
  row_chart(.names, .defaults, function(rows) {
    graphics::abline(v = 1, lty = 2)
    graphics::segments(0, rows, .values, rows, col = .colours)
    graphics::points(.values, rows, pch = 19, col = .colours)
  }, ...)
}

plot.nb_audit <- function(x, ...) {
  nodes <- utils::tail(x$nodes[order(x$nodes$max_stability), ], 30)
  title <- if (nrow(x$nodes) > 30) "The 30 nodes with the best stand-ins" else "The Lasso needs scores under 1"
  node_chart(nodes$node, nodes$max_stability, ifelse(nodes$predicted %in% "holds", blue, vermilion),
             list(xlim = c(0, max(1.1, nodes$max_stability)), main = title,
                  xlab = "score of the best stand-in for a node's neighbours"), ...)
  invisible(x)
}

plot.nb_recovery <- function(x, ...) {
  nodes <- utils::tail(x$nodes[order(-x$nodes$probability), ], 30)
  title <- paste0(if (nrow(x$nodes) > 30) "The 30 hardest nodes" else "Each node", " at n = ",
                  format(x$n, big.mark = ","), " and lam = ", signif(x$lam, 3))
  node_chart(nodes$node, nodes$probability, blue,
             list(main = title, xlab = "chance of exactly its neighbours, with their signs"), ...)
  invisible(x)
}
