# The caller's layout in the order of `names`, or else ours for the matrix of `weights`.
graph_layout <- function(layout, names, weights, groups = NULL) {
  if (is.function(layout)) {
    refuse("layout must be positions, and not a function; for one of igraph's, give it as in ",
           "layout = igraph::layout_with_kk(igraph::as.igraph(fit), weights = NA)")
  }
  if (is.null(layout) || identical(layout, "spring")) {
    layout <- python("layout", list(adjacency = as_is(weights)))
    sides <- apply(layout, 2, function(side) diff(range(side)))
    if (sides[2] > 1.4 * sides[1]) layout <- -layout[, 2:1, drop = FALSE]  # most plots are wide
  } else if (identical(layout, "circle")) {
    place <- if (is.null(groups)) seq_along(names) else order(order(groups))
    turn <- 2 * pi * (place - 1) / length(names)
    layout <- cbind(sin(turn), cos(turn))
  }
  p <- length(names)
  if (!is.numeric(layout) || !identical(dim(layout), c(p, 2L)) || !all(is.finite(layout))) {
    refuse('layout must be "spring", "circle", or a matrix of finite numbers with ', p,
           " rows and 2 columns")
  }
  if (!is.null(rownames(layout))) {
    if (!setequal(rownames(layout), names)) refuse("the rows of layout are not the variables")
    layout <- layout[match(names, rownames(layout)), ]
  }
  rownames(layout) <- names
  layout
}

graph_canvas <- function(.layout, .looks, .title, ...) {
  room <- if (is.null(.looks$labels)) 0.02 else 0.08
  if (room > 0.02 && on_spokes(.layout)) room <- min(0.6, 0.02 * (1 + max(nchar(.looks$labels), na.rm = TRUE)))
  reach <- apply(.layout, 2, grDevices::extendrange, f = room)
  bare <- list(asp = 1, axes = FALSE, xlab = "", ylab = "", main = .title)
  canvas(reach[, 1], reach[, 2], bare, ...)
}

plot.nb_fit <- function(x, layout = NULL, labels = x$p <= 50, ..., groups = NULL, col = NULL,
                        pch = 21, cex = 1) {
  x <- as_graph(x)
  title <- paste(nrow(x$edges), ngettext(nrow(x$edges), "edge", "edges"), "among", x$p, "variables")
  draw_graph(x, title, layout, node_looks(x$names, labels, groups, col, pch, cex), NULL, ...)
}

# Edges that are marked `likely` are dotted. `.others` are further lines, each with its colour and label.
draw_graph <- function(.graph, .title, .layout, .looks, .others, ...) {
  force(.looks)
  edges <- .graph$edges
  pull <- edge_matrix(.graph, abs(edges$weight) + 1e-12)  # two coefficients can cancel
  layout <- graph_layout(.layout, .graph$names, pull, .looks$groups)
  graph_canvas(layout, .looks, .title, ...)
  scale <- min(1, max(0.5, 5 / sqrt(.graph$p)))
  at <- function(names) layout[match(names, .graph$names), , drop = FALSE]
  lines <- function(pairs, ...) {
    from <- at(pairs$source)
    to <- at(pairs$target)
    graphics::segments(from[, 1], from[, 2], to[, 1], to[, 2], ..., lend = "butt")
  }
  keyed <- NULL
  if (nrow(edges)) {
    is_tested <- !is.null(edges[["likely"]])
    looks <- data.frame(label = c("positive", "negative", "likely"), colour = c(blue, vermilion, "black"),
                        dashes = c("solid", if (.graph$p <= 30 && !is_tested) "31" else "solid", "13"))
    sign <- 1 + (edges$sign < 0)
    kind <- replace(sign, if (is_tested) edges$likely, 3)
    strength <- abs(edges$weight) / max(abs(edges$weight), 1e-12)
    colours <- looks$colour[sign]
    if (2 * nrow(edges) > max(5 * .graph$p, 60)) colours <- faded(colours, pmin(1, 0.1 + 1.2 * strength))
    last <- order(strength)  # so that the strong ones lie on top
    lines(edges[last, ], col = colours[last], lty = looks$dashes[kind[last]],
          lwd = scale * (0.7 + 2.5 * strength[last]))
    keyed <- looks[sort(unique(c(sign, kind))), ]
  }
  if (NROW(.others)) {
    lines(.others, col = .others$colour, lty = "1343", lwd = scale * 1.2)
    keyed <- rbind(keyed, unique(data.frame(.others[c("label", "colour")], dashes = "1343")))
  }
  if (NROW(keyed)) key(legend = keyed$label, col = keyed$colour, lty = keyed$dashes, lwd = 2)
  draw_nodes(layout, .looks, at(edges$source), at(edges$target))
  invisible(layout)
}

# Colours mixed with white, which every device can draw. In a crowd that lets the strong edges show.
faded <- function(colours, shares) {
  grDevices::rgb(1 - shares * (1 - t(grDevices::col2rgb(colours)) / 255))
}

plot.nb_model <- plot.nb_observed <- plot.nb_refit <- plot.nb_fit
