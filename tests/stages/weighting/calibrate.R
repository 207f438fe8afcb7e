# Calibrates the exported weights again. `start` holds the uncalibrated weights of one sample.
library(survey)
read <- function(name) read.csv(paste0(name, ".csv"), colClasses = c(company_id = "character"))
weights <- read("weights")
paid <- read("calibration_payroll")
targets <- with(read.csv("calibration_domains.csv"), tapply(target, group, sum))
x <- unclass(xtabs(payroll ~ factor(company_id, weights$company_id) + group, paid))
held <- weights$company_id %in% paid$company_id[as.logical(paid$held)]

calibrated <- function(start, L = 0.3, U = 3) {
  free <- start > 1 & rowSums(x) > 0 & !held
  left <- as.vector(targets - colSums(x[!free, ] * start[!free]))
  lower <- pmax(L, 1 / start[free])
  scale <- rowSums(x[free, ]) * (U - lower) / ((1 - lower) * (U - 1))
  shares <- sweep(x[free, ], 2, left, "/") * 1e6
  design <- svydesign(~1, weights = start[free], data = data.frame(shares = I(shares)))
  done <- calibrate(design, ~ 0 + shares, rep(1e6, length(left)), calfun = "logit",
    bounds = list(lower = lower, upper = U), variance = scale, epsilon = 1e-11, maxit = 200)
  replace(start, free, stats::weights(done))
}
