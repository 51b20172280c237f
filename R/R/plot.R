#' Plot a fit, a diagnosis or a comparison
#'
#' `autoplot()` gives a ggplot of any kind, and `plot()` draws it. Both need ggplot2.
#'
#' @param x,object A fit, a result of [diagnose()], or one of [compare_methods()].
#' @param top The number of classes or variables shown. Text in its place is the `kind`, as in
#'   `plot(fit, "sites")`.
#' @param kind For a fit:
#'   * `"classes"`: the leading classes, with one standard error to each side of their risk.
#'   * `"effects"`: accumulated local effects. Each row moves only between two marks on the axis.
#'   * `"variables"`: each environment's slope on the target, and its level at the same target.
#'   * `"sites"`: each site's [departure][sites] in its level and in the slopes that differ most.
#'   * `"graph"`, `"risk_curve"`, `"worst_case"`, `"blend"` and `"environments"`, and with
#'     `ordered = TRUE`, `"drift"`.
#'
#'   For a fit or a diagnosis: `"performance"`, a forest plot, and for a probability `"calibration"`
#'   and `"decision"`. For a diagnosis of new rows: `"shifts"`.
#' @param row For `kind = "explanation"`, the one row whose prediction is explained.
#' @param ... Unused, with a warning. To change a plot, add to what `autoplot()` gives.
#' @return `plot()` returns `x`, invisibly, and `autoplot()` a ggplot.
#' @examplesIf reticulate::py_module_available("minimaxcausal") && requireNamespace("ggplot2")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age, search = "all")
#' plot(fit)
#' @export
plot.minimaxcausal_fit <- function(x, top = 15, ..., kind = "classes") {
  draw(x, top = top, kind = kind, ...)
}

#' @rdname plot.minimaxcausal_fit
#' @exportS3Method ggplot2::autoplot
autoplot.minimaxcausal_fit <- function(object, top = 15, ..., # nolint: object_name_linter.
                                       kind = "classes", row = NULL) {
  warn_unused(...)
  if (is.character(top)) {
    return(autoplot.minimaxcausal_fit(object, kind = top, row = row))
  }
  kind <- one_of("kind", kind, plot_kinds)
  switch(kind,
    classes = ggplot_classes(object, top),
    effects = ggplot_effects(object, top),
    variables = ggplot_variables(object, top),
    graph = ggplot_graph(object),
    risk_curve = ggplot_risk_curve(object),
    worst_case = ggplot_worst_case(object),
    blend = ggplot_blend(object),
    drift = ggplot_drift(object),
    sites = ggplot_sites(object),
    explanation = ggplot_explanation(object, row),
    environments = ggplot_environments(diagnose(object)$errors),
    ggplot2::autoplot(diagnose(object), kind = kind)
  )
}

draw <- function(x, ...) {
  if (!requireNamespace("ggplot2", quietly = TRUE)) {
    abort("This plot needs ggplot2: install.packages(\"ggplot2\").")
  }
  print(ggplot2::autoplot(x, ...))
  invisible(x)
}

# aes() by the columns' names.
mapping <- function(...) {
  do.call(ggplot2::aes, lapply(list(...), as.name))
}

finished <- function(plot, ...) {
  plot + ggplot2::labs(...) + ggplot2::theme_minimal() +
    ggplot2::theme(legend.position = "bottom", legend.title = ggplot2::element_blank())
}

# Text as a factor whose first value is drawn at the top.
downwards <- function(x) {
  factor(x, rev(unique(x)))
}

ggplot_classes <- function(object, top) {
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

plot_kinds <- c(
  "classes", "effects", "variables", "graph", "risk_curve", "worst_case", "blend", "environments",
  "performance", "calibration", "decision", "drift", "sites", "explanation"
)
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
