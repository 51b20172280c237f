#' How the training sites differ
#'
#' Each site's departure from the common model, in its level and in each slope. They are the random
#' effects of a mixed model around the left-out predictions, so a small site's are shrunk towards 0.
#' For a linear predictor that is lme4's `y ~ x + (1 + x || site)`, with `x` centred.
#'
#' @param fit A fit.
#' @return A data frame of `env`, `term`, `estimate`, and the 95% interval from `lower` to `upper`.
#'   A term is `(level)`, a variable, or a factor's level as `name[level]`. They are in your units,
#'   or in log odds or log rates. Several classes add `y_level`, and several horizons `horizon`.
#' @seealso `plot(fit, "sites")` draws them. [variables()] and `glance()` have their standard
#'   deviations between sites, `tau`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' head(sites(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)))
#' @export
sites <- function(fit) {
  fit_table(fit, "sites")
}

#' What a new site's labelled rows are worth
#'
#' @param fit A fit.
#' @return A data frame with, for each of `n_labels`, the `mse` to expect at a new site after
#'   [recalibrate()] on so many rows. It is the mean over sites like those of training. Several
#'   horizons add `horizon`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' label_curve(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age))
#' @export
label_curve <- function(fit) {
  fit_table(fit, "label_curve")
}

#' The best predictor for the training sites themselves
#'
#' It blends regressions and trees that know the site, and reads every covariate, whether or not
#' that is safe elsewhere. Its error and intervals are cross-validated within the sites.
#'
#' @param fit A fit that holds its training rows, as one from [readRDS()] does. Its `env` must have
#'   named columns of the data.
#' @param n_jobs,progress As in [select_invariance()].
#' @return A new fit, whose `predict()` reads each row's site from the environment's columns. An
#'   unknown site gets the original prediction, with a warning and a `.flag` in `augment()`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' predict(localize(fit), head(diabetes_by_age))
#' @export
localize <- function(fit, n_jobs = NULL, progress = interactive()) {
  check_fit(fit)
  if (is.null(fit$rows)) {
    abort(
      "localize needs the training rows, and this fit was saved without them. ",
      "saveRDS() and save_fit(rows = TRUE) keep them."
    )
  }
  # A fit from Python has no design, and is given all the columns of new rows.
  columns <- if (is.null(fit$design)) names(fit$rows) else env_columns(fit$design)
  result <- call_python(
    "localize",
    fit = with_rows(fit), columns = as_names(columns), n_jobs = n_jobs, progress = progress
  )
  for_site(fit, result)
}
