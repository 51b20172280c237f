#' Predict, with intervals for a new environment
#'
#' @param object A fit.
#' @param newdata New rows. They need no target, and the environment only for periods or after
#'   [localize()]. By default, the rows that were fitted.
#' @param subset The names of a stable subset, whose own predictor to use in place of the blend.
#' @param ... Unused, with a warning.
#' @param interval `"prediction"` adds an interval for a number or a count, or the range of a row's
#'   true risk. It aims at `level` on average over environments like those of training.
#' @param level The share of rows that the intervals should cover.
#' @param type For a categorical target, `"prob"` gives a column for each class, and `"class"` the
#'   likeliest. `"response"` is the probability of the second of two levels, or else `"prob"`.
#' @return A vector, or with an interval a matrix with the columns `fit`, `lwr` and `upr`. A
#'   censored target gives the event's probability by the horizon, or a column for each of several.
#'   A count gives the expected one for the row's exposure.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' predict(fit, head(diabetes_by_age), interval = "prediction")
#' @importFrom stats predict
#' @export
predict.minimaxcausal_fit <- function(object, newdata = NULL, subset = NULL, ...,
                                      interval = "none", level = 0.9, type = "response") {
  warn_unused(...)
  type <- one_of("type", type, c("response", "prob", "class"))
  bounded <- wants_interval(interval, !missing(level), subset)
  rows <- if (is.null(newdata)) training_rows(object) else newdata
  stored <- is.null(newdata) && is.null(subset) && !bounded
  added <- if (stored) rows else predict_rows(object, newdata, subset, if (bounded) level, FALSE)
  result <- as_type(prediction_of(object, added, rownames(rows)), type, object$levels)
  if (length(object[["horizons"]]) > 1) {
    result <- by_horizon(object, added, rownames(rows), bounded || type != "response")
  }
  if (bounded) {
    result <- cbind(fit = result, lwr = added$.lower, upr = added$.upper)
  }
  # A fit that an earlier release saved has no frame, and keeps its unpadded answer for a subset.
  pads <- is.null(newdata) && (is.null(subset) || !is.null(object[["frame"]]))
  stats::napredict(if (pads) object$na.action, result)
}

by_horizon <- function(fit, added, names, needs_one) {
  if (needs_one) {
    abort("interval and type are for one horizon. Take it with at_horizon().")
  }
  risks <- as.matrix(added[startsWith(names(added), ".fitted_")])
  structure(risks, dimnames = list(names, fit$horizons))
}

wants_interval <- function(interval, has_level, subset) {
  bounded <- one_of("interval", interval, c("none", "prediction")) == "prediction"
  if (!bounded && has_level) {
    caution("level is not used without interval = \"prediction\".")
  }
  if (bounded && !is.null(subset)) {
    abort("Intervals are for the fit's own predictor. For a subset's, fit with stress = Inf.")
  }
  bounded
}

# Without `newdata`, those of the fitted rows. A fit from Python or an earlier release has no frame.
variables_of <- function(fit, newdata) {
  if (is.null(newdata) && !is.null(fit[["frame"]])) {
    return(with_dates(fit[["frame"]], fit$design$dates))
  }
  rows <- if (is.null(newdata)) training_rows(fit) else newdata
  with_carried(new_variables(fit$design, rows), rows, env_columns(fit$design), fit$design$factors)
}

predict_rows <- function(fit, newdata, subset = NULL, level = NULL, residuals = TRUE) {
  table <- to_table(variables_of(fit, newdata))
  subset <- if (length(subset) == 1) subset else if (!is.null(subset)) as_names(subset)
  from_table(call_python(
    "predict",
    file = fit$file, table = table, subset = subset, level = level, residuals = residuals
  ))
}

# From the columns that `augment()` adds: a vector, or for several classes a matrix.
prediction_of <- function(fit, added, names) {
  if (length(fit$levels) <= 2) {
    return(stats::setNames(added$.fitted, names))
  }
  chances <- as.matrix(added[paste0(".prob_", fit$levels)])
  dimnames(chances) <- list(names, fit$levels)
  chances
}

as_type <- function(result, type, levels) {
  if (type == "response") {
    return(result)
  }
  if (!length(levels)) {
    abort("type = \"", type, "\" needs a categorical target, and a fit that holds its levels.")
  }
  chances <- if (is.matrix(result)) result else cbind(1 - result, result)
  colnames(chances) <- levels
  if (type == "prob") {
    return(chances)
  }
  stats::setNames(factor(levels[max.col(chances, "first")], levels), rownames(chances))
}
