#' Plot the leading classes, each variable's effect, or the evidence on each variable
#'
#' The classes' bars reach one standard error to each side of their worst-case risk. The effects
#' are accumulated local effects: each row is moved only between two marks on the axis. The
#' variables have a mark for each environment's slope on the target, and for its level at the same
#' target.
#'
#' @param x,object A fit.
#' @param top The number of classes or variables shown.
#' @param kind `"classes"`, `"effects"` or `"variables"`.
#' @param ... Passed to [plot.default()]; unused by `autoplot()`.
#' @return `plot()` returns the fit, invisibly, and `autoplot()` a ggplot.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age, search = "all")
#' plot(fit)
#' @export
plot.minimaxcausal_fit <- function(x, top = 15, ..., kind = "classes") {
  kind <- one_of("kind", kind, plot_kinds)
  if (kind != "classes") {
    if (kind == "effects") plot_effects(x, min(top, 12), ...) else plot_variables(x, top, ...)
    return(invisible(x))
  }
  shown <- leading_classes(x, top)
  at <- rev(seq_len(nrow(shown)))
  width <- max(graphics::strwidth(shown$label, "inches", cex = 0.8))
  old <- graphics::par(mai = c(0.9, min(width + 0.4, graphics::par("fin")[1] * 0.6), 0.5, 0.2))
  on.exit(graphics::par(old))
  colour <- status_colours[as.character(shown$status)]
  defaults <- list(
    xlim = range(shown$low, shown$high), ylim = c(0.5, nrow(shown) + 0.5), yaxt = "n",
    xlab = risk_label, ylab = "", pch = 19, col = colour
  )
  do.call(graphics::plot, c(list(shown$risk, at), utils::modifyList(defaults, list(...))))
  graphics::segments(shown$low, at, shown$high, at, col = colour)
  graphics::axis(2, at, shown$label, las = 1, cex.axis = 0.8)
  present <- status_colours[names(status_colours) %in% shown$status]
  graphics::legend("topright", names(present), col = present, pch = 19, bty = "n")
  invisible(x)
}

#' @rdname plot.minimaxcausal_fit
#' @exportS3Method ggplot2::autoplot
autoplot.minimaxcausal_fit <- function(object, top = 15, ..., # nolint: object_name_linter.
                                       kind = "classes") {
  warn_unused(...)
  kind <- one_of("kind", kind, plot_kinds)
  if (kind != "classes") {
    return(if (kind == "effects") ggplot_effects(object, top) else ggplot_variables(object, top))
  }
  shown <- leading_classes(object, top)
  shown$place <- factor(shown$rank, rev(shown$rank))
  columns <- c(x = "risk", xmin = "low", xmax = "high", y = "place", colour = "status")
  ggplot2::ggplot(shown, do.call(ggplot2::aes, lapply(columns, as.name))) +
    ggplot2::geom_pointrange() +
    ggplot2::scale_y_discrete(labels = stats::setNames(shown$label, shown$rank)) +
    ggplot2::scale_colour_manual(values = status_colours) +
    ggplot2::labs(x = risk_label, y = NULL, colour = NULL) +
    ggplot2::theme_minimal()
}

plot_kinds <- c("classes", "effects", "variables")
risk_label <- "Worst-case mean squared error of each class's predictor"
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
status_colours <- c(chosen = "#D55E00", tied = "#0072B2", other = "#777777")

leading_classes <- function(fit, top) {
  shown <- fit$table[fit$table$rank <= top | fit$table$selected, ]
  status <- ifelse(shown$selected, "chosen", ifelse(shown$tied, "tied", "other"))
  long <- nchar(shown$subset) > 48
  data.frame(
    shown[c("rank", "risk")],
    label = ifelse(long, paste0(substr(shown$subset, 1, 45), "..."), shown$subset),
    low = shown$risk - shown$std.error,
    high = shown$risk + shown$std.error,
    status = factor(status, names(status_colours))
  )
}
