# A graph from any package, as Python's `graph` takes it: a matrix, or a table of pairs.

given_graph <- function(graph) {
  if (inherits(graph, "nb_selection")) graph <- graph$fit
  if (inherits(graph, "nb_fit")) return(as_is(list(nbsel_fit = unclass(graph))))
  if (inherits(graph, "nb_result")) {
    own <- as_graph(graph)
    if (length(own$nodes)) refuse("graph has only the edges of ", toString(own$nodes))
    return(Matrix::as.matrix(edge_matrix(own, 1)))
  }
  if (inherits(graph, "igraph")) {
    joined <- igraph::as_adjacency_matrix(graph, sparse = FALSE) != 0
    return(joined | t(joined))
  }
  if (inherits(graph, "qgraph")) return(of_qgraph(graph))
  if (inherits(graph, c("huge", "select"))) return(of_huge(graph))
  if (inherits(graph, "bootnet")) graph <- graph$sample
  if (inherits(graph, "bootnetResult")) return(of_bootnet(graph))
  if (is.list(graph) && !is.data.frame(graph)) {
    # The lists of glasso(), and of qgraph's EBICglasso(returnAllResults = TRUE) and ggmModSelect().
    field <- intersect(c("optnet", "graph", "wi"), names(graph))
    if (length(field)) graph <- graph[[field[1]]]
    if (length(dim(graph)) == 3) refuse("graph is a path of graphs; take one, as in $wi[, , 1]")
  }
  if (is.matrix(graph) && is.character(graph)) as.data.frame(graph) else graph
}

of_huge <- function(x) {
  if (is.null(x$refit) && length(x$path) != 1) {
    refuse("this result of huge() is a path of ", length(x$path), " graphs; choose one with ",
           "huge.select(), or give one of its $path")
  }
  joined <- Matrix::as.matrix(if (is.null(x$refit)) x$path[[1]] else x$refit) != 0
  dimnames(joined) <- list(colnames(x$data), colnames(x$data))
  joined | t(joined)
}

# qgraph abbreviates its labels, so the names come from the matrix that it was given, if that has any.
of_qgraph <- function(x) {
  labels <- x$graphAttributes$Nodes$labels
  p <- length(labels)
  input <- x$Arguments$input
  is_square <- identical(dim(input), c(p, p)) && !is.character(as.matrix(input))
  names <- if (is_square) colnames(input)
  if (is.null(names)) names <- if (is.null(names(labels))) as.character(labels) else names(labels)
  if (identical(names, as.character(seq_len(p)))) names <- seq_len(p)
  drawn <- x$Edgelist$weight != 0
  ends <- cbind(x$Edgelist$from, x$Edgelist$to)[drawn, , drop = FALSE]
  if (!is_square) return(data.frame(from = names[ends[, 1]], to = names[ends[, 2]]))
  joined <- matrix(FALSE, p, p, dimnames = if (is.character(names)) list(names, names))
  joined[ends] <- TRUE
  joined | t(joined)
}

of_bootnet <- function(x) {
  if (!is.matrix(x$graph)) refuse("this result of bootnet has several graphs; give one of its $graph")
  dimnames(x$graph) <- list(x$labels, x$labels)
  x$graph != 0
}
