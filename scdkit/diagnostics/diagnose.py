def diagnose(solver, study, noise):
    return ()
