# Totals and standard errors by domain in R's survey. Prints the seconds that they took.
suppressMessages(library(survey))
folder <- commandArgs(trailingOnly = TRUE)[1]
sample <- read.csv(file.path(folder, "totals_sample.csv"))
values <- readBin(file.path(folder, "totals_replicates.bin"), "double", 1e9)
replicates <- matrix(values, nrow(sample), byrow = TRUE)
count <- ncol(replicates)

seconds <- system.time({
  # Giving degf spares R a QR decomposition that the standard errors do not need.
  design <- svrepdesign(
    data = sample, weights = ~weight, repweights = replicates, type = "other",
    scale = 1 / count, rscales = rep(1, count), mse = TRUE, degf = count - 1
  )
  found <- svyby(~ y0 + y1 + y2 + y3, ~domain, design, svytotal)
})[["elapsed"]]
write.csv(found[order(found$domain), -1], file.path(folder, "totals_r.csv"), row.names = FALSE)
cat(seconds, "\n")
