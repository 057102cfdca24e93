"""The model as linopy MILPs, and their solution by HiGHS."""
