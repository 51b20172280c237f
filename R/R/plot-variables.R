# Each variable's relation to the target in each environment: the evidence for its verdict.

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
verdict_colours <- c(use = "#0072B2", "use with care" = "#E69F00", "leave out" = "#D55E00")
verdict_shapes <- c(use = 16, "use with care" = 15, "leave out" = 4)
relation_labels <- c(slope = "Slope on the target (SD)", level = "Level at the same target (SD)")

relation_marks <- function(fit, top) {
  marks <- from_table(call_python("relations", file = fit$file, most = top))
  marks$variable <- factor(marks$variable, rev(unique(marks$variable)))
  marks$verdict <- factor(marks$verdict, names(verdict_colours))
  marks
}

ggplot_variables <- function(fit, top) {
  marks <- relation_marks(fit, top)
  long <- data.frame(
    marks[c("variable", "verdict")],
    part = factor(rep(relation_labels, each = nrow(marks)), relation_labels),
    value = c(marks$slope, marks$level),
    row.names = NULL
  )
  columns <- c(x = "value", y = "variable", colour = "verdict", shape = "verdict")
  ggplot2::ggplot(long, do.call(ggplot2::aes, lapply(columns, as.name))) +
    ggplot2::geom_vline(xintercept = 0, colour = "grey") +
    ggplot2::geom_point(alpha = 0.6) +
    ggplot2::facet_wrap("part", scales = "free_x") +
    ggplot2::scale_colour_manual(values = verdict_colours) +
    ggplot2::scale_shape_manual(values = verdict_shapes) +
    ggplot2::labs(x = "A mark for each environment", y = NULL, colour = NULL, shape = NULL) +
    ggplot2::theme_minimal()
}
