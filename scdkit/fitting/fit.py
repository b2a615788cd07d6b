class DriftFit: ...


def fit_drift(series, drift):
    raise NotImplementedError
