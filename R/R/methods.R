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
#' @param x,object,formula A result.
#' @param newdata New rows. They need no target, and the environment only for periods or after
#'   [localize()]. By default, the rows that were fitted.
#' @param data The table that was fitted, to get the columns in its place. A row that was not
#'   fitted gets NA.
#' @param interval `"prediction"` adds `.lower` and `.upper`, as in [predict.minimaxcausal_fit()].
#' @param conf.level The level of those intervals, or in `tidy()` that of `conf.low` and
#'   `conf.high`, for the effects or the classes' risks.
#' @param component The table to give: the `"classes"`, the [`"effects"`][coef.minimaxcausal_fit]
#'   or the `"blend"`.
#' @param ... Unused, with a warning. `update()` takes a new formula and new arguments here.
#' @return `tidy()` gives a row for each class, best first; `glance()` one row about the fit; and
#'   `augment()` the rows with `.fitted` and `.resid`. All are plain data frames. For a two-valued
#'   target, predictions are the probability of its second level. With more classes, `.fitted` is
#'   the likeliest, and `.prob_<class>` takes the place of `.resid`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' glance(fit)
#' head(augment(fit))
#' @name minimaxcausal_fit
NULL

#' @rdname minimaxcausal_fit
#' @export
print.minimaxcausal_result <- function(x, ...) {
  warn_unused(...)
  print(summary(x))
  invisible(x)
}

#' @rdname minimaxcausal_fit
#' @export
summary.minimaxcausal_result <- function(object, ...) {
  warn_unused(...)
  structure(list(text = object$summary, table = object$table), class = "minimaxcausal_summary")
}

#' @export
print.minimaxcausal_summary <- function(x, ...) {
  warn_unused(...)
  cat(x$text, "\n", sep = "")
  invisible(x)
}

# In R Markdown or Quarto, a result prints with real tables.
#' @exportS3Method knitr::knit_print
knit_print.minimaxcausal_result <- function(x, ...) { # nolint
  if (is.null(x[["markdown"]])) {
    return(print(x))
  }
  knitr::asis_output(paste0("\n", gsub("(?m)^#+ (.*)$", "**\\1**", x$markdown, perl = TRUE), "\n"))
}

#' @rdname minimaxcausal_fit
#' @importFrom utils toLatex
#' @export
toLatex.minimaxcausal_result <- function(object, ...) {
  warn_unused(...)
  if (is.null(object[["latex"]])) {
    abort("This result is from an earlier release, and holds no LaTeX. Compute it again.")
  }
  structure(strsplit(object$latex, "\n")[[1]], class = "Latex")
}

#' @rdname minimaxcausal_fit
#' @export
tidy.minimaxcausal_result <- function(x, ...) {
  warn_unused(...)
  x$table
}

#' @rdname minimaxcausal_fit
#' @export
tidy.minimaxcausal_fit <- function(x, ..., component = "classes",
                                   conf.level = NULL) { # nolint: object_name_linter.
  warn_unused(...)
  component <- one_of("component", component, c("classes", "effects", "blend"))
  if (component == "blend" && is.null(x$blend)) {
    abort("This fit is from an earlier release, and holds no blend. Fit again to get one.")
  }
  table <- switch(component, classes = x$table, effects = effects_of(x), blend = x$blend)
  if (is.null(conf.level)) {
    return(table)
  }
  if (component == "blend") {
    abort("conf.level is for the classes and the effects.")
  }
  with_intervals(table, if (component == "classes") table$risk else table$estimate, x, conf.level)
}

with_intervals <- function(table, estimate, fit, level) {
  ends <- interval_ends(estimate, table$std.error, fit, level)
  replace(table, c("conf.low", "conf.high"), list(ends[, 1], ends[, 2]))
}

#' @rdname minimaxcausal_fit
#' @export
glance.minimaxcausal_fit <- function(x, ...) {
  warn_unused(...)
  x$glance
}

#' @rdname minimaxcausal_fit
#' @export
augment.minimaxcausal_fit <- function(x, newdata = NULL, ..., data = NULL, interval = "none",
                                      conf.level = 0.9) { # nolint: object_name_linter.
  warn_unused(...)
  level <- if (wants_interval(interval, !missing(conf.level), NULL)) conf.level
  if (!is.null(newdata)) {
    added <- predict_rows(x, newdata, level = level)
    return(replace(as.data.frame(newdata), names(added), added))
  }
  rows <- training_rows(x)
  added <- if (is.null(level)) added_columns(rows) else predict_rows(x, NULL, level = level)
  if (is.null(data)) {
    return(replace(rows, names(added), added))
  }
  replace(data <- as.data.frame(data), names(added), added[fitted_places(x, data), , drop = FALSE])
}

added_columns <- function(rows) {
  rows[grep("^\\.(flag$|fitted$|fitted_|resid$|prob_)", names(rows))]
}

# For each row of the training table, its place among the fitted rows, or NA.
fitted_places <- function(fit, data) {
  count <- nrow(fit$rows)
  if (nrow(data) == count) {
    return(seq_len(count))
  }
  if (nrow(data) == count + length(fit$na.action)) {
    return(match(seq_len(nrow(data)), setdiff(seq_len(nrow(data)), fit$na.action)))
  }
  if (!all(rownames(fit$rows) %in% rownames(data))) {
    abort("data must be the table that was fitted. Pass other rows as newdata.")
  }
  match(rownames(data), rownames(fit$rows))
}

training_rows <- function(fit) {
  if (is.null(fit$rows)) {
    abort("This fit was saved without its training rows. Pass newdata.")
  }
  unused <- unused_parts(fit)
  rows <- replace(fit$rows, names(unused$rows), unused$rows)
  rows[order(match(names(rows), unused$order))]
}

warn_unused <- function(...) {
  if (...length()) {
    given <- as.list(substitute(list(...)))[-1]
    labels <- if (is.null(names(given))) character(length(given)) else names(given)
    labels[!nzchar(labels)] <- vapply(given[!nzchar(labels)], deparse1, "")
    caution("These arguments are not used: ", toString(labels), ".")
  }
}

one_of <- function(name, value, choices) {
  found <- if (is.character(value) && length(value) == 1) pmatch(value, choices) else NA
  if (is.na(found)) {
    abort(name, " must be one of ", toString(dQuote(choices, FALSE)), ".")
  }
  choices[found]
}
