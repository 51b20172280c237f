# The times of R's calls on the table in a folder, for calls.py.
library(minimaxcausal)
folder <- commandArgs(TRUE)
rows <- read.csv(file.path(folder, "a.csv"))
site <- rows[rows$site == rows$site[1], ]
many <- rows[sample(nrow(rows), 200000, replace = TRUE), ]
calls <- alist(
  start = select_invariance(target ~ ., "age_group", diabetes_by_age),
  fit = fit <- select_invariance(y ~ ., "site", rows, n_jobs = 1),
  print = capture.output(fit), tidy = tidy(fit), variables = variables(fit), coef = coef(fit),
  describe = describe(fit), held_out = held_out(fit), diagnose = diagnose(fit), sites = sites(fit),
  label_curve = label_curve(fit), augment = augment(fit), worst_case = worst_case(fit),
  risk_curve = risk_curve(fit), equation = model <- equation(fit), predict = predict(fit, many),
  predict_one = predict(fit, rows[1, ]), explain = explain(fit, rows[1:100, ]),
  predict_interval = predict(fit, site, interval = "prediction"),
  diagnose_rows = diagnose(fit, site), recalibrate = recalibrate(fit, site),
  adapt = adapt(fit, site), localize = localize(fit), stability = stability(model),
  to_code = to_code(model), report = report(fit, file.path(folder, "report.html")),
  save = save_fit(fit, file.path(folder, "fit.mmc")), load = load_fit(file.path(folder, "fit.mmc")),
  discover = discover(y ~ ., "site", rows, n_jobs = 1)
)
for (name in names(calls)) {
  cat(name, "\t", system.time(suppressWarnings(eval(calls[[name]])))[["elapsed"]], "\n", sep = "")
}
