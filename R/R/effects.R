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
  tails <- c(1 - level, 1 + level) / 2
  ends <- estimate + error %o% stats::qt(tails, if (is.null(fit$freedom)) Inf else fit$freedom)
  structure(ends, dimnames = list(names(estimate), tail_names(level)))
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

plot_effects <- function(fit, top, ...) {
  curves <- effect_curves(fit, top)
  classes <- levels(curves$y.level)
  colours <- class_colours(curves)
  old <- graphics::par(
    mfrow = rev(grDevices::n2mfrow(nlevels(curves$variable))), mar = c(3.6, 2.2, 0.6, 0.6),
    mgp = c(2.2, 0.7, 0), oma = c(0, 1.6, 1.6 * (length(classes) > 1), 0)
  )
  on.exit(graphics::par(old))
  for (part in split(curves, curves$variable)) {
    points <- part[part$y.level == classes[1], ]
    discrete <- nzchar(points$label[1])
    defaults <- list(
      type = if (discrete) "p" else "l", lty = 1, lwd = 2, pch = 19, col = colours, ylab = "",
      xlab = part$variable[1], ylim = range(curves$change), xaxt = if (discrete) "n" else "s",
      xlim = grDevices::extendrange(points$x, f = 0.25 * discrete)
    )
    changes <- matrix(part$change, nrow(points), byrow = TRUE)
    do.call(graphics::matplot, c(list(points$x, changes), utils::modifyList(defaults, list(...))))
    graphics::abline(h = 0, col = "grey")
    if (discrete) graphics::axis(1, points$x, points$label) else graphics::rug(points$x)
  }
  graphics::mtext(effect_label, 2, 0.3, outer = TRUE, cex = 0.8)
  if (length(classes) > 1) {
    middle <- graphics::grconvertX(0.5, "ndc")
    graphics::legend(
      middle, graphics::grconvertY(1, "ndc"), classes,
      col = colours, pch = 19, horiz = TRUE, xjust = 0.5, bty = "n", xpd = NA
    )
  }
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
