source("common.R")
vet <- extended()
# Deaths known only to the month, and the early ones only as before day 30.
vet$lower <- ifelse(vet$status == 1, 30 * floor((vet$time - 0.5) / 30), vet$time)
vet$upper <- ifelse(vet$status == 1, vet$lower + 30, NA)
vet$lower[vet$lower == 0] <- NA
new <- data.frame(karno = c(80, 40), celltype = c("squamous", "adeno"))

reg <- preset("survreg", control = survreg.control(rel.tolerance = 1e-13, maxiter = 200))
values <- function(f, w = NULL) {
  # survreg(robust = TRUE) in survival 3.5-3 leaves the weights out of its sandwich.
  if (!is.null(w)) f$var <- crossprod(w * residuals(f, "dfbeta"))
  q <- predict(f, new, type = "uquantile", p = c(0.1, 0.5), se.fit = TRUE)
  list(
    estimate = unname(coef(f)), sigma = f$scale, covariance = unname(f$var), loglik = f$loglik[2],
    log_quantile = c(t(q$fit)), log_quantile_se = c(t(q$se.fit))
  )
}
out <- list()
for (d in c("exponential", "weibull", "lognormal", "loglogistic")) {
  out[[d]] <- list(
    right = values(reg(Surv(time, status) ~ karno + celltype, vet, dist = d)),
    interval = values(reg(Surv(lower, upper, type = "interval2") ~ karno + celltype, vet, dist = d)),
    counts = values(reg(Surv(time, status) ~ karno + celltype, vet, weights = k, dist = d)),
    weights = values(reg(Surv(time, status) ~ karno + celltype, vet, weights = w, dist = d), vet$w),
    fans = values(reg(Surv(time, status) ~ 1, bundled("generator_fans"), dist = d))
  )
}

out$components <- unname(reg(Surv(time, event) ~ 1, bundled("components"), dist = "loglogistic")$var)

# The piecewise exponential is a Poisson regression on split follow-up.
pieces <- survSplit(Surv(entry, time, status) ~ karno, vet, cut = c(50.5, 200.5), episode = "piece")
poisson <- glm(status ~ 0 + factor(piece) + karno, poisson, pieces, offset = log(time - entry), epsilon = 1e-14)
out$piecewise <- list(estimate = unname(coef(poisson)), se = unname(sqrt(diag(vcov(poisson)))))

censored <- with(vet, data.frame(left = time, right = ifelse(status == 1, time, NA)))
gamma <- fitdistrplus::fitdistcens(censored / 100, "gamma", control = list(reltol = 1e-16))
out$gamma <- unname(gamma$estimate) / c(1, 100)

# Profile limits for the Weibull shape and B10 life of the fans, by R's own optimisers.
fans <- bundled("generator_fans")
loglik <- function(shape, b10) {
  scale <- b10 / (-log(0.9))^(1 / shape)
  with(fans, sum(ifelse(status == 1, dweibull(time, shape, scale, TRUE), -(time / scale)^shape)))
}
best <- function(f, range) optimize(f, range, maximum = TRUE, tol = 1e-12)$objective
cut <- out$weibull$fans$loglik - qchisq(0.95, 1) / 2
limits <- function(f, ends) sapply(1:2, function(i) uniroot(function(v) f(v) - cut, ends[i + 0:1], tol = 1e-10)$root)
out$profile <- list(
  shape = limits(function(s) best(function(b) loglik(s, exp(b)), c(3, 12)), c(0.3, 1, 3)),
  b10 = limits(function(b) best(function(s) loglik(s, b), c(0.1, 5)), c(500, 3000, 12000))
)
write_values(out, "fits")
