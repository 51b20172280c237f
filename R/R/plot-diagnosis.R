#' @rdname plot.minimaxcausal_fit
#' @export
plot.minimaxcausal_diagnosis <- function(x, kind = NULL, ...) {
  draw(x, kind = kind, ...)
}

#' @rdname plot.minimaxcausal_fit
#' @exportS3Method ggplot2::autoplot
autoplot.minimaxcausal_diagnosis <- function(object, kind = NULL, ...) { # nolint
  warn_unused(...)
  if (is.null(object[["drawn"]])) {
    abort("This diagnosis is from an earlier release. Call diagnose() again to plot it.")
  }
  if (is.null(kind)) {
    kind <- if (nrow(object$performance) || !nrow(object$shifts)) "performance" else "shifts"
  }
  kind <- one_of("kind", kind, c("performance", "calibration", "decision", "shifts"))
  needs <- c(performance = "performance", calibration = "smooth", decision = "thresholds")
  if (!nrow(object[[c(needs, shifts = "shifts")[kind]]])) {
    abort(
      "There is nothing to draw. \"shifts\" needs new rows, the others need rows with the target, ",
      "and \"calibration\" and \"decision\" are for a categorical one."
    )
  }
  plot <- switch(kind,
    performance = ggplot_forest(object$drawn$forest),
    calibration = ggplot_calibration(object),
    decision = ggplot_decision(object$drawn$decision),
    shifts = return(ggplot_shifts(object$shifts))
  )
  where <- if (is.null(object$errors$held_out_mse)) "on new rows" else "in left-out environments"
  plot + ggplot2::labs(caption = paste0("For ", object$drawn$predictor, ", ", where, "."))
}

#' @rdname plot.minimaxcausal_fit
#' @export
plot.minimaxcausal_comparison <- function(x, ...) {
  draw(x, ...)
}

#' @rdname plot.minimaxcausal_fit
#' @exportS3Method ggplot2::autoplot
autoplot.minimaxcausal_comparison <- function(object, ...) { # nolint
  warn_unused(...)
  each <- object$by_env[!is.na(object$by_env$mse), ]
  each$method <- factor(each$method, rev(object$table$method))
  worst <- each$mse == stats::ave(each$mse, each$method, FUN = max)
  each$kind <- ifelse(worst, "the worst", "each environment")
  plot <- ggplot2::ggplot(each, mapping(x = "mse", y = "method", colour = "kind", shape = "kind")) +
    ggplot2::geom_point(size = 2) +
    ggplot2::scale_colour_manual(values = c("each environment" = grey, "the worst" = blue))
  finished(plot, x = paste(mse_label, "in held-out environments"), y = NULL)
}

metric_labels <- c(
  r2 = "R\u00b2", rmse = "RMSE", auc = "AUC", oe_ratio = "Observed over expected",
  calibration_slope = "Calibration slope"
)

ggplot_forest <- function(table) {
  names <- c("(pooled)" = "Pooled", "(new)" = "A new one (95% range)")
  table$kind <- ifelse(table$env %in% names(names), table$env, "one")
  table$env <- downwards(ifelse(table$kind == "one", table$env, names[table$env]))
  panel <- metric_labels[table$metric]
  if (!is.null(table[["y.level"]])) {
    panel <- paste0(panel, ": ", table$y.level)
  }
  table$panel <- factor(panel, unique(panel))
  table <- table[!is.na(table$estimate), ]
  ideal <- unique(table[table$metric %in% c("oe_ratio", "calibration_slope"), ]["panel"])
  ideal$at <- rep(1, nrow(ideal))
  plot <- ggplot2::ggplot(table, mapping(x = "estimate", y = "env", colour = "kind")) +
    ggplot2::geom_vline(mapping(xintercept = "at"), ideal, colour = grey, linetype = "dashed") +
    ggplot2::geom_linerange(mapping(xmin = "conf.low", xmax = "conf.high"), na.rm = TRUE) +
    ggplot2::geom_point(data = table[table$kind != "(new)", ], shape = 15) +
    ggplot2::scale_colour_manual(values = c(one = "black", "(pooled)" = blue, "(new)" = red)) +
    ggplot2::guides(colour = "none") +
    ggplot2::facet_wrap("panel", ncol = 4, scales = "free_x")
  finished(plot, x = NULL, y = NULL) + ggplot2::theme(panel.spacing = ggplot2::unit(14, "pt"))
}

ggplot_calibration <- function(found) {
  several <- !is.null(found$smooth[["y.level"]])
  bands <- found$curves[found$curves$n >= 10 & !several, ]
  plot <- ggplot2::ggplot(found$smooth, mapping(x = "predicted", y = "observed")) +
    ggplot2::geom_abline(linetype = "dashed") +
    ggplot2::geom_ribbon(mapping(ymin = "conf.low", ymax = "conf.high"), fill = blue, alpha = 0.2) +
    ggplot2::geom_line(colour = blue) +
    if (several) ggplot2::facet_wrap("y.level") else ggplot2::geom_point(data = bands, alpha = 0.3)
  points <- if (!several) "Each point is a band of risk in one environment."
  subtitle <- paste("All rows, with a 95% band.", points)
  finished(plot, x = "Predicted probability", y = "Observed rate", subtitle = subtitle)
}

ggplot_decision <- function(table) {
  colours <- c("the model" = blue, "treat all" = grey, "treat none" = "black")
  long <- data.frame(
    table[c("threshold", "y.level")],
    benefit = c(table$net_benefit, table$net_benefit_all, 0 * table$threshold),
    kind = rep(names(colours), each = nrow(table)), row.names = NULL
  )
  columns <- mapping(x = "threshold", y = "benefit", colour = "kind", linetype = "kind")
  plot <- ggplot2::ggplot(long, columns) +
    ggplot2::geom_line() +
    ggplot2::scale_colour_manual(values = colours) +
    ggplot2::coord_cartesian(ylim = c(-0.2, 1) * max(long$benefit, 1e-3)) +
    if (any(nzchar(table$y.level))) ggplot2::facet_wrap("y.level")
  finished(plot, x = "Risk at which one would treat", y = "Net benefit")
}

ggplot_shifts <- function(shifts) {
  shown <- shifts[order(-shifts$size, na.last = NA), ]
  shown$variable <- downwards(shown$variable)
  columns <- mapping(x = "size", y = "variable", colour = "status", shape = "status")
  plot <- ggplot2::ggplot(shown, columns) +
    ggplot2::geom_point(size = 2) +
    ggplot2::scale_colour_manual(values = c(changed = red, moved = blue, "like training" = grey)) +
    ggplot2::expand_limits(x = 0:1) +
    if (length(unique(shown$env)) > 1) ggplot2::facet_wrap("env")
  finished(plot, x = "Departure from training, in standard deviations of its noise", y = NULL)
}
