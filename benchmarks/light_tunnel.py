"""Worst held-out error on the light tunnel, with defaults and no graph given."""

import statsmodels.formula.api as smf
from common import LIGHT_TUNNEL, light_tunnel, parser, show, timed, worst_mse
from sklearn.ensemble import HistGradientBoostingRegressor

import minimaxcausal as mc


def main() -> None:
    train, test = light_tunnel(parser(__doc__, data=True).parse_args().data_dir)
    columns = LIGHT_TUNNEL.split(" ~ ")[1].split(" + ")
    boosting = HistGradientBoostingRegressor(random_state=0).fit(train[columns], train["Y"])
    predictions = {
        "training mean": train["Y"].mean(),
        "least squares": smf.ols(LIGHT_TUNNEL, train).fit().predict(test),
        "boosting": boosting.predict(test[columns]),
    }
    for name, formula in {"minimax": LIGHT_TUNNEL, "minimax, Y ~ .": "Y ~ ."}.items():
        fit, seconds = timed(mc.select_invariance, formula, env="env", data=train)
        print(f"{fit}\n({seconds:.0f} s)\n")
        predictions[name] = fit.predict(test)
    rows = [
        {"method": name, "worst_mse": worst_mse(test["Y"] - fitted, test["env"])}
        for name, fitted in predictions.items()
    ]
    show("Held-out environments", rows)


if __name__ == "__main__":
    main()
