#' Write a report
#'
#' One self-contained file, with the sample, a methods paragraph to adapt, and the validation of the
#' predictor and of the equation.
#'
#' @param x A fit or an equation. Anything else goes to the `report()` that this one masks.
#' @param path The file. It is HTML, or Markdown if the name ends in `.md`.
#' @param comparison A result of [compare_methods()], to be included.
#' @param rows New rows, for a section on how they differ from training.
#' @param ... Unused.
#' @return The path, invisibly.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' report(fit, tempfile(fileext = ".html"))
#' @export
report <- function(x, ...) UseMethod("report")

#' @rdname report
#' @export
report.minimaxcausal_fit <- function(x, path, comparison = NULL, rows = NULL, ...) {
  warn_unused(...)
  if (!is.null(comparison)) {
    check_comparison(comparison)
    tables <- lapply(comparison[c("table", "by_env")], to_table)
    comparison <- c(tables, list(verdict = as.list(comparison[["verdict"]])))
  }
  call_python(
    "report",
    file = x$file, encoded = x[["encoded"]], path = path.expand(path), comparison = comparison,
    table = if (!is.null(rows)) site_table(x, rows)
  )
  invisible(path)
}

#' @export
report.default <- function(x, ...) {
  call_masked("report", sys.call(), parent.frame())
}

#' Exchange a fit with Python
#'
#' By default the file holds no training row. Its variables are R's evaluated terms, so it expects a
#' column named `log(x)` where the formula had one. To keep a fit for R alone, use [saveRDS()],
#' which writes the training rows of the columns that the fit uses.
#'
#' @param fit A fit.
#' @param path A file, by convention ending in `.mmc`.
#' @param rows Whether to keep the training rows too. A learner that holds rows, as a kernel machine
#'   does, is saved only with them.
#' @return `save_fit()` gives the path, invisibly, and `load_fit()` a fit.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' glance(load_fit(save_fit(fit, tempfile(fileext = ".mmc"))))
#' @export
save_fit <- function(fit, path, rows = FALSE) {
  check_fit(fit)
  call_python(
    "save",
    file = fit$file, path = path.expand(path), encoded = if (rows) with_rows(fit)$encoded,
    table = if (rows) to_table(variables_of(fit, NULL))
  )
  invisible(path)
}

#' @rdname save_fit
#' @export
load_fit <- function(path) {
  result <- call_python("load", path = path.expand(path))
  fit <- new_fit(result)
  if (length(result$dates)) {
    fit$design <- list(dates = result$dates)
  }
  fit
}
