#' @importFrom generics explain
#' @export
generics::explain

#' Each variable's contribution to a prediction
#'
#' These are Shapley values of `predict()`, and are not causal effects.
#'
#' @param x A fit.
#' @param rows The rows to explain.
#' @param background The rows to compare with. By default, 100 simulated ones like training's.
#' @param ... Unused, with a warning.
#' @return A data frame with a column for each variable, and `(baseline)`. A row sums to its
#'   prediction. Several classes or horizons follow one another, and add `y_level` or `horizon`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' forest <- reticulate::import("sklearn.ensemble")$RandomForestRegressor(20L, max_depth = 4L)
#' fit <- select_invariance(
#'   target ~ bmi + bp + s5, "age_group", diabetes_by_age,
#'   learners = list(forest = forest)
#' )
#' explain(fit, head(diabetes_by_age, 2))
#'
#' # To take the selection to a model of your own:
#' lm(reformulate(fit$safe, "target"), diabetes_by_age)
#' @export
explain.minimaxcausal_fit <- function(x, rows, background = NULL, ...) {
  warn_unused(...)
  others <- if (!is.null(background)) to_table(variables_of(x, background))
  table <- to_table(variables_of(x, rows))
  found <- from_table(call_python("explain", file = x$file, table = table, background = others))
  if (nrow(found) == nrow(rows)) {
    rownames(found) <- rownames(rows)
  }
  found
}

ggplot_explanation <- function(fit, row) {
  if (is.null(row)) {
    abort("kind = \"explanation\" needs a row.")
  }
  parts <- drawing(fit, "explanation", to_table(variables_of(fit, row)))
  steps <- from_table(parts$steps)
  steps$variable <- downwards(steps$variable)
  steps$kind <- ifelse(steps$end > steps$start, "raises it", "lowers it")
  ends <- c(steps$start[1], steps$end[nrow(steps)])
  columns <- mapping(x = "start", xend = "end", y = "variable", yend = "variable", colour = "kind")
  plot <- ggplot2::ggplot(steps, columns) +
    ggplot2::geom_vline(xintercept = ends, linetype = c("dashed", "solid")) +
    ggplot2::geom_segment(arrow = ggplot2::arrow(length = ggplot2::unit(5, "pt"))) +
    ggplot2::scale_colour_manual(values = c("raises it" = red, "lowers it" = blue))
  caption <- sprintf("From the baseline, %.4g, to the prediction, %.4g.", ends[1], ends[2])
  finished(plot, x = parts$label, y = NULL, caption = caption)
}
