#' Validate a predictor, in left-out environments or on new rows
#'
#' @param fit A fit, or an [equation()].
#' @param newdata New rows, which need neither the target nor the environment. By default, the
#'   left-out training environments are described.
#' @param by Subgroups, for `performance`: a column's name, a formula such as `~ sex`, or one label
#'   for each row.
#' @param x A diagnosis.
#' @return A list of data frames, which prints and has [plot()][plot.minimaxcausal_fit].
#'   * `errors` is by environment. `performance` has the metrics of a multi-centre study, pooled by
#'     random effects, with `tau2` and `i2`.
#'   * For a probability, `thresholds` has the decision curves, and `smooth` a calibration curve.
#'   * For new rows, `shifts` says of each variable whether it is like training, has moved as its
#'     causes explain, or has a changed mechanism. If they have the target, `checks` sets each
#'     figure against what the fit promised.
#'   * For new rows with the target, `excess` says why the error is above the one stated. A `source`
#'     is `(case mix)`, `(level)`, a variable's relation, or `(noise)`, and their `excess` sums to
#'     the difference. A `lower` end above 0 marks a source that is unusual.
#'
#'   `alarms()` gives a message for each problem, with the next step. `diagnose()` gives them all as
#'   one warning.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' diagnose(fit, by = ~ bmi > 25)$performance
#' @export
diagnose <- function(fit, newdata = NULL, by = NULL) {
  needs_rows <- is.null(newdata) && !is.null(by)
  if (is_equation(fit)) {
    fit <- current_equation(fit)
    whole <- if (needs_rows) linked_fit(fit$session)
    result <- call_python(
      "diagnose_equation",
      file = fit$model$file, fit = if (needs_rows) with_rows(whole),
      table = if (!is.null(newdata)) site_table(fit$model, newdata, "newdata"),
      by = subgroups(by, whole, newdata)
    )
  } else {
    check_fit(fit)
    result <- call_python(
      "diagnose",
      file = fit$file, encoded = if (needs_rows) with_rows(fit)$encoded,
      table = if (!is.null(newdata)) site_table(fit, newdata, "newdata"),
      by = subgroups(by, fit, newdata)
    )
  }
  tables <- lapply(result$tables, named_table)
  parts <- c(tables, list(table = tables$errors), result[c("summary", "markdown", "latex")])
  parts$alarms <- as.character(unlist(result$alarms))
  parts$drawn <- c(lapply(result$drawn, named_table), result["predictor"])
  structure(parts, class = c("minimaxcausal_diagnosis", "minimaxcausal_result"))
}

#' @rdname diagnose
#' @export
alarms <- function(x) {
  if (!inherits(x, "minimaxcausal_diagnosis")) {
    abort("x must come from diagnose().")
  }
  as.character(x[["alarms"]])
}

subgroups <- function(by, fit, newdata) {
  if (is.null(by)) {
    return(NULL)
  }
  rows <- if (is.null(newdata)) training_rows(fit) else newdata
  if (inherits(by, "formula")) {
    by <- interaction(stats::model.frame(by, plain_frame(rows), na.action = NULL), drop = TRUE)
  } else if (is.character(by) && length(by) == 1) {
    check_columns(by, rows, emptyenv(), " in by")
    by <- rows[[by]]
  } else if (is.null(newdata) && length(by) == nrow(rows) + length(fit$na.action)) {
    by <- by[setdiff(seq_along(by), fit$na.action)]
  }
  to_table(plain_frame(list2DF(list(by = by))))
}

#' Each training row's prediction from a fit without its environment
#'
#' `fitted()` flatters a model, since it has seen those rows. These predictions do not, and can go
#' to any other package. The learners and their weights are fitted again for each of four folds of
#' environments. The graph, the chosen subset and the trust in a child come from all the rows.
#'
#' @param fit A fit, or an [equation()].
#' @return A data frame of `env`, `observed` and `fitted`, with `weight` if the rows do not count
#'   alike. A row that was censored before the horizon has no `observed`. Several classes add
#'   `prob_<class>`. Several horizons follow one another, and add `horizon`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' head(held_out(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)))
#' @export
held_out <- function(fit) {
  if (is_equation(fit)) {
    simple <- current_equation(fit)
    fit <- linked_fit(simple$session)
    table <- from_table(
      call_python("held_out_equation", file = simple$model$file, fit = with_rows(fit))
    )
  } else {
    table <- fit_table(fit, "held_out", rows = TRUE)
  }
  if (nrow(table) == nrow(fit$rows)) {
    rownames(table) <- rownames(fit$rows)
  }
  table
}

with_rows <- function(fit) {
  training_rows(fit)
  if (is.null(fit[["encoded"]])) {
    abort("This fit is from an earlier release, and holds too little of its rows. Fit again.")
  }
  list(file = fit$file, encoded = fit$encoded)
}

named_table <- function(table) {
  broom_names(from_table(table))
}
