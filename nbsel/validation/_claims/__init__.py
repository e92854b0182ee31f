"""One file per claim or question, each with one public function."""
