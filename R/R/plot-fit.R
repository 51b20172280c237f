# The ggplots of a fit's graph, risks, blend, drift and sites.

blue <- "#0072B2"
red <- "#D55E00"
grey <- "#8C8C8C"
mse_label <- "Mean squared error"

drawing <- function(fit, kind, row = NULL) {
  call_python("drawing", file = fit$file, encoded = fit[["encoded"]], kind = kind, row = row)
}

ggplot_graph <- function(fit) {
  parts <- lapply(drawing(fit, "graph"), from_table)
  edges <- parts$edges
  edges$direction <- ifelse(edges$sure, "sure", "direction unsure")
  # An arrow ends above the box of its effect.
  edges$yend <- edges$yend - 0.24 * edges$last
  # A hidden common cause has a second head, below the box at which the edge starts.
  edges$y <- edges$y + 0.24 * edges$back
  back <- mapping(x = "xend", y = "yend", xend = "x", yend = "y", linetype = "direction")
  ends <- mapping(xend = "xend", yend = "yend", linetype = "direction")
  head <- ggplot2::arrow(length = ggplot2::unit(5, "pt"), type = "closed")
  fills <- c(target = "grey", mutable = "#E69F00", "stable, chosen" = "#56B4E9", stable = "white")
  ggplot2::ggplot(parts$vertices, mapping(x = "x", y = "y")) +
    ggplot2::geom_segment(ends, edges[!edges$last, ], colour = "#555555") +
    ggplot2::geom_segment(ends, edges[edges$last, ], colour = "#555555", arrow = head) +
    ggplot2::geom_segment(back, edges[edges$back, ], colour = "#555555", arrow = head) +
    ggplot2::geom_label(mapping(label = "name", fill = "role"), size = 3, key_glyph = "polygon") +
    ggplot2::scale_fill_manual(values = fills) +
    ggplot2::scale_linetype_manual(values = c(sure = "solid", "direction unsure" = "22")) +
    ggplot2::scale_x_continuous(expand = ggplot2::expansion(add = 0.7)) +
    ggplot2::scale_y_reverse(expand = ggplot2::expansion(add = 0.4)) +
    ggplot2::theme_void() +
    ggplot2::theme(legend.position = "bottom", legend.title = ggplot2::element_blank())
}

ggplot_risk_curve <- function(fit) {
  curves <- risk_curve(fit)
  colours <- c("chosen subset" = blue, "ordinary regression" = red, "other classes" = grey)
  other <- ifelse(curves$subset == "(ordinary regression)", 2, 3)
  curves$kind <- names(colours)[ifelse(curves$selected, 1, other)]
  columns <- mapping(x = "shift", y = "risk", group = "subset", colour = "kind", linetype = "kind")
  plot <- ggplot2::ggplot(curves, columns) +
    ggplot2::geom_line() +
    ggplot2::scale_colour_manual(values = colours) +
    ggplot2::expand_limits(y = 0)
  finished(plot, x = "Share of the rows that the adversary sets", y = mse_label)
}

ggplot_worst_case <- function(fit) {
  parts <- drawing(fit, "worst_case")
  points <- from_table(parts$points)
  axes <- lapply(parts$axes, unlist)
  colours <- utils::tail(c(grey, red), length(unique(points$source)))
  scale <- function(make, axis) {
    if (length(axis) > 1) make(breaks = seq_along(axis[-1]) - 1, labels = axis[-1])
  }
  plot <- ggplot2::ggplot(points, mapping(x = "x", y = "y", colour = "source", shape = "source")) +
    ggplot2::geom_point(alpha = 0.5) +
    ggplot2::scale_colour_manual(values = colours) +
    scale(ggplot2::scale_x_continuous, axes[[1]]) +
    scale(ggplot2::scale_y_continuous, axes[[2]])
  finished(plot, x = axes[[1]][1], y = axes[[2]][1])
}

ggplot_blend <- function(fit) {
  table <- tidy(fit, component = "blend")
  label <- sprintf(
    "%s%s: %.0f%%", table$candidate, ifelse(table$safe, "", ", with unsafe inputs"),
    100 * table$weight
  )
  table$place <- downwards(seq_along(label))
  table$used <- ifelse(table$weight > 0, "in the blend", "unused")
  plot <- ggplot2::ggplot(table, mapping(x = "held_out_mse", y = "place", shape = "used")) +
    ggplot2::geom_vline(xintercept = fit$glance$held_out_mse) +
    ggplot2::geom_point(colour = blue, size = 2) +
    ggplot2::scale_shape_manual(values = c("in the blend" = 16, unused = 1)) +
    ggplot2::scale_y_discrete(labels = rev(label))
  x <- paste(mse_label, "over left-out environments")
  finished(plot, x = x, y = NULL, caption = "The line is the blend's.")
}

ggplot_environments <- function(errors) {
  kinds <- c(mse = "fitted to it", held_out_mse = "left out")
  kinds <- kinds[names(kinds) %in% names(errors)]
  long <- data.frame(
    env = downwards(errors$env), mse = unlist(errors[names(kinds)], use.names = FALSE),
    kind = rep(unname(kinds), each = nrow(errors))
  )
  columns <- mapping(x = "mse", y = "env", colour = "kind", shape = "kind")
  plot <- ggplot2::ggplot(long[!is.na(long$mse), ], columns) +
    ggplot2::geom_point(size = 2) +
    ggplot2::scale_colour_manual(values = c(blue, "black")) +
    ggplot2::expand_limits(x = 0)
  finished(plot, x = paste(mse_label, "of the predictor"), y = NULL)
}

ggplot_drift <- function(fit) {
  table <- from_table(drawing(fit, "drift")$levels)
  table$period <- factor(table$period, unique(table$period))
  table[c("low", "high")] <- table$level + table$std_error %o% c(-2, 2)
  seen <- mapping(y = "level", ymin = "low", ymax = "high")
  plot <- ggplot2::ggplot(table, mapping(x = "period", y = "added", group = "y_level")) +
    ggplot2::geom_line() +
    ggplot2::geom_pointrange(seen, table[!is.na(table$level), ], colour = blue) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    if (any(nzchar(table$y_level))) ggplot2::facet_wrap("y_level")
  caption <- "Bars reach two standard errors. The line is what predict() adds."
  finished(plot, x = NULL, y = "Level, given the inputs", caption = caption)
}

ggplot_sites <- function(fit) {
  parts <- drawing(fit, "sites")
  table <- from_table(parts$departures)
  table$env <- downwards(table$env)
  table$term <- factor(table$term, unique(table$term))
  colours <- c("95% interval excludes 0" = red, "includes 0" = grey)
  table$kind <- factor(names(colours)[2 - table$odd], names(colours))
  columns <- mapping(
    x = "estimate", xmin = "lower", xmax = "upper", y = "env", colour = "kind", shape = "kind"
  )
  plot <- ggplot2::ggplot(table, columns) +
    ggplot2::geom_vline(xintercept = 0) +
    ggplot2::geom_pointrange(size = 0.4) +
    ggplot2::facet_wrap("term", nrow = 1, scales = "free_x") +
    ggplot2::scale_x_continuous(n.breaks = 4, guide = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::scale_colour_manual(values = colours) +
    ggplot2::scale_shape_manual(values = stats::setNames(c(23, 16), names(colours)))
  x <- paste0("Departure from the common model", if (nzchar(parts$units)) ", in ", parts$units)
  caption <- if (nlevels(table$env) < parts$n_sites) {
    sprintf("The %d of %d sites that lie furthest out.", nlevels(table$env), parts$n_sites)
  }
  finished(plot, x = x, y = NULL, caption = caption) +
    ggplot2::theme(panel.spacing = ggplot2::unit(1.2, "lines"))
}
