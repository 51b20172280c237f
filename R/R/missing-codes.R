# Codes for missing values. Python finds those of a plain column itself. Those of a column that R
# computes with, as in log(x), have to be missing before R does so.

# NULL if the formula computes with no column. `rows` are those that the fit may learn from.
learn_codes <- function(formula, data, rows, na_values) {
  left <- formula[[2]]
  left <- if (function_name(left) %in% c("Surv", "cbind")) as.list(left)[-1] else list(left)
  calls <- Filter(is.call, c(left, summands(formula[[3]])))
  columns <- intersect(all.vars(as.expression(calls)), names(data))
  columns <- Filter(function(name) is.atomic(data[[name]]) && is.null(dim(data[[name]])), columns)
  if (!length(columns)) {
    return(NULL)
  }
  factors <- Filter(function(call) function_name(call) %in% c("factor", "as.factor"), calls)
  settled <- c(all.vars(as.expression(factors)), unlist(lapply(calls, tested_for_code)))
  searched <- setdiff(names(Filter(is.numeric, data[columns])), settled)
  rows <- if (is.null(rows)) TRUE else row_places(rows, data)
  file <- call_python(
    "learn_codes",
    table = to_table(data[rows, columns, drop = FALSE], attr(data, "codes")),
    searched = as_names(searched), na_values = codes_for(na_values, columns)
  )
  list(file = file, columns = columns)
}

# A formula that tests a column for a value such as 999 or -9 deals with that itself.
tested_for_code <- function(call) {
  parts <- as.list(call)[-1]
  is_code <- grepl("^-[0-9]|^[789]+$|9$", vapply(parts, deparse1, ""))
  own <- if (function_name(call) %in% c("==", "!=") && any(is_code)) all.vars(call)
  c(own, unlist(lapply(Filter(is.call, parts), tested_for_code)))
}

without_codes <- function(data, codes) {
  columns <- intersect(codes$columns, names(data))
  if (!length(columns)) {
    return(data)
  }
  table <- to_table(data[columns], attr(data, "codes"))
  missing <- from_table(call_python("coded_cells", file = codes$file, table = table))
  for (name in columns) {
    data[[name]][missing[[name]]] <- NA
  }
  data
}

# `na_values` as Python takes it for a table of these columns.
codes_for <- function(na_values, columns) {
  if (!is.list(na_values) || is.null(names(na_values))) {
    return(if (!is.null(na_values)) unname(as.list(na_values)))
  }
  own <- na_values[intersect(names(na_values), columns)]
  if (length(own)) lapply(own, function(codes) unname(as.list(codes)))
}
