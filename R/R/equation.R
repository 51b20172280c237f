#' A model that fits on a page
#'
#' A generalised linear model in your units, on the variables that the predictor may read. It is
#' shrunk, and terms are dropped or bent only where left-out environments support it. Its intervals
#' ignore that choice, the shrinkage, and how coefficients differ between environments.
#'
#' @param fit A fit.
#' @param object,x An equation.
#' @param newdata New rows. By default, the rows that were fitted. The equation holds none of
#'   those, so once it has been saved and read again it needs `newdata`.
#' @param ... Unused, with a warning.
#' @return `equation()` gives an object that prints, with `coef()`, `predict()`, `tidy()`,
#'   `glance()` and `toLatex()`. `predict()` gives what the printed equation does.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' simple <- equation(fit)
#' coef(simple)
#' predict(simple, head(diabetes_by_age))
#' @export
equation <- function(fit) {
  check_fit(fit)
  result <- call_python("equation", file = fit$file)
  tables <- lapply(result[c("table", "glance")], function(table) broom_names(from_table(table)))
  parts <- c(tables, result[c("summary", "latex")], list(model = slim_fit(fit, result$file)))
  parts$session <- session_link(fit)
  structure(parts, class = c("minimaxcausal_equation", "minimaxcausal_result"))
}

#' @rdname equation
#' @export
coef.minimaxcausal_equation <- function(object, ...) {
  warn_unused(...)
  named_estimates(object$table)
}

#' @rdname equation
#' @export
predict.minimaxcausal_equation <- function(object, newdata = NULL, ...) {
  warn_unused(...)
  # An equation that an earlier release saved holds its whole fit.
  whole <- !is.null(object[["fit"]])
  model <- if (whole) object[["fit"]] else object$model
  fit <- if (whole || !is.null(newdata)) model else linked_fit(object$session)
  rows <- if (is.null(newdata)) training_rows(fit) else newdata
  table <- to_table(variables_of(fit, newdata))
  added <- call_python("predict_equation", file = model$file, table = table, whole = whole)
  added <- from_table(added)
  stats::napredict(if (is.null(newdata)) fit$na.action, prediction_of(fit, added, rownames(rows)))
}

#' @rdname equation
#' @export
glance.minimaxcausal_equation <- function(x, ...) {
  warn_unused(...)
  x$glance
}

#' @rdname equation
#' @importFrom utils toLatex
#' @export
toLatex.minimaxcausal_equation <- function(object, ...) {
  warn_unused(...)
  structure(strsplit(object$latex, "\n")[[1]], class = "Latex")
}

#' Which variables to carry to a new environment
#'
#' @param fit A fit.
#' @return A row for each covariate: whether it is `mutable`, its `role` in the graph and that
#'   role's `certainty`, the `verdict` and its `reason`, whether the predictor has `read` it, and if
#'   not, the `cost` of that in left-out mean squared error. `safe` says whether any model may read
#'   it, `importance` is the left-out error added by not collecting it, and `rank` follows that.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' variables(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age))
#' @export
variables <- function(fit) {
  check_fit(fit)
  from_table(call_python("variables", file = fit$file))
}
