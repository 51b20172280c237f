# Data frames cross to Python and back as plain vectors, with level labels and a mask of what
# is missing. reticulate's own conversion turns an integer NA into a number.

# `codes` has those of the factors that were labelled columns.
to_table <- function(frame, codes = list()) {
  columns <- Map(to_column, frame, names(frame))
  for (name in intersect(names(codes), names(frame))) {
    columns[[name]]$codes <- as.list(unname(codes[[name]]))
  }
  list(names = as.list(enc2utf8(names(frame))), columns = unname(columns), n_rows = nrow(frame))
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
    column <- list(kind = "factor", values = codes, missing = missing, levels = levels)
    return(c(column, list(ordered = is.ordered(x))))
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

# The time zone of each covariate that is a date, by its name.
date_zones <- function(frame, design) {
  targets <- c(names(frame)[attr(design$terms, "response")], names(design$parts))
  covariates <- frame[setdiff(names(frame), targets)]
  dates <- Filter(function(x) inherits(x, c("Date", "POSIXt")), covariates)
  lapply(dates, function(x) c(attr(x, "tzone"), "")[1])
}

# Those cross as text, on their own clock. Any other date is a number, as in R's own models.
with_dates <- function(frame, zones) {
  for (name in intersect(names(zones), names(frame))) {
    if (inherits(frame[[name]], "POSIXt")) {
      frame[[name]] <- format(as.POSIXct(frame[[name]]), "%Y-%m-%d %H:%M:%S", tz = zones[[name]])
    } else if (inherits(frame[[name]], "Date")) {
      frame[[name]] <- format(frame[[name]])
    }
  }
  frame
}
