source("common.R")
out <- list()

weaning <- bundled("bfeed")
edges <- c(0, 2, 3, 5, 7, 11, 17, 25, 37, 53, 200)
cell <- cut(weaning$duration, edges, right = FALSE)
counts <- table(cell, weaning$event)
out$lifetab <- as.list(KMsurv::lifetab(edges, nrow(weaning), c(counts[, 1]), c(counts[, 2])))

# Ages in years, shifted off the birthdays: pyears gives an event on an edge to the earlier cell.
home <- transform(subset(bundled("channing"), exit > entry), entry = entry / 12, exit = exit / 12 + 0.01)
years <- pyears(Surv(exit - entry, event) ~ tcut(entry, 61:101) + sex, home, scale = 1)
out$pyears <- list(exposure = c(years$pyears), deaths = c(years$event))

cells <- data.frame(age = 61:100 + 0.5, exposure = rowSums(years$pyears), deaths = rowSums(years$event))
gompertz <- glm(deaths ~ age, poisson, cells, offset = log(exposure), epsilon = 1e-14)
z <- residuals(gompertz, "pearson")
out$gompertz <- list(
  params = unname(exp(coef(gompertz))), log_se = unname(sqrt(diag(vcov(gompertz)))), z = unname(z),
  signs = binom.test(sum(z > 0), length(z))$p.value, serial = cor(z[-1], z[-length(z)])
)
out$poisson <- c(poisson.test(sum(cells$deaths), 0.05 * sum(cells$exposure))$conf.int)
out$binomial <- c(binom.test(9, 24)$conf.int)
write_values(out, "tables")
