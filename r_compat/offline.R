# R CMD check looks for dependency cycles in the repositories' indexes. An empty local one keeps it
# off the network.
local({
  folder <- file.path(tempdir(), "repository")
  dir.create(file.path(folder, "src", "contrib"), recursive = TRUE)
  file.create(file.path(folder, "src", "contrib", "PACKAGES"))
  options(repos = c(CRAN = paste0("file://", folder)))
})
