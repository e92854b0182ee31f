# Wrote results.rds, with nbsel at 218d52a. Later releases must use it as it stands.
library(nbsel)
model <- nb_family("diamond", r = 0.6)
data <- nb_sample(model, 60, rng = 0)
fit <- nb_fit(data, lam = 0.3)
study <- nb_study(list(models = model, checks = list("sign_consistency"), reps = 20, n = 50, seed = 1))
saveRDS(list(
  model = model, given = nb_model(round(model$covariance, 3)), data = data, fit = fit,
  audit = nb_audit(model), path = nb_path(data, n_lams = 2), selection = nb_select(data),
  refit = nb_refit(fit, data), tests = nb_edge_tests(data),
  check = nb_check("sign_consistency", model, n = 100, reps = 20, rng = 0),
  size = nb_sample_size(nb_family("chain", 3), 0.5, reps = 100, rng = 0), study = study,
  verification = nb_verify(study), observed = nb_observed(model, levels = 5, hidden = 4),
  recovery = nb_recovery(nb_family("chain", 4), 200), node_path = nb_neighborhood_path(data, 1),
  data_audit = nb_audit(data = nb_sample(model, 500, rng = 0)),
  cross_check = nb_cross_check(data, lam = 0.3),
  estimator = nb_estimator("lasso", correlation = "npn"),
  comparison = nb_check("compare_estimators", model, estimators = "ric", n = 50, reps = 5, rng = 0)
), "results.rds")
