# haven's labelled columns. By itself such a column is a factor, and in an expression its codes.

# Any kind of data frame as a plain one. For new rows, `factors` names the columns that were
# factors in training. The attribute "codes" has each new factor's, named by their labels.
plain_frame <- function(data, factors = NULL, argument = "data") {
  if (!is.data.frame(data)) {
    abort(argument, " must be a data frame; got ", class(data)[1], ".")
  }
  data <- as.data.frame(data)
  codes <- list()
  for (j in which(vapply(data, inherits, logical(1), "haven_labelled"))) {
    name <- names(data)[j]
    column <- read_labelled(data[[j]], name, if (!is.null(factors)) name %in% factors)
    data[[j]] <- from_column(column)
    if (length(column$codes)) {
      codes[[name]] <- stats::setNames(unlist(column$codes), levels(data[[j]]))
    }
  }
  structure(data, codes = if (length(codes)) codes)
}

# As numbers or as a factor, by the rule that Python applies to SPSS and Stata files. `as_factor`
# imposes the kind that the column had in training.
read_labelled <- function(x, name, as_factor = NULL) {
  labels <- attr(x, "labels", exact = TRUE)
  labels <- labels[!is.na(labels)]
  parts <- list(
    label_values = unname(labels), label_texts = enc2utf8(as.character(names(labels))),
    na_values = attr(x, "na_values"), na_range = attr(x, "na_range")
  )
  column <- c(to_column(as.vector(unclass(x)), name), lapply(parts, as.list))
  column$as_factor <- as_factor
  call_python("labelled", column = column)
}

# The call, with each labelled column that it computes with turned back into its codes.
with_codes <- function(call, codes, enclosure) {
  if (!is.call(call) || function_name(call) %in% c("$", "@", "function")) {
    return(call)
  }
  original <- call
  for (i in seq_along(call)[-1]) {
    name <- if (is.name(call[[i]])) as.character(call[[i]]) else ""
    if (is.call(call[[i]])) {
      call[[i]] <- with_codes(call[[i]], codes, enclosure)
    } else if (name %in% names(codes) && !means_labels(original, i, codes[[name]], enclosure)) {
      call[[i]] <- as.call(list(as_codes, call[[i]], codes[[name]]))
    }
  }
  call
}

# Whether a call's `i`th part is used as a factor, or set beside text that is not just a code.
means_labels <- function(call, i, codes, enclosure) {
  others <- as.list(call)[-c(1, i)]
  if (grepl(factor_functions, function_name(call))) {
    return(TRUE)
  }
  if (!length(others)) {
    return(function_name(call) %in% c("factor", "ordered"))
  }
  beside <- tryCatch(eval(others[[1]], enclosure), error = function(error) NULL)
  is_code <- is.character(beside) && all(beside %in% setdiff(codes, names(codes)))
  is.character(beside) && !is_code && !function_name(call) %in% c("ifelse", "if_else")
}

factor_functions <- paste0(
  "^(as[._](factor|ordered|character)|relevel|reorder|droplevels|interaction|addNA|C|fct_\\w+|",
  "paste0?|to(lower|upper)|substr(ing)?|trimws)$"
)

# New rows may hold the labels, or the codes themselves.
as_codes <- function(x, codes) {
  if (is.numeric(x)) {
    return(x)
  }
  x <- as.character(x)
  own <- if (is.numeric(codes)) suppressWarnings(as.numeric(x)) else x
  ifelse(x %in% names(codes), unname(codes[x]), own)
}

# Terms that keep their names, and evaluate with the codes.
coded_terms <- function(terms, data) {
  variables <- attr(terms, "variables")
  calls <- lapply(as.list(variables), with_codes, attr(data, "codes"), environment(terms))
  if (identical(calls, as.list(variables))) {
    return(terms)
  }
  learn <- function(call) stats::makepredictcall(eval(call, data, environment(terms)), call)
  attr(terms, "predvars") <- as.call(c(calls[1], lapply(calls[-1], learn)))
  terms
}
