# The R side. The Makefile includes this file.
.PHONY: r-setup r-check r-record

# Without -P, Python would take the R package beside the script for its own nbsel.
r-setup: $(VENV)/.base
	$(BIN)/python -P r_compat/install.py

# R CMD check exits with 0 after a warning, so its last line decides.
r-check: $(VENV)/.base
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; cd "$$scratch"; \
	export RETICULATE_PYTHON="$(abspath $(BIN))/python" NBSEL_REQUIRE_R=1 TMPDIR="$$scratch" \
		R_PROFILE_USER="$(CURDIR)/r_compat/offline.R" _R_CHECK_TESTS_NLINES_=0; \
	R CMD build "$(CURDIR)/r_compat/nbsel"; \
	R CMD check --no-manual nbsel_*.tar.gz; \
	grep '^\[ FAIL' nbsel.Rcheck/tests/testthat.Rout | tail -n 1; \
	grep -Eq '^Status: (OK|[0-9]+ NOTEs?)$$' nbsel.Rcheck/00check.log

r-record:
	Rscript r_compat/record.R r_compat/recorded
