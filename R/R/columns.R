# Data frames cross to Python and back as plain vectors, with level labels and a mask of what
# is missing. reticulate's own conversion turns an integer NA into a number.

to_table <- function(frame) {
  list(
    names = as.list(enc2utf8(names(frame))),
    columns = unname(Map(to_column, frame, names(frame))),
    n_rows = nrow(frame)
  )
}

to_column <- function(x, name) {
  if (NCOL(x) > 1 || (is.list(x) && !inherits(x, "POSIXlt"))) {
    abort(
      "\"", name, "\" has several columns, or is a list. Give each variable its own column: ",
      "curves are learned anyway, so poly() and splines are not needed."
    )
  }
  missing <- as.vector(is.na(x))
  if (is.factor(x)) {
    levels <- as.list(enc2utf8(replace(levels(x), is.na(levels(x)), "<NA>")))
    codes <- replace(as.integer(x), missing, 0L)
    return(list(kind = "factor", values = codes, missing = missing, levels = levels))
  }
  if (is.character(x)) {
    values <- enc2utf8(replace(as.character(x), missing, ""))
    return(list(kind = "text", values = values, missing = missing))
  }
  kind <- if (is.logical(x)) "logical" else "number"
  list(kind = kind, values = replace(as.double(x), missing, 0), missing = missing)
}

from_table <- function(table) {
  list2DF(stats::setNames(lapply(table$columns, from_column), unlist(table$names)))
}

from_column <- function(column) {
  values <- unlist(column$values)
  levels <- as.character(unlist(column$levels))
  x <- switch(column$kind,
    factor = factor(values, seq_along(levels), levels),
    logical = as.logical(values),
    integer = as.integer(values),
    number = as.double(values),
    text = as.character(values)
  )
  replace(x, as.logical(unlist(column$missing)), NA)
}

# The names of haven's labelled columns in which every value has a label. These are factors; in
# the others, labels mark only a few special numbers.
fully_labelled <- function(data) {
  is_full <- function(x) {
    inherits(x, "haven_labelled") && all(stats::na.omit(bare(x)) %in% attr(x, "labels"))
  }
  names(data)[vapply(data, is_full, logical(1))]
}

# A labelled column's values, with SPSS's declared missing values as NA.
bare <- function(x) {
  values <- as.vector(unclass(x))
  declared <- values %in% attr(x, "na_values")
  range <- attr(x, "na_range")
  if (!is.null(range)) {
    declared <- declared | (!is.na(values) & values >= range[1] & values <= range[2])
  }
  replace(values, declared, NA)
}

# Any kind of data frame as a plain one, with the labelled columns in `factors` as factors.
plain_frame <- function(data, factors, argument = "data") {
  if (!is.data.frame(data)) {
    abort(argument, " must be a data frame; got ", class(data)[1], ".")
  }
  data <- as.data.frame(data)
  for (j in which(vapply(data, inherits, logical(1), "haven_labelled"))) {
    labels <- attr(data[[j]], "labels")
    values <- bare(data[[j]])
    unlabelled <- sort(setdiff(values, labels))
    data[[j]] <- if (names(data)[j] %in% factors) {
      factor(values, c(labels, unlabelled), c(names(labels), unlabelled))
    } else {
      values
    }
  }
  data
}
