#' What each variable does to the prediction
#'
#' Each is the average change in the prediction for one unit of a number, or for a level of a
#' factor against the first. They describe the predictor, and are not causal effects.
#' `tidy(fit, component = "effects")` adds each variable's role and importance.
#'
#' @param object A fit.
#' @param parm The names or numbers of some terms. By default, all.
#' @param level The confidence level.
#' @param ... Unused, with a warning.
#' @return `coef()` gives a named vector, and `confint()` a matrix. For a target of several
#'   classes, the names are `class:term`.
#' @examplesIf reticulate::py_module_available("minimaxcausal")
#' fit <- select_invariance(target ~ bmi + bp, "age_group", diabetes_by_age)
#' cbind(coef(fit), confint(fit))
#' @importFrom stats coef
#' @export
coef.minimaxcausal_fit <- function(object, ...) {
  warn_unused(...)
  named_estimates(effects_of(object))
}

named_estimates <- function(table) {
  names <- if (is.null(table$y.level)) table$term else paste(table$y.level, table$term, sep = ":")
  stats::setNames(table$estimate, names)
}

#' @rdname coef.minimaxcausal_fit
#' @importFrom stats confint
#' @export
confint.minimaxcausal_fit <- function(object, parm, level = 0.95, ...) {
  warn_unused(...)
  estimate <- stats::coef(object)
  ends <- interval_ends(estimate, object$effects$std.error, object, level)
  some_terms(ends, if (!missing(parm)) parm)
}

some_terms <- function(ends, parm) {
  places <- stats::setNames(seq_len(nrow(ends)), rownames(ends))
  if (anyNA(places[parm])) {
    abort("parm must be among the terms: ", toString(rownames(ends)), ".")
  }
  if (is.null(parm)) ends else ends[parm, , drop = FALSE]
}

tail_names <- function(level) {
  paste(signif(100 * c(1 - level, 1 + level) / 2, 4), "%")
}

interval_ends <- function(estimate, error, fit, level) {
  if (!isTRUE(is.numeric(level) && level > 0 && level < 1)) {
    abort("level must lie between 0 and 1, such as 0.95.")
  }
  ends <- call_python(
    "confidence_limits",
    table = to_table(data.frame(estimate = unname(estimate), error)), level = level,
    freedom = if (is.null(fit$freedom)) fit$glance$nobs - 1 else fit$freedom
  )
  structure(as.matrix(from_table(ends)), dimnames = list(names(estimate), tail_names(level)))
}

effects_of <- function(fit) {
  if (is.null(fit$effects)) {
    abort("This fit is from an earlier release, and holds no effects. Fit again to get them.")
  }
  if (isTRUE(nzchar(fit$older_effects))) {
    caution("These effects describe the predictor before it was ", fit$older_effects, ".")
  }
  fit$effects
}

# The points of the curves of the `top` most important variables.
effect_curves <- function(fit, top) {
  if (!nrow(effects_of(fit))) {
    abort("The predictor reads no variable, so it has no curves.")
  }
  curves <- from_table(call_python("curves", file = fit$file))
  curves$variable <- factor(curves$variable, utils::head(unique(curves$variable), top))
  curves$y.level <- factor(curves$y.level, unique(curves$y.level))
  curves[!is.na(curves$variable), ]
}

effect_label <- "Change in the prediction (not causal)"

class_colours <- function(curves) {
  count <- nlevels(curves$y.level)
  if (count > 1) grDevices::hcl.colors(count, "Dark 3") else "#0072B2"
}

ggplot_effects <- function(fit, top) {
  curves <- effect_curves(fit, top)
  discrete <- nzchar(curves$label)
  several <- nlevels(curves$y.level) > 1
  # A factor's panel shows its levels' names in place of an axis.
  named <- curves[discrete & curves$y.level == curves$y.level[1], ]
  middles <- tapply(named$x, droplevels(named$variable), mean)
  breaks <- function(ends) if (any(abs(mean(ends) - middles) < 1e-9)) numeric() else pretty(ends)
  ggplot2::ggplot(curves, mapping(x = "x", y = "change", colour = "y.level")) +
    ggplot2::geom_hline(yintercept = 0, colour = "grey") +
    ggplot2::geom_line(data = curves[!discrete, ]) +
    ggplot2::geom_rug(data = curves[!discrete, ], sides = "b", colour = "black") +
    ggplot2::geom_point(data = curves[discrete, ]) +
    ggplot2::geom_text(mapping(label = "label"), named, y = -Inf, vjust = -0.5, colour = "black") +
    ggplot2::scale_x_continuous(breaks = breaks, expand = ggplot2::expansion(0.2)) +
    ggplot2::scale_colour_manual(values = class_colours(curves)) +
    ggplot2::facet_wrap("variable", scales = "free_x") +
    ggplot2::guides(colour = if (several) "legend" else "none") +
    ggplot2::labs(x = NULL, y = effect_label, colour = NULL) +
    ggplot2::theme_minimal()
}
