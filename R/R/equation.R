#' A model that fits on a page
#'
#' A generalised linear model in your units, on the variables that the predictor may read. It is
#' shrunk, and terms are dropped or bent only where left-out environments support it. Its intervals
#' ignore that choice, the shrinkage, and how coefficients differ between environments.
#'
#' @param fit A fit.
#' @param terms These terms and no others, without shrinkage: a formula such as `~ age + sex`, or
#'   names of variables and of terms, such as `"max(age - 60, 0)"`.
#' @param object,x An equation.
#' @param exponentiate Whether to give odds or rate ratios.
#' @param conf.int,conf.level Whether to give confidence intervals, and their level.
#' @param interval `"prediction"` adds an interval for a new environment, as in
#'   [predict.minimaxcausal_fit()].
#' @param level The level of the intervals.
#' @param parm The names or numbers of some terms. By default, all.
#' @param newdata New rows. By default, the rows that were fitted. The equation holds none of
#'   those, so once it has been saved and read again it needs `newdata`.
#' @param ... Unused, with a warning.
#' @return `equation()` gives an object that prints, with `coef()`, `predict()`, `tidy()`,
#'   `glance()`, `confint()`, `vcov()` and `toLatex()`. `predict()` gives what the printed equation
#'   does. [diagnose()], [held_out()], [recalibrate()] and [to_code()] take it too.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' simple <- equation(fit)
#' coef(simple)
#' predict(simple, head(diabetes_by_age))
#' @export
equation <- function(fit, terms = NULL) {
  check_fit(fit)
  if (inherits(terms, "formula")) {
    terms <- plain_names(labels(stats::terms(terms)))
  }
  result <- call_python(
    "equation",
    file = fit$file, encoded = if (!is.null(terms)) with_rows(fit)$encoded,
    terms = if (!is.null(terms)) as_names(terms)
  )
  new_equation(result, slim_fit(fit), session_link(fit))
}

new_equation <- function(result, model, session) {
  tables <- lapply(result[c("table", "glance")], named_table)
  model$file <- result$file
  parts <- c(tables, result[c("summary", "markdown", "latex")], list(model = model))
  parts$session <- session
  structure(parts, class = c("minimaxcausal_equation", "minimaxcausal_result"))
}

is_equation <- function(x) {
  inherits(x, "minimaxcausal_equation")
}

# An equation that an earlier release saved holds its whole fit.
current_equation <- function(x) {
  if (is.null(x[["fit"]])) x else equation(x[["fit"]])
}

#' @rdname equation
#' @export
coef.minimaxcausal_equation <- function(object, ...) {
  warn_unused(...)
  named_estimates(object$table)
}

#' @rdname equation
#' @export
predict.minimaxcausal_equation <- function(object, newdata = NULL, ..., interval = "none",
                                           level = 0.9) {
  warn_unused(...)
  bounded <- wants_interval(interval, !missing(level), NULL)
  whole <- !is.null(object[["fit"]])
  model <- if (whole) object[["fit"]] else object$model
  fit <- if (whole || !is.null(newdata)) model else linked_fit(object$session)
  rows <- if (is.null(newdata)) training_rows(fit) else newdata
  table <- to_table(variables_of(fit, newdata))
  added <- from_table(call_python(
    "predict_equation",
    file = model$file, table = table, whole = whole, level = if (bounded) level
  ))
  result <- prediction_of(fit, added, rownames(rows))
  if (bounded) {
    result <- cbind(fit = result, lwr = added$.lower, upr = added$.upper)
  }
  stats::napredict(if (is.null(newdata)) fit$na.action, result)
}

#' @rdname equation
#' @export
glance.minimaxcausal_equation <- function(x, ...) {
  warn_unused(...)
  x$glance
}

#' @rdname equation
#' @export
tidy.minimaxcausal_equation <- function(x, ..., exponentiate = FALSE,
                                        conf.int = TRUE, # nolint: object_name_linter.
                                        conf.level = 0.95) { # nolint: object_name_linter.
  warn_unused(...)
  table <- x$table
  if (!isFALSE(exponentiate) || !identical(conf.level, 0.95)) {
    file <- current_equation(x)$model$file
    table <- named_table(
      call_python("coefficients", file = file, exponentiate = exponentiate, level = conf.level)
    )
  }
  if (conf.int) table else table[!startsWith(names(table), "conf.")]
}

#' @rdname equation
#' @export
confint.minimaxcausal_equation <- function(object, parm, level = 0.95, ...) {
  warn_unused(...)
  ends <- as.matrix(tidy(object, conf.level = level)[c("conf.low", "conf.high")])
  dimnames(ends) <- list(names(stats::coef(object)), tail_names(level))
  some_terms(ends, if (!missing(parm)) parm)
}

#' @rdname equation
#' @importFrom stats vcov
#' @export
vcov.minimaxcausal_equation <- function(object, ...) {
  warn_unused(...)
  table <- from_table(call_python("vcov", file = current_equation(object)$model$file))
  structure(as.matrix(table), dimnames = list(names(table), names(table)))
}
