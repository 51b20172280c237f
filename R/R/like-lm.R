# The methods that lm() has too.

#' @rdname minimaxcausal_fit
#' @importFrom stats fitted
#' @export
fitted.minimaxcausal_fit <- function(object, ...) {
  warn_unused(...)
  stats::predict(object)
}

#' @rdname minimaxcausal_fit
#' @importFrom stats residuals
#' @export
residuals.minimaxcausal_fit <- function(object, ...) {
  warn_unused(...)
  if (length(object$levels) > 2) {
    abort("A target of several classes has no one residual. augment() has each probability.")
  }
  rows <- training_rows(object)
  stats::naresid(object$na.action, stats::setNames(rows$.resid, rownames(rows)))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats nobs
#' @export
nobs.minimaxcausal_fit <- function(object, ...) {
  warn_unused(...)
  object$glance$nobs
}

#' @rdname minimaxcausal_fit
#' @importFrom stats formula
#' @export
formula.minimaxcausal_fit <- function(x, ...) {
  x$formula
}

#' @rdname minimaxcausal_fit
#' @importFrom stats terms
#' @export
terms.minimaxcausal_fit <- function(x, ...) {
  warn_unused(...)
  if (!is.null(x$design$terms)) {
    return(if (is.null(x$design$whole)) x$design$terms else x$design$whole)
  }
  # A fit from Python has only its formula, in which `.` stands for these.
  covariates <- sapply(c(x$stable, x$mutable), function(name) numeric(), simplify = FALSE)
  stats::terms(x$formula, data = list2DF(covariates))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats model.frame
#' @export
model.frame.minimaxcausal_fit <- function(formula, ...) {
  warn_unused(...)
  terms <- stats::terms(formula)
  if (is.null(formula[["model"]])) {
    return(stats::model.frame(terms, training_rows(formula), na.action = stats::na.pass))
  }
  unread <- unused_parts(formula)$model
  if (!length(unread)) {
    return(formula[["model"]])
  }
  frame <- replace(formula[["model"]], names(unread), unread)
  variables <- plain_names(vapply(as.list(attr(terms, "variables"))[-1], deparse1, ""))
  places <- order(match(plain_names(names(frame)), variables))
  structure(frame[places], terms = attr(frame, "terms"))
}

#' @rdname minimaxcausal_fit
#' @importFrom stats update
#' @export
update.minimaxcausal_fit <- function(object, ...) {
  # In the new formula, a dot stands for the variables that the fit used.
  object$formula <- stats::formula(stats::terms(object))
  own <- environment(object$formula)
  if (!identical(own, topenv(own))) {
    # The fit holds only what its own formula needed, and the new one may need more.
    environment(object$formula) <- list2env(as.list(own, all.names = TRUE), parent = parent.frame())
  }
  call <- match.call()
  call[[1]] <- quote(stats::update.default)
  call$object <- object
  eval(call, parent.frame())
}
