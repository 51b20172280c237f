"""Choose predictors that hold up across age groups, on a simulated table and on a real one."""

import minimaxcausal as mc
from minimaxcausal.datasets import load_diabetes_by_age, simulate_adni

REPORT = "demo-report.html"


def main() -> None:
    print("Simulated table in the shape of ADNI (no real people)\n", flush=True)
    df = simulate_adni()
    fit = mc.select_invariance("FAQ ~ .", env="age_group", data=df)
    print(fit.summary())
    fit.report(REPORT)

    print("\nReal diabetes patients (Efron et al., 2004)\n", flush=True)
    df = load_diabetes_by_age()
    print(mc.select_invariance("target ~ .", env="age_group", data=df).summary())

    print(f"\nThe report on the simulated table is in {REPORT}")


if __name__ == "__main__":
    main()
