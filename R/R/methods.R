#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment

#' Methods for a fit
#'
#' `print()`, `summary()` and `tidy()` also work on the results of [discover()] and
#' [compare_methods()]. Only predicting new rows needs Python.
#'
#' @param x,object A result.
#' @param newdata New rows. They need neither the target nor the environment. By default, the
#'   rows that were fitted.
#' @param subset The names of another stable subset, whose predictor to use.
#' @param ... Unused.
#' @return `tidy()` gives a row for each class, best first; `glance()` one row about the fit; and
#'   `augment()` the rows with `.fitted` and `.resid`. All are plain data frames. For a two-valued
#'   target, predictions are the probability of its second level.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' glance(fit)
#' head(augment(fit))
#' @name minimaxcausal_fit
NULL

#' @rdname minimaxcausal_fit
#' @export
print.minimaxcausal_result <- function(x, ...) {
  print(summary(x))
  invisible(x)
}

#' @rdname minimaxcausal_fit
#' @export
summary.minimaxcausal_result <- function(object, ...) {
  structure(list(text = object$summary, table = object$table), class = "minimaxcausal_summary")
}

#' @export
print.minimaxcausal_summary <- function(x, ...) {
  cat(x$text, "\n", sep = "")
  invisible(x)
}

#' @rdname minimaxcausal_fit
#' @export
tidy.minimaxcausal_result <- function(x, ...) {
  x$table
}

#' @rdname minimaxcausal_fit
#' @export
glance.minimaxcausal_fit <- function(x, ...) {
  x$glance
}

#' @rdname minimaxcausal_fit
#' @export
augment.minimaxcausal_fit <- function(x, newdata = NULL, ...) {
  if (is.null(newdata)) {
    return(training_rows(x))
  }
  added <- predict_rows(x, newdata)
  replace(as.data.frame(newdata), names(added), added)
}

#' @rdname minimaxcausal_fit
#' @importFrom stats predict
#' @export
predict.minimaxcausal_fit <- function(object, newdata = NULL, subset = NULL, ...) {
  if (is.null(newdata) && is.null(subset)) {
    return(stats::fitted(object))
  }
  newdata <- if (is.null(newdata)) training_rows(object) else newdata
  stats::setNames(predict_rows(object, newdata, subset)$.fitted, rownames(newdata))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats fitted
#' @export
fitted.minimaxcausal_fit <- function(object, ...) {
  stats::napredict(object$na.action, by_row(object, ".fitted"))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats residuals
#' @export
residuals.minimaxcausal_fit <- function(object, ...) {
  stats::naresid(object$na.action, by_row(object, ".resid"))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats nobs
#' @export
nobs.minimaxcausal_fit <- function(object, ...) {
  object$glance$nobs
}

#' @rdname minimaxcausal_fit
#' @importFrom stats formula
#' @export
formula.minimaxcausal_fit <- function(x, ...) {
  x$formula
}

training_rows <- function(fit) {
  if (is.null(fit$rows)) {
    abort("This fit was saved without its training rows. Pass newdata.")
  }
  fit$rows
}

by_row <- function(fit, column) {
  rows <- training_rows(fit)
  stats::setNames(rows[[column]], rownames(rows))
}

predict_rows <- function(fit, newdata, subset = NULL) {
  table <- to_table(new_variables(fit$design, newdata))
  subset <- if (length(subset) == 1) subset else if (!is.null(subset)) as_names(subset)
  from_table(call_python("predict", file = fit$file, table = table, subset = subset))
}
