#' An equation as code that needs nothing from this package
#'
#' The formula's transforms are written out, if they use arithmetic, comparisons, `ifelse()`,
#' `scale()` and the usual mathematical functions. Any other is read as a column, with a warning.
#'
#' @param x An [equation()].
#' @param language `"r"`, `"python"` or `"sql"`.
#' @return Text. For base R and Python, the source of `predict(row)`, which takes a list or a dict.
#'   For SQL, an expression to put between `SELECT` and `FROM`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ log(bmi) + bp, "age_group", diabetes_by_age)
#' cat(to_code(equation(fit), "sql"))
#' @export
to_code <- function(x, language = "r") {
  if (!is_equation(x)) {
    abort("x must come from equation().")
  }
  model <- current_equation(x)$model
  calls <- if (!is.null(model$design$terms)) variable_calls(model$design)
  terms <- Map(translated_term, calls, lapply(names(calls), function(k) model$design$units[[k]]))
  call_python(
    "to_code",
    file = model$file, language = language, terms = terms, codes = model$design$missing_codes$file
  )
}

# A call as one of Python's terms, whose columns are _0, _1 and so on. FALSE if it cannot be.
translated_term <- function(call, unit) {
  columns <- all.vars(call)
  if (function_name(call) %in% c("factor", "as.factor") && length(call) == 2) {
    call <- call[[2]]
  }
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
  x <- without_in(x)
  parts <- vapply(as.list(x)[-1], translated, "", columns)
  template <- templates[paste(function_name(x), length(parts))]
  in_order <- is.null(names(parts)) || identical(names(parts), c("", "center", "scale"))
  if (is.na(template) || anyNA(parts) || !in_order) {
    return(NA_character_)
  }
  do.call(sprintf, c(list(unname(template)), unname(as.list(parts))))
}

without_in <- function(x) {
  if (function_name(x) != "%in%" || function_name(x[[3]]) != "c") {
    return(x)
  }
  tests <- lapply(as.list(x[[3]])[-1], function(value) call("==", x[[2]], value))
  Reduce(function(a, b) call("|", a, b), tests)
}

translated_constant <- function(x) {
  if (length(x) != 1 || is.na(x) || is.logical(x)) {
    return(NA_character_)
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
    "scale 3" = "((%s - %s) / %s)"
  )
})
