#' Adapt a fit to a new environment, from its inputs alone
#'
#' A faulty input is repaired, and a mutable child of the target is read as it behaves there.
#' Nothing changes if the environment is like those of training, or if a harmless explanation fits
#' as well. The worst-case guarantee does not cover the result.
#'
#' @param fit A fit.
#' @param rows Rows of one environment; typically 50 or more. Their target is never read.
#' @param labelled Some rows of that environment with the target. They undo a correction that does
#'   harm, and decide between explanations that the inputs cannot tell apart.
#' @return A new fit, for that environment. Printing it says what was changed, and why.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' new <- diabetes_by_age$age_group == diabetes_by_age$age_group[1]
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age[!new, ])
#' local <- adapt(fit, diabetes_by_age[new, c("bmi", "bp")])
#' diagnose(fit, diabetes_by_age[new, ])$shifts
#' @export
adapt <- function(fit, rows, labelled = NULL) {
  check_fit(fit)
  env <- intersect(env_columns(fit$design), names(rows))
  if (length(env) && is.data.frame(rows) && nrow(unique(stats::na.omit(rows[env]))) > 1) {
    abort(
      "adapt takes the rows of one environment. Adapt to each in turn:\n    lapply(split(rows, ~ ",
      paste(env, collapse = " + "),
      ", drop = TRUE), function(part) predict(adapt(fit, part), part))"
    )
  }
  table <- site_table(fit, rows, inputs_only = TRUE)
  labelled <- if (!is.null(labelled)) site_table(fit, labelled, "labelled")
  for_site(fit, call_python("adapt", file = fit$file, table = table, labelled = labelled))
}

#' Adjust a fit to a new environment's first labelled rows
#'
#' The level moves first. With more rows it also mends each variable's slope, then any curvature,
#' and the intervals. [label_curve()] says how many rows that takes.
#'
#' @param fit A fit, or an [equation()].
#' @param rows Rows of one environment, with the target; typically 10 to 1,000.
#' @return A new fit or equation, for that environment.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' new <- diabetes_by_age$age_group == diabetes_by_age$age_group[1]
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age[!new, ])
#' local <- recalibrate(fit, head(diabetes_by_age[new, ], 30))
#' @export
recalibrate <- function(fit, rows) {
  if (is_equation(fit)) {
    fit <- current_equation(fit)
    table <- site_table(fit$model, rows)
    result <- call_python("recalibrate_equation", file = fit$model$file, table = table)
    return(new_equation(result, fit$model, fit$session))
  }
  check_fit(fit)
  table <- site_table(fit, rows)
  for_site(fit, call_python("recalibrate", file = fit$file, table = table))
}

#' One of several horizons, as a fit of its own
#'
#' @param fit A fit of a censored target.
#' @param horizon One of the horizons that it was given.
#' @return A fit whose predictions, validation, equation and report are for that horizon.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' rows <- transform(diabetes_by_age, time = target, event = 1)
#' fit <- select_invariance(Surv(time, event) ~ bmi, "age_group", rows, horizon = c(100, 200))
#' glance(at_horizon(fit, 100))
#' @export
at_horizon <- function(fit, horizon) {
  check_fit(fit)
  horizon <- with_horizon(list(horizon = horizon), fit$design)$horizon
  result <- call_python("at", file = fit$file, horizon = horizon)
  fit[c("horizons", "blend")] <- new_fit(result)[c("horizons", "blend")]
  fit$rows <- fit$rows[!startsWith(as.character(names(fit$rows)), ".fitted_")]
  for_site(fit, result)
}

check_fit <- function(fit) {
  if (!inherits(fit, "minimaxcausal_fit")) {
    abort("fit must come from select_invariance().")
  }
}

site_table <- function(fit, rows, argument = "rows", inputs_only = FALSE) {
  if (inputs_only && is.data.frame(rows) && !is.null(fit$design$terms)) {
    covariates <- all.vars(stats::delete.response(fit$design$terms))
    rows <- rows[!names(rows) %in% setdiff(all.vars(fit$formula[[2]]), covariates)]
  }
  frame <- new_variables(fit$design, rows, argument)
  check_codes(fit$design, plain_frame(rows, fit$design$factors))
  carried <- c(fit$design$carried, fit$design$found_cluster)
  to_table(with_carried(frame, rows, carried, fit$design$factors))
}

for_site <- function(fit, result) {
  force(result)
  changed <- c("file", "summary", "markdown", "latex", "glance", "effects", "older_effects")
  fit[changed] <- new_fit(result)[changed]
  if (!is.null(fit$rows)) {
    added <- suppressWarnings(predict_rows(fit, NULL))
    fit$rows[names(added)] <- added
  }
  fit
}
