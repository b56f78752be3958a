# Prints the seconds that BDgraph takes for G-Wishart draws on a cycle.
# Arguments: p, delta and the number of draws. D comes on standard input.
given <- as.numeric(commandArgs(trailingOnly = TRUE))
p <- given[1]
D <- matrix(scan(file("stdin"), quiet = TRUE), p)
adjacency <- matrix(0, p, p)
adjacency[cbind(1:p, c(2:p, 1))] <- 1
invisible(loadNamespace("BDgraph"))
taken <- system.time(BDgraph::rgwish(given[3], adjacency + t(adjacency), b = given[2], D = D))
cat(taken[["elapsed"]])
