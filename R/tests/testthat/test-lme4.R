# Simulated: 20 sites of 200 rows, with normal levels and slopes. `b` has units of its own.
random_sites <- function(seed, logistic) {
  set.seed(seed)
  site <- rep(1:20, each = 200)
  rows <- data.frame(a = rnorm(4000), b = rnorm(4000, 50, 10), site = sprintf("s%02d", site))
  own <- function(mean, sd) rnorm(20, mean, sd)[site]
  score <- own(0, 0.6) + own(1, 0.4) * rows$a + own(-0.05, 0.03) * (rows$b - 50)
  transform(rows, y = if (logistic) rbinom(4000, 1, plogis(score)) else score + rnorm(4000))
}

# For the level and each slope: our tau over lme4's, and the root mean square difference between the
# two sets of departures, as a share of lme4's tau.
agreement <- function(seed, logistic) {
  rows <- random_sites(seed, logistic)
  fit <- select_invariance(y ~ a + b, "site", rows, before = TRUE, random_state = 0)
  # Scaled too, for lme4's optimiser.
  scaled <- transform(rows, a = rows$a - mean(rows$a), b = (rows$b - mean(rows$b)) / 10)
  model <- y ~ a + b + (1 + a + b || site)
  theirs <- if (logistic) lme4::glmer(model, scaled, binomial) else lme4::lmer(model, scaled)
  units <- c(1, 1, 10)
  taus <- as.data.frame(lme4::VarCorr(theirs))$sdcor[1:3] / units
  effects <- sweep(as.matrix(lme4::ranef(theirs)$site), 2, units, "/")
  ours <- xtabs(estimate ~ env + term, sites(fit))[rownames(effects), c("(level)", "a", "b")]
  slopes <- variables(fit)
  list(
    ratio = c(glance(fit)$tau, slopes$tau[match(c("a", "b"), slopes$variable)]) / taus,
    gap = sqrt(colMeans((unclass(ours) - effects)^2)) / taus
  )
}

# Each limit is on the worst of three terms and three seeds.
expect_agreement <- function(logistic, tau, departures) {
  for (seed in 1:3) {
    found <- agreement(seed, logistic)
    testthat::expect_lt(max(abs(found$ratio - 1)), tau)
    testthat::expect_lt(max(found$gap), departures)
  }
}

test_that("a linear model's departures and taus are lmer's", {
  need_python()
  need(requireNamespace("lme4", quietly = TRUE), "lme4")
  expect_agreement(logistic = FALSE, tau = 0.01, departures = 0.03)
})

# glmer maximises the likelihood, and not the restricted one, which at 20 sites lowers a tau by
# about 1 - sqrt(19 / 20), or 2.5%.
test_that("a logistic model's departures and taus are glmer's", {
  need_python()
  need(requireNamespace("lme4", quietly = TRUE), "lme4")
  expect_agreement(logistic = TRUE, tau = 0.05, departures = 0.07)
})
