#' Which variables to carry to a new environment
#'
#' @param fit A fit.
#' @return A row for each covariate: whether it is `mutable`, its `role` in the graph and that
#'   role's `certainty`, the `verdict` and its `reason`, whether the predictor has `read` it, and if
#'   not, the `cost` of that in left-out mean squared error. `safe` says whether any model may read
#'   it, `importance` is the left-out error added by not collecting it, and `rank` follows that.
#'   `tau` is the standard deviation of its slope between [sites()].
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' variables(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age))
#' @export
variables <- function(fit) {
  fit_table(fit, "variables")
}

#' The training sample in each environment
#'
#' @param x A fit. Anything else goes to the `describe()` that this one masks.
#' @param what `"environments"`, `"variables"`, or `"characteristics"` for a paper's Table 1.
#' @param ... Unused.
#' @return A row for each environment: the rows used, `n`, those dropped, those of either kind that
#'   lack a covariate, and the target's events or its mean. Or a row for each environment and
#'   covariate or level, with its `mean` and `sd` or its `count` and `share`, and `n_missing`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' describe(select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age))
#' @export
describe <- function(x, ...) UseMethod("describe")

#' @rdname describe
#' @export
describe.minimaxcausal_fit <- function(x, what = "environments", ...) {
  warn_unused(...)
  fit_table(x, "describe", what = what)
}

#' @export
describe.default <- function(x, ...) {
  call_masked("describe", sys.call(), parent.frame())
}

#' Worst-case risks of subsets
#'
#' @param fit A fit.
#' @param subset Names of stable variables. By default, the chosen subset.
#' @param shifts Shares of the rows that the adversary sets, each from 0 to 1.
#' @param top How many classes to include.
#' @param n The number of rows.
#' @return `risk()` gives one subset's worst-case mean squared error. `risk_curve()` gives the risk
#'   against the shift, for the leading classes and for least squares. `worst_case()` gives
#'   simulated rows from the worst environment found. `frequencies()`, for a fit with `bootstrap`,
#'   gives how often each covariate was selected, needed and mutable.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(FAQ ~ ApE + FML + HP, "age_group", simulated_adni)
#' risk(fit, "FML")
#' @export
risk <- function(fit, subset = NULL) {
  fit_table(fit, "risk", subset = if (!is.null(subset)) as_names(subset))
}

#' @rdname risk
#' @export
risk_curve <- function(fit, shifts = 0:10 / 10, top = 5) {
  fit_table(fit, "risk_curve", shifts = as.list(shifts), top = top)
}

#' @rdname risk
#' @export
worst_case <- function(fit, n = 1000) {
  fit_table(fit, "worst_case", n = n)
}

#' @rdname risk
#' @export
frequencies <- function(fit) {
  fit_table(fit, "frequencies")
}

fit_table <- function(fit, method, ..., rows = FALSE) {
  check_fit(fit)
  result <- call_python(
    "table",
    file = fit$file, encoded = if (rows) with_rows(fit)$encoded, method = method,
    arguments = list(...)
  )
  if (!is.list(result)) {
    return(result)
  }
  if (method == "risk_curve") named_table(result) else from_table(result)
}

# Other packages have functions of these names. Attaching this one must not take them away.
call_masked <- function(name, call, caller) {
  own <- get(name, topenv())
  for (place in search()) {
    other <- get0(name, as.environment(place), mode = "function", inherits = FALSE)
    if (!is.null(other) && !identical(other, own)) {
      call[[1]] <- other
      return(eval(call, caller))
    }
  }
  abort(name, "() takes a result of the package minimaxcausal.")
}
