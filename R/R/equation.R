#' A model that fits on a page
#'
#' A regression in your units, on the variables that the predictor may read. It is shrunk, and terms
#' are dropped or bent only where left-out environments support it. An ordered factor as the target
#' gets proportional odds.
#'
#' `coef()`, `tidy()` and `confint()` give each term's relation within sites, without shrinkage.
#' The intervals allow for `tau`, by which it differs between sites, and for missing values, by
#' multiple imputation. If the fit's `data` was a `mids` object, its imputations are used.
#'
#' @param fit A fit.
#' @param terms These terms and no others, without shrinkage: a formula such as
#'   `~ rcs(age, 4) + poly(dose, 2) + sex + age:sex`, or such terms as text. The powers are raw.
#' @param type `"link"` gives the linear predictor.
#' @param kind `"stability"`, or a plot of [diagnose()].
#' @param n_refits How many bootstrap samples to refit the equation to.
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
#'   does. [diagnose()], [held_out()], [recalibrate()] and [to_code()] take it too, as
#'   does [report()]. `intercepts()` gives each training site's intercept. `stability()` gives each
#'   row's prediction, the range of 95% of its refits and their mean distance from it, and plots.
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
    file = fit$file, encoded = if (length(c(terms, fit$imputations))) with_rows(fit)$encoded,
    imputations = lapply(fit$imputations, to_table),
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
                                           level = 0.9, type = "response") {
  warn_unused(...)
  link <- one_of("type", type, c("response", "link")) == "link"
  bounded <- wants_interval(interval, !missing(level), NULL)
  if (link && bounded) {
    abort("Intervals are for type = \"response\".")
  }
  whole <- !is.null(object[["fit"]])
  model <- if (whole) object[["fit"]] else object$model
  fit <- if (whole || !is.null(newdata)) model else linked_fit(object$session)
  rows <- if (is.null(newdata)) training_rows(fit) else newdata
  table <- to_table(variables_of(fit, newdata))
  added <- from_table(call_python(
    "predict_equation",
    file = model$file, table = table, whole = whole, level = if (bounded) level, link = link
  ))
  result <- if (link) {
    rownames(added) <- rownames(rows)
    as.matrix(added, rownames.force = TRUE)[, , drop = ncol(added) == 1]
  } else {
    prediction_of(fit, added, rownames(rows))
  }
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

#' @rdname equation
#' @export
intercepts <- function(x) {
  named_table(call_python("intercepts", file = checked_equation(x)$model$file))
}

#' @rdname equation
#' @export
stability <- function(x, n_refits = 200) {
  x <- checked_equation(x)
  fit <- linked_fit(x$session)
  found <- call_python("stability", file = x$model$file, fit = with_rows(fit), n_refits = n_refits)
  table <- named_table(found)
  if (nrow(table) == nrow(fit$rows)) {
    rownames(table) <- rownames(fit$rows)
  }
  structure(table, class = c("minimaxcausal_stability", "data.frame"))
}

checked_equation <- function(x) {
  if (!is_equation(x)) {
    abort("x must come from equation().")
  }
  current_equation(x)
}

#' @rdname report
#' @export
report.minimaxcausal_equation <- function(x, path, ...) { # nolint: object_name_linter.
  warn_unused(...)
  x <- current_equation(x)
  fit <- with_rows(linked_fit(x$session))
  call_python("report_equation", file = x$model$file, fit = fit, path = path.expand(path))
  invisible(path)
}

#' @rdname equation
#' @export
plot.minimaxcausal_equation <- function(x, kind = "stability", ...) {
  kind <- one_of("kind", kind, c("stability", "performance", "calibration", "decision"))
  if (kind == "stability") plot(stability(x), ...) else plot(diagnose(x), kind, ...)
}

#' @rdname equation
#' @export
plot.minimaxcausal_stability <- function(x, ...) {
  draw(x, ...)
}

#' @rdname equation
#' @exportS3Method ggplot2::autoplot
autoplot.minimaxcausal_stability <- function(object, ...) { # nolint
  warn_unused(...)
  plot <- ggplot2::ggplot(object, mapping(x = "fitted", ymin = "lower", ymax = "upper")) +
    ggplot2::geom_linerange(colour = grey, alpha = 0.4) +
    ggplot2::geom_abline(colour = blue) +
    if (!is.null(object$y.level)) ggplot2::facet_wrap("y.level")
  finished(plot, x = "The equation's prediction", y = "95% of its bootstrap refits")
}
