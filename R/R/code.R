#' An equation as code that needs nothing from this package
#'
#' The formula's transforms are written out, if they use arithmetic, comparisons, `ifelse()`,
#' `scale()` and the usual mathematical functions. Any other is read as a column, with a warning.
#'
#' @param x An [equation()].
#' @param language `"r"`, `"python"` or `"sql"`.
#' @param dialect For SQL, `"sqlite"`, which is the default, `"postgresql"` or `"duckdb"`.
#' @return Text. For base R and Python, the source of `predict(row)`, which takes a list or a dict.
#'   For SQL, an expression to put between `SELECT` and `FROM`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ log(bmi) + bp, "age_group", diabetes_by_age)
#' cat(to_code(equation(fit), "sql"))
#' @export
to_code <- function(x, language = "r", dialect = NULL) {
  model <- checked_equation(x)$model
  calls <- if (!is.null(model$design$terms)) variable_calls(model$design)
  units <- lapply(names(calls), function(k) model$design$units[[k]])
  is_date <- vapply(model$design$compared_as, inherits, logical(1), c("Date", "POSIXt"))
  call_python(
    "to_code",
    file = model$file, language = language, dialect = dialect,
    terms = Map(translated_term, calls, units, list(model$design)),
    dates = as_names(names(which(is_date))), codes = model$design$missing_codes$file
  )
}

# The dates and ordered factors, without their rows. How they compare depends on their class.
comparable_columns <- function(formula, data) {
  used <- data[intersect(names(data), all.vars(formula))]
  lapply(Filter(function(x) inherits(x, c("ordered", "Date", "POSIXct")), used), `[`, 0)
}

# A call as one of Python's terms, whose columns are _0, _1 and so on. FALSE if it cannot be.
translated_term <- function(call, unit, design) {
  if (function_name(call) %in% c("factor", "as.factor") && length(call) == 2) {
    call <- call[[2]]
  }
  call <- tryCatch(spelled_out(call, design), error = function(error) NA)
  columns <- all.vars(call)
  expression <- translated(call, columns)
  if (is.na(expression)) {
    return(FALSE)
  }
  if (!is.null(unit)) {
    per_day <- as.numeric(as.difftime(1, units = "days"), units = unit)
    expression <- sprintf("(%s) * %.17g", expression, per_day)
  }
  list(expression = expression, columns = as.list(enc2utf8(columns)))
}

translated <- function(x, columns) {
  if (is.name(x)) {
    return(paste0("_", match(as.character(x), columns) - 1))
  }
  if (!is.call(x)) {
    return(translated_constant(x))
  }
  parts <- vapply(as.list(x)[-1], translated, "", columns)
  template <- templates[paste(function_name(x), length(parts))]
  in_order <- is.null(names(parts)) || identical(names(parts), c("", "center", "scale"))
  if (is.na(template) || anyNA(parts) || !in_order) {
    return(NA_character_)
  }
  do.call(sprintf, c(list(unname(template)), unname(as.list(parts))))
}

# With its constants computed, and with %in% and comparisons in order as tests that code can make.
spelled_out <- function(x, design) {
  if (!any(all.vars(x) %in% c(design$columns, design$outside))) {
    return(eval(x, environment(design$terms)))
  }
  if (!is.call(x)) {
    return(x)
  }
  x[-1] <- lapply(as.list(x)[-1], spelled_out, design)
  if (function_name(x) == "%in%") {
    stopifnot(!anyNA(x[[3]]))
    return(call("known", any_of(x[[2]], x[[3]])))
  }
  is_comparison <- function_name(x) %in% c("<", "<=", ">", ">=", "==", "!=")
  if (is_comparison) plain_comparison(x, design$compared_as) else x
}

any_of <- function(x, values) {
  Reduce(function(a, b) call("|", a, b), lapply(as.list(values), function(one) call("==", x, one)))
}

plain_comparison <- function(x, kinds) {
  in_order <- !function_name(x) %in% c("==", "!=")
  for (side in 2:3) {
    kind <- if (is.name(x[[side]])) kinds[[as.character(x[[side]])]]
    other <- x[[5 - side]]
    if (is.ordered(kind) && in_order) {
      return(covered_levels(x, side, levels(kind)))
    }
    if (is.character(other) && inherits(kind, c("Date", "POSIXct"))) {
      x[[5 - side]] <- as.POSIXct(other, "UTC")
    }
  }
  stopifnot(!(in_order && any(vapply(as.list(x)[-1], is.character, logical(1)))))
  x
}

# A comparison of an ordered factor, as a test for the levels that pass it.
covered_levels <- function(x, side, levels) {
  covered <- levels[eval(replace(x, side, list(factor(levels, levels, ordered = TRUE))), baseenv())]
  if (length(covered)) any_of(x[[side]], covered) else call("*", 0, any_of(x[[side]], ""))
}

translated_constant <- function(x) {
  if (length(x) != 1 || is.na(x) || is.logical(x)) {
    return(NA_character_)
  }
  if (inherits(x, c("Date", "POSIXt"))) {
    x <- as.numeric(as.POSIXct(format(x), "UTC")) / 86400
  }
  if (is.character(x)) {
    sprintf("'%s'", paste(sprintf("\\U%08x", utf8ToInt(enc2utf8(x))), collapse = ""))
  } else {
    sprintf("(%.17g)", x)
  }
}

# By a function's name and its number of arguments.
templates <- local({
  same <- c(
    "log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "round",
    "sin", "cos", "tan", "sinh", "cosh", "tanh", "I"
  )
  signs <- c("+", "-", "*", "/", "==", "!=", "<", "<=", ">", ">=", "&", "|")
  c(
    stats::setNames(paste0(same, "(%s)"), paste(same, 1)),
    stats::setNames(paste("(%s", signs, "%s)"), paste(signs, 2)),
    "( 1" = "(%s)", "- 1" = "(-%s)", "! 1" = "(~%s)", "^ 2" = "(%s ** %s)",
    "%% 2" = "(%s %% %s)", "%/% 2" = "(%s // %s)", "ceiling 1" = "ceil(%s)",
    "pmin 2" = "minimum(%s, %s)", "pmax 2" = "maximum(%s, %s)", "ifelse 3" = "where(%s, %s, %s)",
    "known 1" = "known(%s)", "scale 3" = "((%s - %s) / %s)"
  )
})
