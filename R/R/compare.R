#' Score methods in environments that they have not seen
#'
#' Leaves out each environment in turn and fits everything again on the others, or fits once and
#' scores on `test`. R evaluates the formula's transforms once, on all of `data`, so leave out
#' those that learn from the rows, such as `scale()`: each fold does its own scaling.
#'
#' @inheritParams select_invariance
#' @param methods Names among `"minimax"`, `"mean"`, `"ols"`, `"boosting"`, `"vanilla"`, `"icp"`,
#'   `"ic"`, `"dro"`, `"surgery"`, `"irm"`, `"hrm"`, `"ib_irm"` and `"anchor"`, which are the
#'   default, and `"subset"`, `"equation"`, `"adapted"`, `"forest"` and `"anchor_boosting"`. For a
#'   categorical target, a censored one or a count, `"logistic"`, `"cox"` or `"poisson"` is added.
#'   Those that cannot weight rows are left out where the target needs that.
#' @param test Held-out rows. Without the environment's columns, they are one environment. They
#'   are weighted if they have the columns that `weights` names.
#' @param ... The options of [select_invariance()], less `bootstrap`.
#' @return An object whose `tidy()` has a row for each method, best first, and whose element
#'   `by_env` has the errors in each environment. `predictions` has each method's for every
#'   held-out row, with that row's name in `row`. It has [plot()][plot.minimaxcausal_fit].
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' compare_methods(target ~ ., "age_group", diabetes_by_age, methods = c("ols", "mean"))
#' @export
compare_methods <- function(formula, env, data, methods = NULL, test = NULL, subset = NULL,
                            na.action = NULL, # nolint: object_name_linter.
                            ..., cluster = NULL, weights = NULL, offset = NULL,
                            random_state = NULL) {
  rows <- eval(substitute(subset), if (is.data.frame(data)) data, parent.frame())
  given <- list(
    cluster = substitute(cluster), weights = substitute(weights), offset = substitute(offset)
  )
  given <- read_arguments(formula, given, data, parent.frame())
  model <- read_model(
    given$formula, env, data, rows, na.action, given$extras, list(...)[["na_values"]]
  )
  caller <- parent.frame()
  result <- call_python(
    "compare",
    model = model$python,
    methods = if (!is.null(methods)) as_names(methods),
    test = if (!is.null(test)) to_table(test_frame(model, env, test, given$extras, caller)),
    options = python_options(with_horizon(list(...), model$design), random_state, "compare")
  )
  parts <- lapply(result[c("table", "by_env", "predictions")], from_table)
  scored <- if (is.null(test)) model$data else as.data.frame(test)
  parts$predictions$row <- rownames(scored)[parts$predictions$row]
  parts$verdict <- as.character(unlist(result$verdict))
  structure(
    c(parts, result[c("summary", "markdown", "latex")]),
    class = c("minimaxcausal_comparison", "minimaxcausal_result")
  )
}

check_comparison <- function(x) {
  if (!inherits(x, "minimaxcausal_comparison")) {
    abort("comparison must come from compare_methods().")
  }
}

test_frame <- function(model, env, test, extras, caller) {
  frame <- new_variables(model$design, test, "test")
  check_codes(model$design, plain_frame(test, model$design$factors))
  weights <- attr(extras, "weights")
  if (length(all.vars(weights)) && all(all.vars(weights) %in% names(test))) {
    frame[["(weights)"]] <- read_extra("weights", weights, test, caller)$value
  }
  columns <- if (inherits(env, "formula")) all.vars(env) else env
  if (is.character(columns) && all(columns %in% names(test))) {
    groups <- read_env(env, plain_frame(test, model$design$factors))
    frame[names(groups)] <- groups
  }
  frame
}
